// The farm limiter on real mobs. The server says who is left.
import { randomUUID } from 'node:crypto'
import { since } from '../support/client.js'
import { waitFor } from '../support/processes.js'
import { Skipped, checkFarms, expectEqual, farmRule, inSight, single, untilCount } from './rows.js'
import { uuidTag } from './world.js'

const OWNED = `Owner:${uuidTag(randomUUID())}`
const PERSISTENT = 'PersistenceRequired:1b'

/** Trims a crowd of `amount`, and fails unless `left` remain, with all of `kept`, and nothing else has appeared. */
async function trim (context, { type, amount, max, left = max, kept = {}, entities = type, more }) {
  const { proxy, world } = context
  await inSight(context, type, amount)
  const others = `@e[type=!player,type=!${type}]`
  const bystanders = await world.count(others)
  await proxy.configure(farmRule(entities, max, more))
  const { removed } = await checkFarms(context)
  const present = await world.present(Object.values(kept))
  const lost = Object.keys(kept).filter(name => !present.includes(kept[name]))
  if (lost.length > 0) throw new Error(`it removed the ${type} that was ${lost.join(', ')}`)
  expectEqual(`of ${amount} ${type} under a limit of ${max} there are left`, await world.count(`@e[type=${type}]`), left)
  expectEqual('drops and other entities that appeared', await world.count(others) - bystanders, 0)
  expectEqual('removals that the proxy counted', removed, amount - left)
  // A mob without health that never vanishes is in no count of the server's, but players see it.
  await waitFor('players to see the removed mobs vanish', async () => await proxy.metric('entities', `type="${type}"`) === left)
  return `${amount} to ${left}`
}

async function crowd (context) {
  await context.world.buildPen()
  const cows = await context.world.crowd(30, 'cow')
  // Only what a player has hurt drops experience.
  await Promise.all(cows.map(cow => context.world.expect(`damage ${cow} 1 minecraft:player_attack by ${context.bot.name}`, /Applied/)))
  const detail = await trim(context, { type: 'cow', amount: 30, max: 10 })
  expectEqual('cows that the server has, dead or alive', (await context.world.present(cows)).length, 10)
  return `${detail} cows, with no loot or experience`
}

/** A limit of 1 leaves exactly the protected, so none lives by its rank alone. */
async function trimTwice (context, type, kept) {
  const protectedAmount = Object.keys(kept).length
  await context.world.crowd(30 - protectedAmount, type)
  await trim(context, { type, amount: 30, max: 10, kept })
  await trim(context, { type, amount: 10, max: 1, left: protectedAmount, kept })
  return `30 to 10, then only these: ${Object.keys(kept).join(', ')}`
}

async function pets (context) {
  const { world } = context
  await world.buildPen()
  return trimTwice(context, 'wolf', {
    named: await world.summon('wolf', world.named('Rex')),
    tamed: await world.summon('wolf', OWNED),
    leashed: await world.summon('wolf', world.leashed)
  })
}

async function mounts (context) {
  const { world, bot } = context
  await world.buildPen()
  const kept = {
    saddled: await world.summon('pig', world.saddled),
    'ridden by a mob': await world.summon('pig', 'Passengers:[{id:"minecraft:sheep"}]'),
    'ridden by a player': await world.summon('pig'),
    'in a minecart': await world.summon('pig')
  }
  await world.expect(`ride ${bot.name} mount ${kept['ridden by a player']}`, /started riding/)
  await world.expect(`ride ${kept['in a minecart']} mount ${await world.summon('minecart', '', '5.5 -60 4.5')}`, /started riding/)
  return trimTwice(context, 'pig', kept)
}

/** Protects the whole crowd once its trimming has begun, so that only the guard in the command can save those already chosen. */
const protectedLate = (type, protection) => async context => {
  const { proxy, world } = context
  const [amount, selector] = [80, `@e[type=${type}]`]
  await world.buildPen()
  await world.crowd(amount, type)
  await inSight(context, type, amount)
  await proxy.configure(farmRule(type, 1))
  const protect = async () => {
    await waitFor('the first removal', async () => await world.count(selector) < amount)
    const reply = await context.run(`execute as ${selector} run data merge entity @s {${protection(world)}}`)
    return reply.split('Modified entity data').length - 1
  }
  const [{ spared }, saved] = await Promise.all([checkFarms(context), protect()])
  expectEqual(`of ${saved} that were protected during the check there are left`, await world.count(selector), saved)
  if (spared === 0) throw new Skipped('no command was under way when the protection came')
  return `all ${saved} live, ${spared} of them spared by the command itself`
}

async function traded (context) {
  const { world } = context
  await world.buildPen()
  // At level 1, packets do not show that it has traded.
  const traders = await world.crowd(5, 'villager', 'Xp:2,VillagerData:{level:1,profession:"minecraft:farmer",type:"minecraft:plains"}')
  await world.summon('zombie_villager', 'ConversionTime:1')
  await untilCount(context, '@e[type=villager]', 6)
  await trim(context, { type: 'villager', amount: 6, max: 5, kept: Object.fromEntries(traders.map((uuid, index) => [`trader ${index + 1}`, uuid])) })
  return 'the five that traded stay, and a sixth that was cured goes'
}

