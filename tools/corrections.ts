// Where minecraft-data has a release otherwise than the game does.
import type { Entry, Release } from './game-data.ts'
import { choice, holder, list, optional, sequence, withLayouts } from './layouts.ts'

const [V1_20_5, V1_21_5, V1_21_11, V26_1] = [766, 770, 774, 775]

/** Only a server sends these. */
const CLIENTBOUND_ONLY = ['custom_report_details', 'server_links']

function componentTypes(protocol: number): Record<string, unknown> {
  const property = sequence(
    'string',
    choice('bool', { true: 'string', false: sequence(optional('string'), optional('string')) })
  )
  const partialMatcher = sequence(protocol >= V1_21_11 ? 'bool' : 'void', 'varint', 'anonymousNbt')
  const matchers = protocol >= V1_21_5 ? sequence(list('SlotComponent'), list(partialMatcher)) : 'void'
  return {
    ItemBlockPredicate: sequence(
      optional('IDSet'),
      optional(list(property)),
      optional('anonymousNbt'),
      matchers
    ),
    ItemWrittenBookPage: sequence('anonymousNbt', optional('anonymousNbt'))
  }
}

function components26_1(components: Entry[]): Entry[] {
  const reduction = sequence('f32', optional('IDSet'), 'f32', 'f32')
  const sound = optional('ItemSoundHolder')
  return withLayouts(components, {
    bees: list(sequence('varint', 'anonymousNbt', 'varint', 'varint')),
    blocks_attacks: sequence(
      'f32',
      'f32',
      list(reduction),
      'f32',
      'f32',
      'f32',
      optional('IDSet'),
      sound,
      sound
    ),
    'chicken/sound_variant': 'varint',
    'chicken/variant': 'varint',
    damage_resistant: 'IDSet',
    damage_type: 'varint',
    instrument: holder('InstrumentData'),
    jukebox_playable: holder('JukeboxSongData'),
    provides_banner_patterns: 'IDSet',
    provides_trim_material: holder('ArmorTrimMaterial'),
    'zombie_nautilus/variant': 'varint'
  })
}

/** minecraft-data has two of 1.21.5's in each other's place. */
function serverbound1_21_5(names: string[]): string[] {
  const pair = ['teleport_to_entity', 'test_instance_block_action']
  return names.toSpliced(
    names.findIndex(name => pair.includes(name)),
    2,
    ...pair
  )
}

export function corrected(release: Release): Release {
  const { protocol, play, configuration, components, types } = release
  return {
    ...release,
    play: protocol === V1_21_5 ? { ...play, toServer: serverbound1_21_5(play.toServer) } : play,
    configuration: {
      ...configuration,
      toServer: configuration.toServer.filter(name => !CLIENTBOUND_ONLY.includes(name))
    },
    components: protocol === V26_1 ? components26_1(components) : components,
    types: protocol >= V1_20_5 ? { ...types, ...componentTypes(protocol) } : types
  }
}
