// Writes entity packets for any inspected version through minecraft-protocol's own layouts.
import minecraftData from 'minecraft-data'

export const uuidOf = id => `00000000-0000-4000-8000-${String(id).padStart(12, '0')}`

export function scene (player, version) {
  const data = minecraftData(version)
  const number = data.version.version
  const still = { x: 0, y: 0, z: 0 }
  const kinds = new Map()
  const sent = []
  function send (name, fields) {
    sent.push(player.serializer.createPacketBuffer({ name, params: fields }))
    player.writeRaw(Buffer.from(sent.at(-1)))
  }
  const item = name => {
    const itemId = data.itemsByName[name].id
    return { present: true, itemId, itemCount: 1, addedComponentCount: 0, removedComponentCount: 0, components: [], removeComponents: [] }
  }
  const describe = (entityId, ...fields) => send('entity_metadata', {
    entityId,
    metadata: fields.map(([name, type, value]) => ({ key: kinds.get(entityId).metadataKeys.indexOf(name), type, value }))
  })
  const equip = (entityId, slot, name) => send('entity_equipment', { entityId, equipments: [{ slot: 1, item: { present: false, itemCount: 0 } }, { slot, item: item(name) }] })

  return {
    sent,
    send,
    describe,
    equip,
    spawn (entityId, kind, x = 0) {
      kinds.set(entityId, data.entitiesByName[kind])
      const place = { entityId, x, y: 64, z: 0, pitch: 0, yaw: 0 }
      if (kind === 'player' && number < 764) return send('named_entity_spawn', { ...place, playerUUID: uuidOf(entityId) })
      if (kind === 'experience_orb' && number < 770) return send('spawn_entity_experience_orb', { ...place, count: 1 })
      send('spawn_entity', { ...place, objectUUID: uuidOf(entityId), type: kinds.get(entityId).id, headPitch: 0, objectData: 0, velocity: still })
    },
    name (entityId, text) {
      const nbt = { type: 'compound', value: { extra: { type: 'list', value: { type: 'string', value: [text.slice(1)] } }, text: { type: 'string', value: text[0] } } }
      describe(entityId, ['custom_name', 'optional_component', number < 765 ? JSON.stringify({ text: text[0], extra: [text.slice(1)] }) : nbt])
    },
    /** Behind potion swirls, which the proxy has to skip. */
    tame (entityId, flags) {
      const swirls = number < 766 ? ['effect_color', 'int', 5] : ['effect_particles', 'particles', [{ type: 'entity_effect', data: 5 }]]
      describe(entityId, ['health', 'float', 8], swirls, ['flags', 'byte', flags])
    },
    saddle: entityId => number < 770 ? describe(entityId, ['saddle', 'boolean', true]) : equip(entityId, 7, 'saddle'),
    teleport: (entityId, x) => send('entity_teleport', { entityId, x, y: 64, z: 0, dx: 0, dy: 0, dz: 0, yaw: 0, pitch: 0, flags: {}, onGround: true }),
    respawn (name) {
      const fields = { dimension: 'minecraft:overworld', worldName: name, hashedSeed: [0, 0], gamemode: 0, previousGamemode: 0, portalCooldown: 0 }
      send('respawn', { ...fields, copyMetadata: 0, worldState: { ...data.loginPacket.worldState, name } })
    }
  }
}
