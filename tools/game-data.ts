// Typed access to the parts of minecraft-data that the tables are made from.
import minecraftData from 'minecraft-data'

export interface Entity {
  id: number
  name: string
  metadataKeys: string[]
}

export interface Block {
  id: number
  name: string
  minStateId: number
  maxStateId: number
  states: Array<{ name: string, type: string, values?: string[] }>
}

export interface Release {
  protocol: number
  name: string
  /** Packet name to id, or an empty map if the release lacks the state. */
  packets: (state: string, direction: string) => Map<string, number>
  entities: Entity[]
  blocks: Block[]
  items: Array<{ id: number, name: string }>
  types: Record<string, unknown>
}

type States = Record<string, Record<string, { types: Record<string, unknown> }> | undefined>

/** The first value stored under `key` anywhere in a protocol type definition. */
export function find (definition: unknown, key: string): Record<string, unknown> | undefined {
  if (typeof definition !== 'object' || definition === null) return undefined
  if (key in definition) return (definition as Record<string, Record<string, unknown>>)[key]
  return Object.values(definition).map(child => find(child, key)).find(Boolean)
}

/** The names of a numbered enumeration, by number. */
export function numbering (definition: unknown): Map<string, number> {
  const mappings = Object.entries(find(definition, 'mappings') ?? {})
  return new Map(mappings.map(([id, name]) => [String(name), Number(id)]))
}

/** One release for each protocol number from 1.8 on, oldest first. */
export function releases (): Release[] {
  const found = new Map<number, Release>()
  for (const name of minecraftData.supportedVersions.pc.filter(name => /^[\d.]+$/.test(name))) {
    const data = minecraftData(name)
    const protocol = data.version.version ?? 0
    if (protocol < 47 || found.has(protocol)) continue
    const states = data.protocol as States
    found.set(protocol, {
      protocol,
      name,
      packets: (state, direction) => numbering(states[state]?.[direction].types.packet),
      entities: data.entitiesArray as unknown as Entity[],
      blocks: data.blocksArray as unknown as Block[],
      items: data.itemsArray,
      types: (data.protocol as { types: Record<string, unknown> }).types
    })
  }
  return [...found.values()].sort((a, b) => a.protocol - b.protocol)
}
