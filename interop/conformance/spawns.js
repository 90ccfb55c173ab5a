// Spawn rules: limits, gifts and drop tables.
import { mkdirSync } from 'node:fs'
import { join } from 'node:path'
import { since } from '../support/client.js'
import { expectEqual, single, untilCount } from './rows.js'

const SPAWN = '[spawn]\nsettle = "1s"\n'

export const DROPS = `${SPAWN}
  [[spawn.rules]]
  entities = "cow"
  drops = "gems"
  [spawn.drops.gems]
  replace = true
  on-death = ["tag @s add conformance.hunter"]
  items = [
    { item = "diamond", amount = 3, name = "Prize" },
    { item = "iron_sword", enchantments = { sharpness = 2 }, player-kills-only = true },
  ]`

/** Restarts the server with the data pack of `sections`. A managed one gets it from the proxy. */
export async function installDataPack (context, sections) {
  if (!context.isManaged) {
    const folder = join(context.serverDirectory, 'world/datapacks')
    mkdirSync(folder, { recursive: true })
    await context.proxy.configure(sections)
    await context.proxy.command('datapack', folder)
  }
  await context.restart({ sections })
}

/** Only what appears in chunks that a player has had for a while counts as new. */
async function prepare ({ world }) {
  await world.buildPen()
  await world.ticks(100)
}

/** Summons a mob, and waits until the proxy has given it all. */
async function gifted ({ proxy, world }, type) {
  const given = ['actions_total', 'action="outfit"', 'outcome="given"']
  const before = await proxy.metric(...given)
  const uuid = await world.summon(type)
  await proxy.until(before + 1, ...given)
  return uuid
}

async function limit (context) {
  const { proxy, world } = context
  await world.buildPen()
  const old = await world.crowd(5, 'pig')
  await world.ticks(60)
  await proxy.configure(`${SPAWN}[[spawn.rules]]\nentities = "pig"\nlimit = { per = "world", max = 3 }`)
  await world.ticks(100)
  const named = await world.summon('pig', world.named('Babe'))
  await world.crowd(4, 'pig')
  await untilCount(context, '@e[type=pig]', 6)
  await world.ticks(40)
  expectEqual('of the old pigs and the named one there are left', (await world.present([...old, named])).length, 6)
  expectEqual('drops', await world.count('@e[type=item]'), 0)
  return '4 new pigs over the limit go, and 5 old ones and a named one stay'
}

async function gifts (context) {
  const { proxy, world, protocol } = context
  await proxy.configure(`${SPAWN}
    [[spawn.rules]]
    entities = "zombie"
    min-level = 5
    max-level = 5
    multipliers = { max-health = 2.0 }
    nametag = "Lvl {level} {type}"
    equipment.head = { item = "iron_helmet", enchantments = { protection = 2 } }
    equipment.mainhand = { item = "iron_sword", name = "Edge" }`)
  await prepare(context)
  const zombie = await gifted(context, 'zombie')
  const has = filter => world.expect(`execute as ${zombie} if entity @s[${filter}]`, /Test passed/)
  await has('tag=tickwarden.level.5')
  await has('name="Lvl 5 Zombie"')
  await world.expect(`attribute ${zombie} minecraft:${protocol < since['1.21.2'] ? 'generic.' : ''}max_health get`, /is 60\.0/)
  await world.expect(`data get entity ${zombie} Health`, /: 60\.0f/)
  const [head, hand] = protocol < since['1.21.5'] ? ['ArmorItems[3]', 'HandItems[0]'] : ['equipment.head', 'equipment.mainhand']
  await world.expect(`data get entity ${zombie} ${head}`, /^(?=.*iron_helmet)(?=.*protection)/s)
  await world.expect(`data get entity ${zombie} ${hand}`, /^(?=.*iron_sword)(?=.*Edge)/s)
  await world.expect(`damage ${zombie} 1000 minecraft:player_attack by ${context.bot.name}`, /Applied/)
  for (const item of ['iron_helmet', 'iron_sword']) expectEqual(`dropped ${item}`, await world.count(dropped(item)), 0)
  return 'level, 60 health, name, and equipment that does not drop'
}

