// What the proxy reads from the server's packets, against what the server was told to do.
import { release, since } from '../support/client.js'
import { waitFor } from '../support/processes.js'
import { blockPosition, bytes, f32, u16, varint } from '../support/wire.js'
import { ITEM_SAMPLES } from './item-samples.js'
import { REPORTS_CHECK } from './reports.js'
import { Skipped, expectEqual, single } from './rows.js'

const STILL = 'NoAI:1b,Invulnerable:1b,PersistenceRequired:1b'
const OWNER = '[I;1,2,3,4]'

/** Waits until a report of the proxy's has exactly these lines. */
async function expectLines (what, read, expected) {
  let seen = []
  const missing = () => expected.filter(line => !seen.includes(line))
  const unexpected = () => seen.filter(line => !expected.includes(line))
  await waitFor(() => `${what}: the proxy lacks [${missing().join('; ')}] and has [${unexpected().join('; ')}]`, async () => {
    seen = await read()
    return missing().length + unexpected().length === 0
  }, 30)
}

async function mobs ({ proxy, world, protocol, run }) {
  const isHarmless = ({ name, metadataKeys }) => metadataKeys.includes('mob_flags') && !['ender_dragon', 'wither'].includes(name)
  const summoned = []
  await Promise.all(release(protocol).entities.filter(isHarmless).map(async ({ name }, index) => {
    const place = `${index % 10 * 4 - 18} -60 ${Math.floor(index / 10) * 4 - 18}`
    // The game refuses those that are still experimental.
    if (/Summoned/.test(await run(`summon minecraft:${name} ${place} {${STILL},${world.named(`A ${name}`)}}`))) summoned.push(name)
  }))
  expectEqual('more than 70 kinds could be summoned', summoned.length > 70, true)
  const read = async () => (await proxy.json('entities', '--by', 'name', '--limit', '1000')).rows.filter(row => row.name).map(row => `${row.type} named ${row.name}`)
  await expectLines('mobs', read, summoned.map(name => `${name} named A ${name}`))
  return `${summoned.length} kinds, each with its type and name`
}

async function protections ({ proxy, world }) {
  const marks = [
    ...['wolf', 'cat', 'parrot'].map(type => [type, `Owner:${OWNER}`, 'tamed']),
    ...['horse', 'mule', 'llama', 'skeleton_horse'].map(type => [type, 'Tame:1b', 'tamed']),
    ['fox', `Trusted:[${OWNER}]`, 'tamed'],
    ['ocelot', 'Trusting:1b', 'tamed'],
    ['pig', world.saddled, 'saddled'],
    ['strider', world.saddled, 'saddled'],
    ['cow', world.leashed, 'leashed'],
    ['donkey', 'ChestedHorse:1b', 'carrying'],
    ['enderman', 'carriedBlockState:{Name:"minecraft:dirt"}', 'carrying'],
    ...['villager', 'zombie_villager'].map(type => [type, 'VillagerData:{level:3,profession:"minecraft:farmer",type:"minecraft:plains"}', 'traded'])
  ]
  await world.buildPen()
  await Promise.all(marks.flatMap(([type, nbt]) => [world.summon(type, `${STILL},${nbt}`), world.summon(type, STILL)]))
  const read = async () => (await proxy.json('remove', marks.map(([type]) => type).join())).types.map(row => `${row.type}: ${row.removes} goes, ${row.spares}`)
  await expectLines('the preview of a removal', read, marks.map(([type, , reason]) => `${type}: 1 goes, 1 ${reason}`))
  return `${marks.length} kinds of mob show their protection, and their twins none`
}

/** The proxy follows the inventory only while something is limited. */
const withSpawnerLimit = body => async context => {
  await context.proxy.configure('[[placement]]\nblocks = "spawner"\nper-chunk = 2')
  await context.join()
  try {
    return await body(context)
  } finally {
    for (const command of [`gamemode creative ${context.bot.name}`, `clear ${context.bot.name}`, 'fill 0 -60 2 2 -60 2 minecraft:air']) await context.run(command)
  }
}

async function placement ({ proxy, world, bot, protocol }) {
  await world.expect(`gamemode survival ${bot.name}`, /Survival/)
  await world.expect(`item replace entity ${bot.name} hotbar.0 with minecraft:spawner 16`, /Replaced/)
  await world.ticks(5)
  const refusals = () => proxy.metric('actions_total', 'outcome="refused"')
  const place = x => {
    const [top, flags, sequence] = [1, protocol < since['1.21.2'] ? bytes(0) : bytes(0, 0), x + 1]
    bot.send('use_item_on', varint(0), blockPosition(x, -61, 2), varint(top), f32(0.5), f32(1), f32(0.5), flags, varint(sequence))
    return bot.next('block_changed_ack')
  }
  const before = await refusals()
  await place(0)
  await place(1)
  await Promise.all([place(2), bot.next('container_set_content')])
  expectEqual('refusals', await refusals() - before, 1)
  await world.expect('execute if block 0 -60 2 spawner if block 1 -60 2 spawner if block 2 -60 2 air', /Test passed/)
  await world.expect(`clear ${bot.name} minecraft:spawner 0`, /Found 14 /)
  return 'a third spawner is refused, the server sends the inventory again, and 14 of 16 are left'
}

/** Components have no length, so an inventory ends where the proxy expects only if it knows the layout of each. */
async function items ({ proxy, bot, protocol, run }) {
  if (protocol < since['1.20.5']) throw new Skipped('this version has no item components')
  const [read, misread] = [new Set(), []]
  for (const sample of ITEM_SAMPLES) {
    if (!/Replaced/.test(await run(`item replace entity ${bot.name} inventory.0 with minecraft:stick[${sample}]`))) continue
    const before = await proxy.metric('unreadable_packets_total')
    // A click on no slot, with a wrong state id, gets the whole inventory.
    bot.send('container_click', bytes(0), varint(40_000), u16(0xffff), bytes(0, 0, 0, 0))
    await bot.next('container_set_content')
    if (await proxy.metric('unreadable_packets_total') === before) read.add(sample.split('=')[0])
    else misread.push(sample.slice(0, 60))
  }
  if (misread.length > 0) throw new Error(`the proxy cannot get past:\n${misread.join('\n')}`)
  expectEqual('the server took more than 40 components', read.size > 40, true)
  return `${read.size} of this version's ${release(protocol).components.length} item components are read to their end`
}

async function wholeRun ({ proxy }) {
  expectEqual('inspected players', await proxy.metric('players', 'inspected="true"'), 1)
  const { packets, unreadable_packets: unreadable, inspection_failures: failures } = await proxy.totals()
  expectEqual('packets that the proxy could not read', unreadable, 0)
  expectEqual('connections that dropped to plain forwarding', failures, 0)
  return `none of ${packets} packets was unreadable`
}

export const PACKET_CHECKS = [
  single('packets-mobs', mobs),
  single('packets-protections', protections),
  single('packets-placement', withSpawnerLimit(placement)),
  single('packets-items', withSpawnerLimit(items)),
  REPORTS_CHECK,
  single('packets-whole-run', wholeRun)
]