const splitting = (type, size, firstRelease = 0) => async context => {
  if (context.protocol < firstRelease) throw new Skipped(`this version has no ${type}`)
  await context.world.buildPen()
  const kept = type === 'sulfur_cube' ? { 'from a bucket': await context.world.summon(type, `Size:${size},from_bucket:1b`) } : {}
  await context.world.crowd(12 - Object.keys(kept).length, type, `Size:${size}`)
  const detail = await trim(context, { type, amount: 12, max: 4, kept })
  return `${detail}, and none split${kept['from a bucket'] ? '; the one from a bucket stays' : ''}`
}

/** The oldest go first, and those have the effects that leave slimes and cobwebs at a death. */
const oozing = (type, nbt) => async context => {
  const { world } = context
  if (context.protocol < since['1.21']) throw new Skipped('this version has no Oozing')
  await world.buildPen()
  await world.crowd(3, type, nbt)
  for (const effect of ['oozing', 'weaving']) await world.expect(`effect give @e[type=${type}] minecraft:${effect} 600`, /Applied effect/)
  await world.crowd(9, type, nbt)
  const detail = await trim(context, { type, amount: 12, max: 4 })
  await world.expect('fill 5 -60 -5 15 -55 5 minecraft:air replace minecraft:cobweb', /No blocks were filled/)
  return `${detail}, with no slimes or cobwebs`
}

/** Observes a crowd and then trims it. The two must agree, or the observation must name the reason. */
async function observeThenEnforce (context, type, more) {
  const { proxy, world } = context
  await proxy.configure(farmRule(type, 4, more))
  await proxy.command('mode', 'observe')
  const { observed, log } = await checkFarms(context)
  expectEqual('left after observing', await world.count(`@e[type=${type}]`), 16)
  await proxy.command('mode', 'enforce')
  await checkFarms(context)
  return { observed, gone: 16 - await world.count(`@e[type=${type}]`), isExplained: /persistent/.test(log) }
}

const foretold = (type, { nbt, filling } = {}) => async context => {
  await context.world.buildPen(filling)
  await context.world.crowd(16, type, nbt)
  await inSight(context, type, 16)
  const { observed, gone, isExplained } = await observeThenEnforce(context, type)
  if (observed === 12 && gone === 12) return 'observe said 12, and 12 went'
  if (gone > 0 || !isExplained || !nbt) throw new Error(`observe said ${observed}${isExplained ? '' : ' and gave no reason for fewer'}, and ${gone} went`)
  const lifted = await observeThenEnforce(context, type, 'exclude-persistent = false')
  expectEqual('with exclude-persistent off, observe said', lifted.observed, 12)
  expectEqual('with exclude-persistent off, there went', lifted.gone, 12)
  return 'observe said why they could stay; with exclude-persistent off it said 12, and 12 went'
}

async function snowGolems (context) {
  const { world } = context
  await world.buildPen()
  for (const x of [6, 8, 12, 14]) {
    // A golem that is built leaves air, so the last block may count as unchanged.
    for (const [y, block] of [[-60, 'snow_block'], [-59, 'snow_block'], [-58, 'carved_pumpkin']]) await context.run(`setblock ${x} ${y} 4 minecraft:${block}`)
  }
  await trim(context, { type: 'snow_golem', entities: 'all', amount: 4, max: 1, left: 4 })
  return 'four that were built stay under a limit of 1 for all mobs'
}

export const FARM_CHECKS = [
  single('farm-crowd', crowd),
  single('farm-pets', pets),
  single('farm-mounts', mounts),
  single('farm-traded', traded),
  single('farm-late-named', protectedLate('wolf', world => world.named('Rex'))),
  single('farm-late-tamed', protectedLate('wolf', () => OWNED)),
  single('farm-late-leashed', protectedLate('pig', world => world.leashed)),
  single('farm-late-saddled', protectedLate('pig', world => world.saddled)),
  single('farm-slimes', splitting('slime', 3)),
  single('farm-magma-cubes', splitting('magma_cube', 3)),
  single('farm-sulfur-cubes', splitting('sulfur_cube', 1, since[26.2])),
  single('farm-oozing-cows', oozing('cow')),
  single('farm-oozing-cubes', oozing('magma_cube', 'Size:1')),
  single('farm-snow-golems', snowGolems),
  single('observe-camels', foretold('camel')),
  // The game makes these persistent when they are bred, hatched or duplicated.
  single('observe-hoglins', foretold('hoglin', { nbt: `${PERSISTENT},IsImmuneToZombification:1b` })),
  single('observe-axolotls', foretold('axolotl', { nbt: PERSISTENT, filling: 'water' })),
  single('observe-tadpoles', foretold('tadpole', { nbt: PERSISTENT, filling: 'water' })),
  single('observe-allays', foretold('allay', { nbt: PERSISTENT }))
]
