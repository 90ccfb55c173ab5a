// Building scenes with the game's commands, and reading back what is in them.
import { randomUUID } from 'node:crypto'
import { since } from '../support/client.js'
import { waitFor } from '../support/processes.js'

/** The middle of the pen's floor. It is near enough to the bot for spawn rules, and for Paper to tick what is there. */
export const PEN = '10.5 -60 0.5'
const OTHERS = '@e[type=!player]'

/** Each with its names before and from 1.21.11. */
const GAME_RULES = [
  ['doMobSpawning', 'spawn_mobs', false],
  ['doDaylightCycle', 'advance_time', false],
  ['doWeatherCycle', 'advance_weather', false],
  ['maxEntityCramming', 'max_entity_cramming', 0]
]

export function uuidTag (uuid) {
  const bytes = Buffer.from(uuid.replaceAll('-', ''), 'hex')
  return `[I;${[0, 4, 8, 12].map(offset => bytes.readInt32BE(offset))}]`
}

export class World {
  constructor (context) { this.context = context }

  /** Runs a command, and fails unless the reply has `pattern`. Returns the match. */
  async expect (command, pattern) {
    const reply = await this.context.run(command)
    const match = reply.match(pattern)
    if (!match) throw new Error(`\`${command}\` gave: ${reply || 'no reply'}`)
    return match
  }

  async test (condition) {
    return (await this.expect(`execute ${condition}`, /Test (passed|failed)/))[1] === 'passed'
  }

  /** `@e` leaves out what is dying. */
  async count (selector) {
    return Number((await this.expect(`execute if entity ${selector}`, /Test failed|Test passed\W+count: (\d+)/i))[1] ?? 0)
  }

  /** Those that the server still has, dying or not. */
  async present (uuids) {
    const answers = await Promise.all(uuids.map(uuid => this.test(`if entity ${uuid}`)))
    return uuids.filter((_, index) => answers[index])
  }

  async ticks (amount) {
    const now = async () => Number((await this.expect('time query gametime', /time is (\d+)/))[1])
    const end = await now() + amount
    await waitFor(`${amount} ticks`, async () => await now() >= end, 60 + amount)
  }

  async summon (type, nbt = '', place = PEN) {
    const uuid = randomUUID()
    await this.expect(`summon minecraft:${type} ${place} {UUID:${uuidTag(uuid)}${nbt && `,${nbt}`}}`, /Summoned new/)
    return uuid
  }

  /** Spread over the pen, in the order of the result. */
  crowd (amount, type, nbt) {
    const place = index => `${(7.5 + index % 7).toFixed(1)} -60 ${(Math.floor(index / 7) % 7 - 2.5).toFixed(1)}`
    return Promise.all(Array.from({ length: amount }, (_, index) => this.summon(type, nbt, place(index))))
  }

  /** The NBT of a name tag's name. */
  named (name) {
    return this.context.protocol < since['1.21.5'] ? `CustomName:'"${name}"'` : `CustomName:"${name}"`
  }

  /** The NBT of a lead to the pen's fence post. */
  get leashed () {
    return this.context.protocol < since['1.20.5'] ? 'Leash:{X:10,Y:-57,Z:0}' : 'leash:[I;10,-57,0]'
  }

  /** The NBT of a pig's saddle. */
  get saddled () {
    return this.context.protocol < since['1.21.5'] ? 'Saddle:1b' : 'equipment:{saddle:{id:"minecraft:saddle",count:1}}'
  }

  /** A closed box of glass, filled with `filling`. */
  async buildPen (filling = 'air') {
    await this.expect('fill 4 -61 -6 16 -54 6 minecraft:glass', /Successfully filled/)
    await this.expect(`fill 5 -60 -5 15 -55 5 minecraft:${filling}`, /Successfully filled/)
    await this.expect('setblock 10 -57 0 minecraft:oak_fence', /Changed the block/)
    this.hasPen = true
  }

  async prepare () {
    for (const [old, current, value] of GAME_RULES) {
      const isSet = /is (now|already) set to/
      if (!isSet.test(await this.context.run(`gamerule ${old} ${value}`))) await this.expect(`gamerule ${current} ${value}`, isSet)
    }
    // The undead would burn.
    await this.context.run('time set midnight')
  }

  async bringBot () {
    await waitFor('the bot to be in the world', () => this.test(`if entity ${this.context.bot.name}`))
    await this.expect(`tp ${this.context.bot.name} 0.5 -60 0.5`, /Teleported/)
    const corners = ['-32 -60 -32', '-32 -60 32', '32 -60 -32', '32 -60 32']
    for (const corner of corners) await waitFor('the chunks around the bot', () => this.test(`if loaded ${corner}`))
  }

  /** Slimes split and mobs leave loot, so it takes several rounds. */
  async clear () {
    await waitFor('an empty world', async () => {
      await this.context.run(`kill ${OTHERS}`)
      const seen = await this.context.proxy.metric('entities') - await this.context.proxy.metric('entities', 'type="player"')
      return seen === 0 && await this.count(OTHERS) === 0
    })
    if (!this.hasPen) return
    await this.expect('fill 4 -60 -6 16 -54 6 minecraft:air', /Successfully filled/)
    await this.expect('fill 4 -61 -6 16 -61 6 minecraft:stone', /Successfully filled/)
    this.hasPen = false
    await this.clear()
  }
}
