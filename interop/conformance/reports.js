// The proxy's tables against the reports of the jar's own data generator.
import { existsSync, mkdirSync, readFileSync } from 'node:fs'
import { join } from 'node:path'
import { release } from '../support/client.js'
import { differences, registries } from '../support/tables.js'
import { Skipped, expectEqual, single } from './rows.js'

const GENERATOR = 'net.minecraft.data.Main'

/** The proxy has one name for a packet on all versions. */
const RENAMED = {
  toClient: { horse_screen_open: 'mount_screen_open', set_carried_item: 'set_held_slot', swing_animation: 'animate' },
  toServer: { punch: 'swing', spectator_action: 'spectate_entity' }
}

const shortName = name => name.replace('minecraft:', '')
const byId = entries => Object.entries(entries ?? {}).sort(([, a], [, b]) => a.protocol_id - b.protocol_id).map(([name]) => shortName(name))

/** Mojang's jar is a bundler, and one that was built from source has the class itself. */
async function generate (context) {
  const folder = join(context.directory, 'generator')
  const reports = join(folder, 'generated/reports')
  mkdirSync(folder, { recursive: true })
  for (const start of [['-cp', context.jar, GENERATOR], [`-DbundlerMainClass=${GENERATOR}`, '-jar', context.jar]]) {
    await context.runJava([...start, '--reports'], folder)
    if (['registries', 'blocks'].every(name => existsSync(join(reports, `${name}.json`)))) return reports
  }
  throw new Skipped('this jar writes no data reports; vanilla does')
}

function packetLists (states) {
  const lists = {}
  for (const state of ['configuration', 'play']) {
    for (const [direction, names] of Object.entries(states[state])) lists[`${state} ${direction}`] = names.map(name => RENAMED[direction][name] ?? name.replace('/', '_'))
  }
  return lists
}

async function tables (context) {
  const { proxy, world, protocol } = context
  const reports = await generate(context)
  const read = name => existsSync(join(reports, name)) ? JSON.parse(readFileSync(join(reports, name), 'utf8')) : undefined
  const [all, blocks, packets] = ['registries.json', 'blocks.json', 'packets.json'].map(read)
  const registry = name => byId(all[`minecraft:${name}`]?.entries)
  const directions = state => ({ toClient: byId(packets[state].clientbound), toServer: byId(packets[state].serverbound) })
  const theirs = {
    entities: registry('entity_type'),
    blocks: registry('block').map(name => `${name}:${blocks[`minecraft:${name}`].states.length}`),
    items: registry('item'),
    components: registry('data_component_type'),
    parsers: registry('command_argument_type'),
    // Before item components, the proxy never has to get past a particle.
    ...all['minecraft:data_component_type'] && { particles: registry('particle_type') },
    ...packets && packetLists({ configuration: directions('configuration'), play: directions('play') })
  }
  const wrong = differences({ ...registries(release(protocol)), ...packetLists(release(protocol)) }, theirs)
  if (wrong.length > 0) throw new Error(wrong.join('\n'))

  await proxy.configure(`[[tables]]\nprotocol = ${protocol}\nreports = ${JSON.stringify(reports)}`)
  await context.join()
  try {
    await world.summon('zombie', 'NoAI:1b')
    await proxy.until(1, 'entities', 'type="zombie"')
    expectEqual('inspected players with these reports as [[tables]]', await proxy.metric('players', 'inspected="true"'), 1)
  } finally {
    context.bot.end()
  }
  return `${Object.values(theirs).flat().length} ids agree${packets ? '' : '; this version reports no packets'}, and [[tables]] takes the reports`
}

export const REPORTS_CHECK = single('packets-tables', tables)
