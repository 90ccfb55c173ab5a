// Writes packets for any inspected version through minecraft-protocol's own layouts.
import minecraftData from 'minecraft-data'
import blockLoader from 'prismarine-block'
import chunkLoader from 'prismarine-chunk'
import { Vec3 } from 'vec3'

export const INSPECTED = ['1.20.1', '1.20.2', '1.20.4', '1.20.6', '1.21.1', '1.21.3', '1.21.4', '1.21.5', '1.21.6', '1.21.8', '1.21.9', '1.21.11', '26.1']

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
  const nothing = { present: false, itemCount: 0 }
  const describe = (entityId, ...fields) => send('entity_metadata', {
    entityId,
    metadata: fields.map(([name, type, value]) => ({ key: kinds.get(entityId).metadataKeys.indexOf(name), type, value }))
  })
  const equip = (entityId, slot, name) => send('entity_equipment', { entityId, equipments: [{ slot: 1, item: nothing }, { slot, item: item(name) }] })

  return {
    sent,
    send,
    describe,
    equip,
    state: (name, properties) => blockLoader(version).fromProperties(name, properties, 0).stateId,
    chunk (x, z, blocks) {
      const column = new (chunkLoader(version))({ minY: -64, worldHeight: 384 })
      for (const [[x, y, z], name] of blocks) column.setBlockStateId(new Vec3(x & 15, y, z & 15), data.blocksByName[name].defaultState)
      const heightmaps = number < 770 ? { type: 'compound', name: '', value: {} } : [{ type: number < 771 ? 1 : 'world_surface', data: [[0, 7]] }]
      const light = { skyLightMask: [], blockLightMask: [], emptySkyLightMask: [], emptyBlockLightMask: [], skyLight: [], blockLight: [] }
      send('map_chunk', { x, z, heightmaps, chunkData: column.dump(), blockEntities: [], ...light })
    },
    /** Sixteen of each item, all with custom data. */
    inventory (names) {
      const nbtData = { type: 'compound', name: '', value: { owner: { type: 'string', value: 'Alex' } } }
      const components = [{ type: 'custom_data', data: nbtData }, { type: 'repair_cost', data: 300 }]
      const stack = name => name ? { ...item(name), itemCount: 16, nbtData, addedComponentCount: 2, components } : nothing
      send('window_items', { windowId: 0, stateId: 1, items: Array.from({ length: 46 }, (_, slot) => stack(names[slot])), carriedItem: nothing })
    },
    /** An item as a client's click describes it. */
    claimed: name => name ? item(name) : number < 770 ? nothing : undefined,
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