/** With what the game saves for each, and the first release that has it. */
const VARIANTS = [
  ['sheep', 'light_blue', '{Color:3b}'],
  ['cat', 'siamese', '{variant:"minecraft:siamese"}'],
  ['frog', 'cold', '{variant:"minecraft:cold"}'],
  ['axolotl', 'blue', '{Variant:4}'],
  ['rabbit', 'gold', '{RabbitType:4}'],
  ['horse', 'black', '{Variant:4}'],
  ['llama', 'gray', '{Variant:3}'],
  ['parrot', 'green', '{Variant:2}'],
  ['fox', 'snow', '{Type:"snow"}'],
  ['mooshroom', 'brown', '{Type:"brown"}'],
  ['panda', 'lazy', '{MainGene:"lazy"}'],
  ['zombie_villager', 'swamp', '{VillagerData:{type:"minecraft:swamp"}}'],
  ['wolf', 'ashen', '{variant:"minecraft:ashen"}', since['1.20.5']],
  ['salmon', 'large', '{type:"large"}', since['1.21.2']],
  ['cow', 'warm', '{variant:"minecraft:warm"}', since['1.21.5']]
]

async function variants (context) {
  const known = VARIANTS.filter(([, , , firstRelease = 0]) => context.protocol >= firstRelease)
  await context.proxy.configure(SPAWN + known.map(([type, variant]) => `[[spawn.rules]]\nentities = "${type}"\nvariant = "${variant}"\n`).join(''))
  await prepare(context)
  const wrong = []
  for (const [type, variant, saved] of known) {
    const uuid = await gifted(context, type)
    if (!await context.world.test(`if data entity ${uuid} ${saved}`)) wrong.push(`${variant} ${type}`)
    // Some would eat the next.
    await context.world.expect(`data merge entity ${uuid} {NoAI:1b,Invulnerable:1b}`, /Modified entity data/)
  }
  if (wrong.length > 0) throw new Error(`the proxy says that it gave these, and the server does not have them: ${wrong.join(', ')}`)
  return `${known.length} kinds of mob`
}

const dropped = (item, more = '') => `@e[type=item,nbt={Item:{id:"minecraft:${item}"${more}}}]`

async function drops (context) {
  const { world, protocol } = context
  await installDataPack(context, DROPS)
  await prepare(context)
  const diamonds = dropped('diamond', protocol < since['1.20.5'] ? ',Count:3b' : ',count:3')
  const hunter = `@a[name=${context.bot.name},tag=conformance.hunter]`

  await world.expect(`kill ${await gifted(context, 'cow')}`, /Killed/)
  await untilCount(context, diamonds, 1)
  await world.expect(`data get entity ${diamonds.replace(/]$/, ',limit=1]')} Item`, /Prize/)
  expectEqual('items from a cow that no player killed', await world.count('@e[type=item]'), 1)
  expectEqual('players for whom on-death ran too early', await world.count(hunter), 0)

  await world.expect(`damage ${await gifted(context, 'cow')} 1000 minecraft:player_attack by ${context.bot.name}`, /Applied/)
  await untilCount(context, dropped('iron_sword'), 1)
  await world.expect(`data get entity ${dropped('iron_sword').replace(/]$/, ',limit=1]')} Item`, /sharpness/)
  await untilCount(context, hunter, 1)
  expectEqual('beef', await world.count(dropped('beef')), 0)
  return 'named diamonds in place of beef; a sword and on-death only for a player\'s kill'
}

export const SPAWN_CHECKS = [single('spawn-limit', limit), single('spawn-gifts', gifts), single('spawn-variants', variants), single('spawn-drops', drops)]
