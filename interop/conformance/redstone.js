// Real machines are stopped by the proxy, and run again after the thaw or after a kill.
import { readFileSync } from 'node:fs'
import { waitFor } from '../support/processes.js'
import { LAYOUTS, Machine, clearSpace, flips, keepLoaded, leftovers } from './machines.js'
import { expectEqual, single } from './rows.js'

const limits = threshold => `[redstone]\nperiod = "3s"\nfreeze-for = "1h"\nlongest-freeze = "1h"\nblock.default = ${threshold}`
const [STRICT, LENIENT] = [limits(1), limits(1000)]
/** Two pulses. After a reload one pulse may be all that a period holds, which does not show that a ring is one. */
const WHOLE_CYCLE = limits(3)
const STARTER = readFileSync(new URL('../../config/src/starter.toml', import.meta.url), 'utf8').match(/^\[redstone\]\n(.+\n)+/m)[0]
/** These have checks of their own. */
const SPECIAL = ['sculk-trapdoor', 'minecart', 'sorter', 'flying-machine']
/** Its new pulse lasts until the proxy's next command, which may come too late on a busy machine. */
const TIMED_LOOP = 'repeaters-without-dust'

const grid = index => [index % 5 * 14 - 33, Math.floor(index / 5) * 14 - 33]
const outcomes = ({ proxy }, outcome) => proxy.metric('actions_total', `outcome="${outcome}"`)

async function buildAll (context, names) {
  const machines = []
  for (const name of names) machines.push(await new Machine(context, name, grid(machines.length)).build())
  return machines
}

/** Lets the limiter loose until all stand still. Returns the flips that remain. */
async function stop (context, machines, ticks = 60, config = STRICT) {
  await context.proxy.configure(config)
  await waitFor('a freeze', () => context.proxy.metric('frozen_blocks'))
  let counts
  await waitFor('a standstill', async () => (counts = await flips(context, machines, ticks)).every(count => count === 0)).catch(() => {})
  await context.proxy.configure(LENIENT)
  return counts
}

async function thaw ({ proxy }, how = 'release') {
  await (how === 'kill' ? proxy.crash() : proxy.command('release', '--all'))
  await proxy.until(0, 'frozen_blocks')
}

async function notice (context, words) {
  const isIt = line => line.includes('Restart it at') && line.includes(words)
  return (await waitFor(`a notice with ${words}`, () => context.bot.heard.find(isIt))).match(/Restart it.*?overworld/)[0]
}

async function expectNoLeftovers (context) {
  expectEqual('left behind', await leftovers(context) || 'nothing', 'nothing')
}

function verdict (before, frozen, after) {
  const isAsBefore = before >= 2 && frozen === 0 && after >= before / 2 && after <= before * 2
  return { result: isAsBefore ? 'pass' : 'fail', detail: `${before} flips before, ${frozen} while frozen, ${after} after` }
}

function expectAsBefore (...counts) {
  const { result, detail } = verdict(...counts)
  if (result === 'fail') throw new Error(detail)
  return detail
}

