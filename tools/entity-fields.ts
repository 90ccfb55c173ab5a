// Decides which metadata fields of an entity type the proxy reads, and how values are encoded.
import type { Entity, Release } from './game-data.ts'

const FIELDS: Record<string, string> = {
  custom_name: 'Name',
  health: 'Health',
  mob_flags: 'MobFlags',
  baby: 'Baby',
  saddle: 'Saddle',
  chest: 'Chest',
  carry_state: 'CarriedBlock',
  trusted_0: 'TrustedPlayer',
  trusting: 'Trusting',
  villager_data: 'VillagerLevel'
}

const HORSES = [
  'horse',
  'donkey',
  'mule',
  'llama',
  'trader_llama',
  'skeleton_horse',
  'zombie_horse',
  'camel',
  'camel_husk'
]

function field(entity: Entity, key: string): string | undefined {
  if (key === 'flags' && HORSES.includes(entity.name)) return 'HorseFlags'
  if (key === 'flags' && entity.metadataKeys.includes('owneruuid')) return 'PetFlags'
  if (key === 'item' && entity.name.endsWith('item_frame')) return 'FramedItem'
  if (key === 'shared_flags' && entity.name === 'armor_stand') return 'StandFlags'
  return FIELDS[key]
}

/** The fields of interest as Rust tuples of index and meaning. */
export function layout(entity: Entity): string {
  const fields = entity.metadataKeys.map((key, index) => [index, field(entity, key)])
  return fields
    .filter(([, name]) => name)
    .map(([index, name]) => `(${index}, F::${name})`)
    .join(', ')
}

const ENCODINGS: Record<string, string> = {
  byte: 'Byte',
  boolean: 'Bool',
  float: 'Float',
  long: 'VarLong',
  string: 'String',
  component: 'Text',
  optional_component: 'OptionalText',
  item_stack: 'Item',
  rotations: 'Fixed(12)',
  vector3: 'Fixed(12)',
  quaternion: 'Fixed(16)',
  block_pos: 'Fixed(8)',
  optional_block_pos: 'Optional(8)',
  optional_uuid: 'Optional(16)',
  optional_block_state: 'VarInt',
  optional_unsigned_int: 'VarInt',
  compound_tag: 'Nbt',
  particles: 'Particles',
  villager_data: 'VillagerData'
}

export function encodings({ serializers }: Release): string[] {
  return serializers.map(
    ({ name, layout }) => `E::${ENCODINGS[name] ?? (layout === 'varint' ? 'VarInt' : 'Opaque')}`
  )
}
