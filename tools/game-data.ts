// What the tables are made from, as minecraft-data has it.
import minecraftData from 'minecraft-data'
import { officialName } from './packet-names.ts'

export interface Entity {
  name: string
  metadataKeys: string[]
}

export interface Block {
  name: string
  stateCount: number
  properties: Array<{ name: string; type: string; values?: string[] }>
}

/** Something whose payload the proxy must find the end of. The layout is in minecraft-data's notation. */
export interface Entry {
  name: string
  layout: unknown
}

export interface Directions {
  toClient: string[]
  toServer: string[]
}

/** Every list is in the order of the ids. */
export interface Release {
  protocol: number
  play: Directions
  configuration: Directions
  entities: Entity[]
  blocks: Block[]
  items: string[]
  serializers: Entry[]
  components: Entry[]
  particles: Entry[]
  parsers: string[]
  /** The layouts that others refer to by name. */
  types: Record<string, unknown>
}

type States = Record<string, Record<string, { types: Record<string, unknown> }> | undefined>
type RawBlock = {
  id: number
  name: string
  minStateId: number
  maxStateId: number
  states: Block['properties']
}

/** The game's names, where minecraft-data's differ. */
const RENAMED: Record<string, string> = {
  trial_spawner_detected_player: 'trial_spawner_detection',
  trial_spawner_detected_player_ominous: 'trial_spawner_detection_ominous',
  'minecraft:nbt': 'nbt_compound_tag'
}

/** The first value stored under `key` anywhere in a protocol type definition. */
function find(definition: unknown, key: string): Record<string, unknown> | undefined {
  if (typeof definition !== 'object' || definition === null) return undefined
  if (key in definition) return (definition as Record<string, Record<string, unknown>>)[key]
  return Object.values(definition)
    .map(child => find(child, key))
    .find(Boolean)
}

/** The numbers of an enumeration, by name. */
export function numbering(definition: unknown): Map<string, number> {
  const mappings = Object.entries(find(definition, 'mappings') ?? {})
  return new Map(mappings.map(([id, name]) => [String(name), Number(id)]))
}

function names(definition: unknown): string[] {
  const list: string[] = []
  for (const [id, name] of Object.entries(find(definition, 'mappings') ?? {})) list[Number(id)] = String(name)
  return Array.from(list, name => name ?? '')
}

const gameName = (name: string): string => RENAMED[name] ?? name.replace('minecraft:', '')

function entries(enumeration: unknown, cases: unknown, otherwise: string): Entry[] {
  const layouts = find(cases, 'fields') ?? {}
  return names(enumeration).map(name => ({ name: gameName(name), layout: layouts[name] ?? otherwise }))
}

function byId<Row extends { id: number }>(rows: Row[]): Row[] {
  const sorted = rows.toSorted((a, b) => a.id - b.id)
  if (sorted.some((row, index) => row.id !== index)) throw new Error('the ids have a gap')
  return sorted
}

function describe(data: minecraftData.IndexedData, protocol: number): Release {
  const { types } = data.protocol as { types: Record<string, unknown> }
  const packets = (state: string): Directions => {
    const list = (direction: keyof Directions): string[] =>
      names((data.protocol as States)[state]?.[direction].types.packet).map(name =>
        officialName(direction, name)
      )
    return { toClient: list('toClient'), toServer: list('toServer') }
  }
  const isInspected = protocol >= OLDEST_INSPECTED
  const items: string[] = []
  for (const item of data.itemsArray) items[item.id] = item.name
  const metadata = types.entityMetadataEntry ?? types.entityMetadata
  return {
    protocol,
    play: packets('play'),
    configuration: packets('configuration'),
    entities: isInspected ? (byId(data.entitiesArray) as unknown as Entity[]) : [],
    blocks: (isInspected ? byId(data.blocksArray as unknown as RawBlock[]) : []).map(block => ({
      name: block.name,
      stateCount: block.maxStateId - block.minStateId + 1,
      properties: block.states
    })),
    items: Array.from(items, name => name ?? 'air'),
    serializers: entries(metadata, types.entityMetadataItem ?? metadata, 'unknown'),
    components: entries(types.SlotComponentType, types.SlotComponent, 'unknown'),
    particles: entries(types.Particle, types.Particle, 'void'),
    parsers: names(types.command_node).map(gameName),
    types
  }
}

export const OLDEST_INSPECTED = 763

/** One release for each protocol number from 1.8 on, oldest first. */
export function publishedReleases(): Release[] {
  const found = new Map<number, Release>()
  for (const name of minecraftData.supportedVersions.pc.filter(name => /^[\d.]+$/.test(name))) {
    const data = minecraftData(name)
    const protocol = data.version.version ?? 0
    if (protocol >= 47 && !found.has(protocol)) found.set(protocol, describe(data, protocol))
  }
  return [...found.values()].sort((a, b) => a.protocol - b.protocol)
}

const ENDS_OF_RANGE = ['1.20.1', '26.1'].map(name => minecraftData(name))

export function biomes(): Array<[string, number]> {
  const all = ENDS_OF_RANGE.flatMap(data => data.biomesArray)
  return [...new Map(all.map(biome => [biome.name, biome.temperature]))].sort()
}

export function enchantments(): string[] {
  return [
    ...new Set(ENDS_OF_RANGE.flatMap(data => data.enchantmentsArray.map(enchantment => enchantment.name)))
  ].sort()
}
