//! The packets that a name in Paper's config stands for.

use tickwarden_protocol::version::Direction;

/// Spigot's names after `PacketPlayIn`. Packets that came after 1.16 have the game's names there too.
const SPIGOT_NAMES: [(&str, &str); 47] = [
    ("Abilities", "player_abilities"),
    ("Advancements", "seen_advancements"),
    ("ArmAnimation", "swing"),
    ("AutoRecipe", "place_recipe"),
    ("BEdit", "edit_book"),
    ("Beacon", "set_beacon"),
    ("BlockDig", "player_action"),
    ("BlockPlace", "use_item"),
    ("BoatMove", "paddle_boat"),
    ("Chat", "chat"),
    ("ClientCommand", "client_command"),
    ("CloseWindow", "container_close"),
    ("CustomPayload", "custom_payload"),
    ("DifficultyChange", "change_difficulty"),
    ("DifficultyLock", "lock_difficulty"),
    ("EnchantItem", "container_button_click"),
    ("EntityAction", "player_command"),
    ("EntityNBTQuery", "entity_tag_query"),
    ("Flying", "move_player"),
    ("HeldItemSlot", "set_carried_item"),
    ("ItemName", "rename_item"),
    ("JigsawGenerate", "jigsaw_generate"),
    ("KeepAlive", "keep_alive"),
    ("Look", "move_player_rot"),
    ("PickItem", "pick_item"),
    ("Position", "move_player_pos"),
    ("PositionLook", "move_player_pos_rot"),
    ("RecipeDisplayed", "recipe_book_seen_recipe"),
    ("RecipeSettings", "recipe_book_change_settings"),
    ("ResourcePackStatus", "resource_pack"),
    ("SetCommandBlock", "set_command_block"),
    ("SetCommandMinecart", "set_command_minecart"),
    ("SetCreativeSlot", "set_creative_mode_slot"),
    ("SetJigsaw", "set_jigsaw_block"),
    ("Settings", "client_information"),
    ("Spectate", "teleport_to_entity"),
    ("SteerVehicle", "player_input"),
    ("Struct", "set_structure_block"),
    ("TabComplete", "command_suggestion"),
    ("TeleportAccept", "accept_teleportation"),
    ("TileNBTQuery", "block_entity_tag_query"),
    ("TrSel", "select_trade"),
    ("UpdateSign", "sign_update"),
    ("UseEntity", "interact"),
    ("UseItem", "use_item_on"),
    ("VehicleMove", "move_vehicle"),
    ("WindowClick", "container_click"),
];

/// Classes whose names follow neither Spigot's pattern nor the packet's id.
const OTHER_NAMES: [(&str, &str); 3] = [
    ("PacketPlayInFlying$d", "move_player_status_only"),
    ("PacketStatusInPing", "ping_request"),
    ("ServerboundSelectBundleItemPacket", "bundle_item_selected"),
];

/// For an id, or the name of a class.
pub(super) fn packets_of(written: &str) -> Vec<&'static str> {
    let squash = |name: &str| name.to_lowercase().replace(['_', '$', '.'], "");
    // The last, since some classes are inside `PacketPlayInFlying`.
    let spigot_name = written.rsplit_once("PacketPlayIn").map(|parts| parts.1);
    let class = (OTHER_NAMES.iter().find(|class| class.0 == written))
        .or_else(|| SPIGOT_NAMES.iter().find(|class| Some(class.0) == spigot_name));
    let name = class.map_or(written, |class| class.1);
    let wanted = squash(
        &name.trim_start_matches("minecraft:").trim_start_matches("Serverbound").replace("Packet", ""),
    );
    let is_meant =
        |known: &&str| squash(known) == wanted || wanted == "moveplayer" && known.starts_with("move_player_");
    let mut names: Vec<_> = Direction::Serverbound.packet_names().filter(is_meant).collect();
    names.sort_unstable();
    names.dedup();
    names
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_class_leads_to_a_packet_that_players_send() {
        let spigot = SPIGOT_NAMES.map(|(class, id)| (format!("PacketPlayIn{class}"), id));
        for (class, id) in spigot.into_iter().chain(OTHER_NAMES.map(|(class, id)| (class.to_owned(), id))) {
            assert!(packets_of(&class).first().is_some_and(|name| name.starts_with(id)), "{class}");
        }
    }
}