async function clocks (context) {
  const machines = await buildAll(context, Object.keys(LAYOUTS).filter(name => !SPECIAL.includes(name)))
  // From here on the proxy knows the machines only from chunks, as it does those that were built long ago.
  await context.join()
  const [before, rows] = [await flips(context, machines), []]
  let stalled
  for (const how of ['release', 'kill']) {
    stalled = 0
    const frozen = await stop(context, machines, 60, WHOLE_CYCLE)
    const taken = (await context.proxy.json('freezes', '--limit', '200')).freezes
    await thaw(context, how)
    await context.world.ticks(40)
    const after = await flips(context, machines)
    for (const [index, { name, origin }] of machines.entries()) {
      const isOwn = ({ place: { position } }) => [0, 2].every(axis => Math.abs(position[axis] - origin[axis] - 5) < 7)
      const parts = taken.filter(isOwn).map(row => row.what).join(', ')
      let { result, detail } = verdict(before[index], frozen[index], after[index])
      if (name === TIMED_LOOP && frozen[index] === 0 && after[index] === 0) {
        await notice(context, taken.find(isOwn).place.position.join(' '))
        await machines[index].build(['0 0 0 2 0 2 air', ...LAYOUTS[name].blocks])
        ;[result, detail] = ['pass', `${detail}, and the player was told to restart it`]
        stalled = 1
      }
      rows.push({ name: `redstone-${name}${how === 'kill' ? '-after-kill' : ''}`, result, detail: `${parts || 'nothing'} taken out; ${detail}` })
    }
  }
  const [, unharmed] = single('redstone-clocks-unharmed', async () => {
    const items = (name, ...places) => machines.find(machine => machine.name === name).items(...places)
    const restored = await outcomes(context, 'restored')
    await waitFor('a verdict on each', async () => await outcomes(context, 'running') + await outcomes(context, 'stalled') >= restored)
    expectEqual('machines that were called stalled', await outcomes(context, 'stalled'), stalled)
    // The two containers are not read in the same tick.
    await waitFor('the 16 items of the dropper clock', async () => await items('dropper', '0 0 0', '1 0 0') === 16, 10)
    await expectNoLeftovers(context)
    return `${restored - stalled} of ${restored} components were seen to run again, and nothing was dropped or left behind`
  })
  return [...rows, ...await unharmed(context)]
}

/** The freezes come one after another, so they fall on different ticks of the cycle. */
async function phases (context) {
  const machines = await buildAll(context, Array(20).fill('two-repeaters'))
  const [before, frozen] = [await flips(context, machines), await stop(context, machines, 60, WHOLE_CYCLE)]
  await thaw(context)
  const after = await flips(context, machines)
  machines.forEach((_, index) => expectAsBefore(before[index], frozen[index], after[index]))
  return `${machines.length} loops stopped, and ran again`
}

async function minecart (context) {
  const machine = await new Machine(context, 'minecart', grid(7)).build()
  const cart = await context.world.summon('minecart', 'Motion:[0.4d,0d,0d]', machine.at('2 0 0'))
  const [[before], [frozen]] = [await flips(context, [machine], 240), await stop(context, [machine], 120)]
  await thaw(context)
  const [after] = await flips(context, [machine], 240)
  expectEqual('carts', (await context.world.present([cart])).length, 1)
  return expectAsBefore(before, frozen, after)
}

/** Nothing that the proxy does makes a vibration, so this one needs its owner. */
async function sculk (context) {
  const machine = await new Machine(context, 'sculk-trapdoor', grid(7)).build()
  const [[before], [frozen]] = [await flips(context, [machine]), await stop(context, [machine], 100)]
  await thaw(context)
  const told = await notice(context, 'sculk_sensor')
  await machine.build(LAYOUTS[machine.name].blocks.slice(-2))
  const [after] = await flips(context, [machine])
  await expectNoLeftovers(context)
  return `${expectAsBefore(before, frozen, after)} a restart by hand; the player read "${told}"`
}

/** Gives each slice an item with a pause after it, which makes it switch most often. Returns how many each got. */
async function feed ({ world }, slices, isDone) {
  let fed = 0
  for (; !await isDone(fed); fed++) {
    await waitFor('the intakes to empty', async () => await slices[0].items('0 3 0') === 0)
    await Promise.all(slices.map(slice => world.expect(`item replace block ${slice.at('0 3 0')} container.0 with stone`, /Replaced a slot/)))
    await world.ticks(10)
  }
  return fed
}

