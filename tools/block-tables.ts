// The tables of blocks, items, and the packets with which players change them.
import type { Block, Release } from './game-data.ts'
import { Catalogue, knownPackets, wrap } from './rust-source.ts'
import { entries, registries, shapes } from './shapes.ts'

/** The blocks whose properties the proxy reads or writes. */
const WITH_PROPERTIES =
  /^(redstone_(wire|torch|wall_torch)|repeater|comparator|observer|(sticky_)?piston|(calibrated_)?sculk_sensor)$/

const PLAYER_PACKETS: Record<string, string> = {
  move_player_pos: 'Move',
  move_player_pos_rot: 'Move',
  use_item_on: 'UseItemOn',
  use_item: 'UseItem',
  interact: 'Interact',
  player_action: 'Action',
  player_command: 'Command',
  player_input: 'Input',
  set_carried_item: 'SelectSlot',
  container_click: 'Click',
  set_creative_mode_slot: 'CreativeSlot',
  pick_item: 'Pick',
  pick_item_from_block: 'Pick',
  pick_item_from_entity: 'Pick',
  accept_teleportation: 'TeleportAck',
  edit_book: 'EditBook',
  chat_command: 'ChatCommand',
  custom_click_action: 'DialogClick',
  configuration_acknowledged: 'ConfigurationAck'
}

function blockRow({ name, stateCount, properties }: Block): string {
  const values = (property: Block['properties'][number]): string[] =>
    property.type === 'bool' ? ['true', 'false'] : (property.values ?? [])
  const wanted = WITH_PROPERTIES.test(name)
    ? properties.map(property => `${property.name}=${values(property).join('|')}`)
    : []
  return `("${name}", ${stateCount}, "${wanted.join(',')}")`
}

export function blockTables(releases: Release[]): string {
  const [blocks, items] = [new Catalogue(), new Catalogue()]
  const indent = ' '.repeat(8)
  // The newest first, since older releases are mostly runs of its rows.
  const tables = releases.toReversed().map(release => {
    return `pub(super) static BLOCKS_${release.protocol}: BlockTables = BlockTables::new(
    &${wrap(knownPackets(release.play.toServer, PLAYER_PACKETS), indent)},
    &${wrap(blocks.runs(release.blocks.map(blockRow)), indent)},
    &${wrap(items.runs(release.items.map(name => `"${name}"`)), indent)},
    ${registries(release)},
);
`
  })
  return `use super::{BlockTables, PlayerPacket as P, Shape as S};

/// Name, number of states, and properties with their values where the proxy needs them.
pub(crate) static BLOCKS: &[(&str, u16, &str)] = &${blocks.source()};

pub(crate) static ITEMS: &[&str] = &${items.source()};

pub(crate) static SHAPES: &[S] = &${shapes.source()};

/// Components, particles and command parsers, with the shape of their payload.
pub(super) static ENTRIES: &[(&str, u16)] = &${entries.source()};

${tables.join('\n')}`
}
