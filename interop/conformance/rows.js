// What the entity checks share.
import { waitFor } from '../support/processes.js'

export class Skipped extends Error {}

/** Makes a check of one row from a function that returns the detail, or throws. */
export const single = (name, body) => [name, async context => {
  try {
    return [{ name, result: 'pass', detail: await body(context) }]
  } catch (error) {
    return [{ name, result: error instanceof Skipped ? 'skipped' : 'fail', detail: error.message }]
  }
}]

export function expectEqual (what, actual, expected) {
  if (actual !== expected) throw new Error(`${what}: ${actual}, and not ${expected}`)
}

/** One farm rule, which runs only when a check asks for it. */
export const farmRule = (entities, max, more = '') => `
  [farms]
  check-interval = "1d"
  [[farms.rules]]
  entities = "${entities}"
  distance = 20
  max-amount = ${max}
  ${more}`

/** Waits until the proxy sees the crowd, and what was done to it since. */
export async function inSight ({ proxy, world }, type, amount) {
  await proxy.until(amount, 'entities', `type="${type}"`)
  await world.ticks(25)
}

/** Runs the farm rules. Returns how many mobs each outcome had, once what was removed has had time to split or drop. */
export async function checkFarms ({ proxy, world }) {
  const names = ['removed', 'asleep', 'spared', 'observed', 'rejected']
  const read = () => Promise.all(names.map(name => proxy.metric('actions_total', `outcome="${name}"`)))
  const [before, logged] = [await read(), proxy.log().length]
  await proxy.command('check-farms')
  await world.ticks(25)
  const outcomes = Object.fromEntries((await read()).map((count, index) => [names[index], count - before[index]]))
  const log = proxy.log().slice(logged)
  if (outcomes.rejected > 0) throw new Error(`the server rejected ${outcomes.rejected} commands: ${log.match(/WARN.*/)?.[0]}`)
  return { ...outcomes, log }
}

export async function untilCount ({ world }, selector, amount) {
  let seen
  await waitFor(() => `${amount} of ${selector}, and there are ${seen}`, async () => (seen = await world.count(selector)) === amount, 40)
}
