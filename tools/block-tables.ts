// The tables of blocks, items, and the packets with which players change them.
import type { Block, Release } from './game-data.ts'
import { componentShape, shapes } from './item-shapes.ts'
import { Catalogue, wrap } from './rust-source.ts'

/** The blocks whose properties the proxy reads or writes. */
const WITH_PROPERTIES = /^(redstone_(wire|torch|wall_torch)|repeater|comparator|observer|(sticky_)?piston)$/

const PLAYER_PACKETS: Record<string, string> = {
  position: 'Move',
  position_look: 'Move',
  block_place: 'UseItemOn',
  use_item: 'UseItem',
  use_entity: 'Interact',
  block_dig: 'Action',
  entity_action: 'Command',
  player_input: 'Input',
  held_item_slot: 'SelectSlot',
  window_click: 'Click',
  set_creative_slot: 'CreativeSlot',
  pick_item: 'Pick',
  pick_item_from_block: 'Pick',
  pick_item_from_entity: 'Pick',
  teleport_confirm: 'TeleportAck',
  edit_book: 'EditBook',
  chat_command: 'ChatCommand',
  custom_click_action: 'DialogClick',
  configuration_acknowledged: 'ConfigurationAck'
}

function blockRow ({ name, minStateId, maxStateId, states }: Block): string {
  const values = (state: Block['states'][number]): string[] => state.type === 'bool' ? ['true', 'false'] : state.values ?? []
  const properties = WITH_PROPERTIES.test(name) ? states.map(state => `${state.name}=${values(state).join('|')}`) : []
  return `("${name}", ${maxStateId - minStateId + 1}, "${properties.join(',')}")`
}

export function blockTables (releases: Release[]): string {
  const [blocks, items] = [new Catalogue(), new Catalogue()]
  const indent = ' '.repeat(8)
  // The newest first, since older releases are mostly runs of its rows.
  const tables = releases.toReversed().map(release => {
    const byId = <Row extends { id: number }>(rows: Row[]): Row[] => rows.toSorted((a, b) => a.id - b.id)
    const itemNames = Array.from({ length: Math.max(...release.items.map(item => item.id)) + 1 }, () => '"air"')
    for (const item of release.items) itemNames[item.id] = `"${item.name}"`
    const packets = [...release.packets('play', 'toServer')].filter(([name]) => name in PLAYER_PACKETS)
    return `pub(super) static BLOCKS_${release.protocol}: BlockTables = BlockTables::new(
    ${componentShape(release)},
    &${wrap(packets.map(([name, id]) => `(${id}, P::${PLAYER_PACKETS[name]})`), indent)},
    &${wrap(blocks.runs(byId(release.blocks).map(blockRow)), indent)},
    &${wrap(items.runs(itemNames), indent)},
);
`
  })
  return `use super::{BlockTables, PlayerPacket as P, Shape as S};

/// Name, number of states, and properties with their values where the proxy needs them.
pub(crate) static BLOCKS: &[(&str, u16, &str)] = &${blocks.source()};

pub(crate) static ITEMS: &[&str] = &${items.source()};

pub(crate) static SHAPES: &[S] = &${shapes.source()};

${tables.join('\n')}`
}
