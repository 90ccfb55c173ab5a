// Minestom's class for each play packet that the proxy reads or writes.

const pairs = text => text.trim().split(/\s+/).map(pair => pair.split('='))

export const PACKET_CLASSES = {
  toClient: pairs(`
    add_entity=SpawnEntity animate=EntityAnimation block_changed_ack=AcknowledgeBlockChange block_entity_data=BlockEntityData
    block_event=BlockAction block_update=BlockChange bundle_delimiter=Bundle command_suggestions=TabComplete commands=DeclareCommands
    container_set_content=WindowItems container_set_slot=SetSlot custom_payload=PluginMessage damage_event=DamageEvent disconnect=Disconnect
    entity_event=EntityStatus entity_position_sync=EntityPositionSync forget_level_chunk=UnloadChunk hurt_animation=HitAnimation
    keep_alive=KeepAlive level_chunk_with_light=ChunkData level_event=WorldEvent level_particles=Particle login=JoinGame
    move_entity_pos=EntityPosition move_entity_pos_rot=EntityPositionAndRotation move_entity_rot=EntityRotation
    move_minecart_along_track=MoveMinecart open_screen=OpenWindow player_position=PlayerPositionAndLook remove_entities=DestroyEntities
    resource_pack_pop=ResourcePackPop resource_pack_push=ResourcePackPush respawn=Respawn rotate_head=EntityHeadLook
    section_blocks_update=MultiBlockChange set_camera=Camera set_entity_data=EntityMetaData set_entity_link=AttachEntity
    set_entity_motion=EntityVelocity set_equipment=EntityEquipment set_held_slot=HeldItemChange set_passengers=SetPassengers
    set_player_inventory=SetPlayerInventorySlot set_time=SetTime sound=SoundEffect sound_entity=EntitySoundEffect
    start_configuration=StartConfiguration system_chat=SystemChat take_item_entity=CollectItem teleport_entity=EntityTeleport
    transfer=Transfer update_attributes=EntityAttributes update_mob_effect=EntityEffect`).map(([name, type]) => [name, `${type}Packet`]),
  toServer: pairs(`
    accept_teleportation=TeleportConfirm chat_ack=ChatAck chat_command=CommandChat client_information=Settings command_suggestion=TabComplete
    configuration_acknowledged=ConfigurationAck container_click=ClickWindow custom_click_action=CustomClickAction custom_payload=PluginMessage
    edit_book=EditBook interact=InteractEntity move_player_pos=PlayerPosition move_player_pos_rot=PlayerPositionAndRotation
    pick_item_from_block=PickItemFromBlock pick_item_from_entity=PickItemFromEntity player_action=PlayerAction player_command=EntityAction
    player_input=Input set_carried_item=HeldItemChange set_creative_mode_slot=CreativeInventoryAction swing=Animation use_item=UseItem
    use_item_on=PlayerBlockPlacement`).map(([name, type]) => [name, `Client${type}Packet`])
}
