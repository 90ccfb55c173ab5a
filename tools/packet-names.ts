// The game's own names of the packets, by id.
import type { Directions, Release } from './game-data.ts'
import { Catalogue, wrap } from './rust-source.ts'

/** minecraft-data's names, where the game's differ. */
const CLIENTBOUND: Record<string, string> = {
  abilities: 'player_abilities', acknowledge_player_digging: 'block_changed_ack',
  action_bar: 'set_action_bar_text', add_resource_pack: 'resource_pack_push',
  advancements: 'update_advancements', animation: 'animate', attach_entity: 'set_entity_link',
  block_action: 'block_event', block_break_animation: 'block_destruction', block_change: 'block_update',
  boss_bar: 'boss_event', camera: 'set_camera', chat_suggestions: 'custom_chat_completions',
  chunk_biomes: 'chunks_biomes', close_window: 'container_close', collect: 'take_item_entity',
  craft_progress_bar: 'container_set_data', craft_recipe_response: 'place_ghost_recipe',
  death_combat_event: 'player_combat_kill', declare_commands: 'commands', declare_recipes: 'update_recipes',
  difficulty: 'change_difficulty', end_combat_event: 'player_combat_end',
  enter_combat_event: 'player_combat_enter', entity_destroy: 'remove_entities',
  entity_effect: 'update_mob_effect', entity_equipment: 'set_equipment', entity_head_rotation: 'rotate_head',
  entity_look: 'move_entity_rot', entity_metadata: 'set_entity_data', entity_move_look: 'move_entity_pos_rot',
  entity_sound_effect: 'sound_entity', entity_status: 'entity_event', entity_teleport: 'teleport_entity',
  entity_update_attributes: 'update_attributes', entity_velocity: 'set_entity_motion',
  experience: 'set_experience', explosion: 'explode', face_player: 'player_look_at',
  feature_flags: 'update_enabled_features', game_state_change: 'game_event', held_item_slot: 'set_held_slot',
  hide_message: 'delete_chat', initialize_world_border: 'initialize_border', kick_disconnect: 'disconnect',
  map: 'map_item_data', map_chunk: 'level_chunk_with_light', move_minecart: 'move_minecart_along_track',
  multi_block_change: 'section_blocks_update', named_entity_spawn: 'add_player',
  nbt_query_response: 'tag_query', open_horse_window: 'mount_screen_open',
  open_sign_entity: 'open_sign_editor', open_window: 'open_screen', ping_response: 'pong_response',
  player_info: 'player_info_update', player_remove: 'player_info_remove', playerlist_header: 'tab_list',
  position: 'player_position', profileless_chat: 'disguised_chat', rel_entity_move: 'move_entity_pos',
  remove_entity_effect: 'remove_mob_effect', remove_resource_pack: 'resource_pack_pop',
  resource_pack_send: 'resource_pack_push', scoreboard_display_objective: 'set_display_objective',
  scoreboard_objective: 'set_objective', scoreboard_score: 'set_score',
  select_advancement_tab: 'select_advancements_tab', set_cooldown: 'cooldown',
  set_projectile_power: 'projectile_power', set_slot: 'container_set_slot',
  set_ticking_state: 'ticking_state', set_title_subtitle: 'set_subtitle_text',
  set_title_time: 'set_titles_animation', simulation_distance: 'set_simulation_distance',
  sound_effect: 'sound', spawn_entity: 'add_entity', spawn_entity_experience_orb: 'add_experience_orb',
  spawn_position: 'set_default_spawn_position', statistics: 'award_stats', step_tick: 'ticking_step',
  sync_entity_position: 'entity_position_sync', tab_complete: 'command_suggestions', tags: 'update_tags',
  teams: 'set_player_team', tile_entity_data: 'block_entity_data', tracked_waypoint: 'waypoint',
  trade_list: 'merchant_offers', unload_chunk: 'forget_level_chunk', unlock_recipes: 'recipe',
  update_health: 'set_health', update_light: 'light_update', update_time: 'set_time',
  update_view_distance: 'set_chunk_cache_radius', update_view_position: 'set_chunk_cache_center',
  vehicle_move: 'move_vehicle', window_items: 'container_set_content',
  world_border_center: 'set_border_center', world_border_lerp_size: 'set_border_lerp_size',
  world_border_size: 'set_border_size', world_border_warning_delay: 'set_border_warning_delay',
  world_border_warning_reach: 'set_border_warning_distance', world_event: 'level_event',
  world_particles: 'level_particles'
}

const SERVERBOUND: Record<string, string> = {
  abilities: 'player_abilities', advancement_tab: 'seen_advancements', arm_animation: 'swing',
  block_dig: 'player_action', block_place: 'use_item_on', change_gamemode: 'change_game_mode',
  chat_message: 'chat', close_window: 'container_close', craft_recipe_request: 'place_recipe',
  displayed_recipe: 'recipe_book_seen_recipe', enchant_item: 'container_button_click',
  entity_action: 'player_command', flying: 'move_player_status_only', generate_structure: 'jigsaw_generate',
  held_item_slot: 'set_carried_item', look: 'move_player_rot', message_acknowledgement: 'chat_ack',
  name_item: 'rename_item', position: 'move_player_pos', position_look: 'move_player_pos_rot',
  query_block_nbt: 'block_entity_tag_query', query_entity_nbt: 'entity_tag_query',
  recipe_book: 'recipe_book_change_settings', resource_pack_receive: 'resource_pack',
  select_bundle_item: 'bundle_item_selected', set_beacon_effect: 'set_beacon',
  set_creative_slot: 'set_creative_mode_slot', set_difficulty: 'change_difficulty',
  set_slot_state: 'container_slot_state_changed', settings: 'client_information',
  spectate: 'teleport_to_entity', steer_boat: 'paddle_boat', steer_vehicle: 'player_input',
  tab_complete: 'command_suggestion', teleport_confirm: 'accept_teleportation', tick_end: 'client_tick_end',
  update_command_block: 'set_command_block', update_command_block_minecart: 'set_command_minecart',
  update_jigsaw_block: 'set_jigsaw_block', update_sign: 'sign_update',
  update_structure_block: 'set_structure_block', use_entity: 'interact', vehicle_move: 'move_vehicle',
  window_click: 'container_click'
}

export function officialName (direction: keyof Directions, name: string): string {
  return (direction === 'toClient' ? CLIENTBOUND : SERVERBOUND)[name] ?? name
}

export function packetNames (releases: Release[]): string {
  const names = new Catalogue()
  const list = (packets: string[]): string => wrap(packets.map(name => String(names.add(`"${name}"`))), ' '.repeat(8))
  const state = ({ toClient, toServer }: Directions): string => `    [&${list(toClient)}, &${list(toServer)}],\n`
  const tables = releases.map(release => `pub(super) static PACKETS_${release.protocol}: [[&[u16]; 2]; 2] = [
${state(release.configuration)}${state(release.play)}];
`)
  return `
pub(super) static NAMES: &[&str] = &${names.source()};

${tables.join('\n')}`
}