async function sorter (context) {
  const slice = await new Machine(context, 'sorter', grid(7)).build()
  await context.proxy.configure(STRICT)
  let fed = await feed(context, [slice], async count => count > 100 || await context.proxy.metric('frozen_blocks') > 0)
  await context.proxy.configure(LENIENT)
  expectEqual('the comparator is out', await slice.has('1 2 0 structure_void'), true)
  fed += await feed(context, [slice], count => count === 5)
  await waitFor('items to wait in the filter', async () => await slice.items('0 2 0') >= 50)
  await thaw(context)
  await waitFor(`all ${fed} items to be sorted`, async () => await slice.items('0 0 0', '0 1 0') === fed, 20)
  await context.world.ticks(20)
  expectEqual('items in the filter', await slice.items('0 2 0'), 45)
  await expectNoLeftovers(context)
  return `frozen with items inside; all ${fed} came out after the thaw, and the filter has its 45`
}

/** Three side by side, which the proxy has to tell apart. */
async function flyingMachines (context) {
  const machines = []
  for (const z of [0, 3, 6]) machines.push(await new Machine(context, 'flying-machine', [-33, z]).build())
  const rear = async machine => (await Promise.all(Array.from({ length: 64 }, (_, x) => machine.has(`${x} 2 0 observer`)))).indexOf(true)
  const rears = () => Promise.all(machines.map(rear))
  await context.proxy.configure(STRICT)
  await waitFor('a freeze', () => context.proxy.metric('frozen_blocks'))
  let halts
  await waitFor('the machines to halt', async () => {
    halts = await rears()
    await context.world.ticks(40)
    return (await rears()).every((x, index) => x > 0 && x === halts[index])
  })
  await context.proxy.configure(LENIENT)
  expectEqual('barriers', await context.proxy.metric('frozen_blocks'), machines.length)
  await thaw(context)
  for (const [index, machine] of machines.entries()) {
    await waitFor(`machine ${index + 1} to fly on`, async () => await rear(machine) > halts[index] + 5, 30)
  }
  await expectNoLeftovers(context)
  return `halted after ${halts.join(', ')} blocks, and flew on the same way`
}

async function starter (context) {
  const { proxy } = context
  const slices = []
  for (let z = -16; z < 14; z++) slices.push(await new Machine(context, 'sorter', [-16, z]).build())
  await proxy.configure(STARTER)
  const alerts = await proxy.metric('redstone_alerts_total')
  const [, { rows: [busiest] }] = await Promise.all([feed(context, slices, count => count === 60), context.world.ticks(100).then(() => proxy.json('redstone', '--by', 'region'))])
  expectEqual('alerts for the sorter', await proxy.metric('redstone_alerts_total') - alerts, 0)
  const array = new Machine(context, 'dust-array', [16, 24])
  await array.build(['2 0 -8 15 0 -1 redstone_wire', '10 0 0 15 0 7 redstone_wire', ...LAYOUTS[array.name].blocks])
  const started = Date.now()
  await waitFor('the dust array to stop, which the server has to run at nearly full speed', async () => await proxy.metric('frozen_blocks') > 0 && (await flips(context, [array], 20))[0] === 0, 120)
  const seconds = Math.round((Date.now() - started) / 1000)
  await proxy.configure(LENIENT)
  await thaw(context)
  return `30 busy slices passed, at ${busiest.changes_per_second} of ${busiest.limit_per_second} changes a second in a region; a dust array stopped after ${seconds} s`
}

const PARTS = [
  ['redstone-clocks', clocks],
  single('redstone-phases', phases),
  single('redstone-minecart', minecart),
  single('redstone-sculk', sculk),
  single('redstone-sorter', sorter),
  single('redstone-flying-machines', flyingMachines),
  single('redstone-starter-config', starter)
]

/** Each check gets an empty floor, and a proxy that reads comparators from chunks and stops nothing yet. */
export const REDSTONE_CHECKS = PARTS.map(([name, check]) => [name, async context => {
  await context.proxy.configure(LENIENT)
  await keepLoaded(context, true)
  await clearSpace(context, 'stone')
  try {
    return await check(context)
  } finally {
    await context.proxy.configure(LENIENT)
    await thaw(context)
    await clearSpace(context, 'air')
    await keepLoaded(context, false)
  }
}])
