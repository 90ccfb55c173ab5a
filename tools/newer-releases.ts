// 26.2 and 26.3, which minecraft-data lacks, as changes to 26.1. docs/versions.md has the sources.
import { corrected } from './corrections.ts'
import type { Entity, Entry, Release } from './game-data.ts'
import { choice, list, optional, sequence, withLayouts } from './layouts.ts'
import { BLOCKS_26_2, BLOCKS_26_3, ITEMS_26_2, ITEMS_26_3 } from './newer-registries.ts'

const COLORS = `white orange magenta light_blue yellow lime pink gray
  light_gray cyan purple blue brown green red black`.split(/\s+/)

/** Applies moves such as `a > b c; d > e`. `make` gives the row for a name that is new. */
function place<Row extends string | { name: string }>(
  rows: Row[],
  moves: string,
  make: (name: string, count: number) => Row
): Row[] {
  const nameOf = (row: Row): string => (typeof row === 'string' ? row : row.name)
  const placed = [...rows]
  const indexOf = (name: string): number => placed.findIndex(row => nameOf(row) === name)
  for (const move of moves.split(';')) {
    const [first, , ...words] = move.trim().split(/\s+/)
    let previous = first
    for (const word of words.flatMap(word =>
      word.startsWith('COLOR') ? COLORS.map(color => word.replace('COLOR', color)) : word
    )) {
      const [name, count = '1'] = word.split(':')
      const row = indexOf(name) < 0 ? make(name, Number(count)) : placed.splice(indexOf(name), 1)[0]
      if (indexOf(previous) < 0) throw new Error(`nothing is named ${previous}`)
      placed.splice(indexOf(previous) + 1, 0, row)
      previous = name
    }
  }
  return placed
}

const placeNames = (names: string[], moves: string): string[] => place(names, moves, name => name)
const placeBlocks = ({ blocks }: Release, moves: string): Release['blocks'] =>
  place(blocks, moves, (name, stateCount) => ({ name, stateCount, properties: [] }))
const placeEntries = (entries: Entry[], moves: string): Entry[] =>
  place(entries, moves, name => ({ name, layout: 'void' }))
const keysOf = ({ entities }: Release, name: string): string[] =>
  entities.find(entity => entity.name === name)?.metadataKeys ?? []

function release26_2(before: Release): Release {
  const cube = [...keysOf(before, 'slime').slice(0, 16), 'baby', 'age_locked', 'size']
  const entities = before.entities.map(entity =>
    ['slime', 'magma_cube'].includes(entity.name) ? { ...entity, metadataKeys: cube } : entity
  )
  const particles = placeEntries(
    before.particles,
    `firefly > sulfur_cube_goo;
    bubble > sulfur_bubbles noxious_gas noxious_gas_cloud geyser geyser_base geyser_poof geyser_plume`
  )
  return {
    ...before,
    protocol: 776,
    entities: place(entities, 'strider > sulfur_cube', name => ({ name, metadataKeys: cube })),
    blocks: placeBlocks(before, BLOCKS_26_2),
    items: placeNames(before.items, ITEMS_26_2),
    components: withLayouts(placeEntries(before.components, 'bees > sulfur_cube_content'), {
      sulfur_cube_content: 'ItemStackTemplate'
    }),
    particles: withLayouts(particles, {
      geyser: 'i32',
      geyser_plume: 'i32',
      geyser_base: 'i64',
      geyser_poof: 'i64'
    }),
    parsers: before.parsers.map(name => (name === 'color' ? 'team_color' : name))
  }
}

function components26_3(before: Entry[]): Entry[] {
  const kept = before.filter(({ name }) => !['swing_animation', 'map_color'].includes(name))
  const components = placeEntries(
    kept,
    `kinetic_weapon > attack_animation interact_animation;
    additional_trade_cost > block_transformer villager_food;
    break_sound > compostable cooking_fuel brewing_fuel mob_visibility;
    shulker/color > provides_pottery_pattern sign_text_front sign_text_back waxed cushion/color`
  )
  const number = choice('bool', { true: 'i32', false: 'string' })
  const four = (type: unknown): unknown => sequence(type, type, type, type)
  const signText = sequence(four('anonymousNbt'), optional(four('anonymousNbt')), 'varint', 'bool')
  return withLayouts(components, {
    attack_animation: sequence('varint', 'varint'),
    interact_animation: sequence('varint', 'varint'),
    block_transformer: 'varint',
    villager_food: 'varint',
    compostable: number,
    cooking_fuel: sequence(number, number),
    brewing_fuel: sequence(number, number),
    mob_visibility: sequence('IDSet', 'f32'),
    provides_pottery_pattern: 'varint',
    sign_text_front: signText,
    sign_text_back: signText,
    'cushion/color': 'varint',
    pot_decorations: four(optional('ItemStackTemplate'))
  })
}

function release26_3(before: Release): Release {
  const boat = keysOf(before, 'oak_boat')
  const entity = (name: string): Entity => ({
    name,
    metadataKeys: name === 'cushion' ? boat.slice(0, 8) : boat
  })
  // Swings have packets of their own now. They keep the old names, so that a config covers all versions.
  const toClient = placeNames(
    before.play.toClient,
    'explode > add_transient_block; resource_pack_push > post_effects; store_cookie > swing_animation'
  )
  return {
    protocol: 777,
    play: {
      toClient: toClient.map(name => (name === 'swing_animation' ? 'animate' : name)),
      toServer: placeNames(before.play.toServer, 'pong > swing')
    },
    configuration: {
      ...before.configuration,
      toClient: placeNames(before.configuration.toClient, 'resource_pack_push > post_effects')
    },
    entities: place(before.entities, 'creeper > cushion; polar_bear > poplar_boat poplar_chest_boat', entity),
    blocks: placeBlocks(before, BLOCKS_26_3),
    items: placeNames(before.items, ITEMS_26_3),
    serializers: [...before.serializers, { name: 'dye_color', layout: 'varint' }],
    components: components26_3(before.components),
    particles: placeEntries(
      before.particles,
      'pale_oak_leaves > red_poplar_leaves orange_poplar_leaves yellow_poplar_leaves'
    ),
    parsers: placeNames(
      before.parsers,
      `loot_modifier > context_float_provider context_int_provider slot_source;
      dialog > feature swing_animation`
    ),
    types: {
      ...before.types,
      InstrumentData: sequence('ItemSoundHolder', 'f32', 'f32', 'varint', 'anonymousNbt'),
      ArmorTrimMaterial: sequence('string', 'anonymousNbt'),
      ItemConsumeEffect: choice('varint', {
        0: sequence(list('ItemPotionEffect'), 'f32'),
        1: 'IDSet',
        3: sequence('f32', 'bool'),
        4: 'ItemSoundHolder'
      })
    }
  }
}

export function withNewerReleases(published: Release[]): Release[] {
  const older = published.map(corrected)
  const v26_1 = older[older.length - 1]
  if (v26_1.protocol !== 775)
    throw new Error('minecraft-data has moved on; drop what it now covers from this file')
  const v26_2 = release26_2(v26_1)
  return [...older, v26_2, release26_3(v26_2)]
}
