// Builds the layouts of machines.json in the game, and watches them through the console alone.
// A layout's lines are the ends of `setblock` and `fill` commands. Its probe is a test that flips while it runs.
import { readFileSync } from 'node:fs'
import { waitFor } from '../support/processes.js'

export const LAYOUTS = JSON.parse(readFileSync(new URL('machines.json', import.meta.url)))

/** Holds every machine. It is above the bot, and near enough for pistons to be sent. */
const SPACE = { from: [-36, -55, -36], to: [59, -48, 35] }
export const FLOOR = SPACE.from[1] + 1
const SAMPLED_TICKS = 120

export class Machine {
  constructor (context, name, [x, z]) {
    Object.assign(this, { context, name, origin: [x, FLOOR + 1, z] })
  }

  /** Makes the places in a line absolute. */
  at (line) {
    return line.split(' ').map((word, index) => /^-?\d+$/.test(word) ? Number(word) + this.origin[index % 3] : word).join(' ')
  }

  async build (lines = LAYOUTS[this.name].blocks) {
    for (const line of lines) {
      const command = `${line.split(' ').length > 4 ? 'fill' : 'setblock'} ${this.at(line)}`
      await this.context.world.expect(command, /Changed the block|Successfully filled/)
    }
    return this
  }

  has (line) { return this.context.world.test(`if block ${this.at(line)}`) }

  /** How many items the containers at these places hold. */
  async items (...places) {
    const read = (place, path) => this.context.run(`data get block ${this.at(place)} ${path}`)
    const replies = await Promise.all(places.map(async place => {
      const reply = await read(place, 'Items')
      // Paper shortens a long reply.
      return reply.trim().endsWith('...') ? Promise.all([0, 1, 2, 3, 4].map(slot => read(place, `Items[${slot}]`))) : reply
    }))
    return [...replies.join().matchAll(/count: (\d+)/gi)].reduce((sum, match) => sum + Number(match[1]), 0)
  }
}

/** How often each machine's probe is seen to flip within so many ticks. A slow console misses some. */
export async function flips ({ world }, machines, ticks = SAMPLED_TICKS) {
  const sample = () => Promise.all(machines.map(machine => machine.has(LAYOUTS[machine.name].probe)))
  const time = { isOver: false }
  const waiting = world.ticks(ticks).finally(() => { time.isOver = true })
  waiting.catch(() => {})
  let [last, counts] = [await sample(), machines.map(() => 0)]
  while (!time.isOver) {
    const [before, now] = [last, await sample()]
    counts = counts.map((count, index) => count + Number(now[index] !== before[index]))
    last = now
  }
  await waiting
  return counts
}

/** Fills the space, layer by layer from the top, and returns how many blocks that changed. */
async function fill ({ world }, block, low = FLOOR) {
  const { from, to } = SPACE
  let changed = 0
  for (let y = to[1]; y >= low; y--) {
    const [, count] = await world.expect(`fill ${from[0]} ${y} ${from[2]} ${to[0]} ${y} ${to[2]} ${block}`, /filled (\d+)|No blocks were filled/)
    changed += Number(count ?? 0)
  }
  return changed
}

/** What a freeze has left behind, in words. This removes it. */
export async function leftovers (context) {
  const found = [[await context.world.count('@e[type=item]'), 'dropped items']]
  for (const block of ['barrier', 'structure_void', 'cave_air']) found.push([await fill(context, `air replace ${block}`), block])
  return found.filter(([count]) => count > 0).map(entry => entry.join(' ')).join(', ')
}

/** A loop across two chunks can lose its pulse when they unload, as they would while the bot is away. */
export async function keepLoaded ({ run, world }, isWanted) {
  const { from, to } = SPACE
  await run(`forceload ${isWanted ? 'add' : 'remove'} ${from[0]} ${from[2]} ${to[0]} ${to[2]}`)
  if (isWanted) await waitFor('the chunks of the machines', () => world.test(`if loaded ${from.join(' ')} if loaded ${to.join(' ')}`).catch(() => false))
}

/** Empties the space, and lays a floor of `block`. */
export async function clearSpace (context, block) {
  const { from, to } = SPACE
  // A block that a piston is moving lands after the first round.
  while (await fill(context, 'air') > 0) await context.world.ticks(4)
  await context.run(`fill ${from[0]} ${FLOOR} ${from[2]} ${to[0]} ${FLOOR} ${to[2]} ${block}`)
  await context.run('kill @e[type=!player]')
}
