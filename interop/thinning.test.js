// Two mineflayer bots get the same busy scene, one of them thinned, on every inspected version.
import assert from 'node:assert/strict'
import { once } from 'node:events'
import { test } from 'node:test'
import { setTimeout as sleep } from 'node:timers/promises'
import { isDeepStrictEqual } from 'node:util'
import minecraftData from 'minecraft-data'
import mineflayer from 'mineflayer'
import { Vec3 } from 'vec3'
import { startSessionServer } from './support/mocks.js'
import { join, startServer } from './support/peers.js'
import { eventually, startProxy } from './support/proxy.js'
import { INSPECTED, scene } from './support/scene.js'

const SETTINGS = `
  [thinning.profiles.merged]
  merge-every = "400ms"
  max-particles = 5
  max-sounds = 0
  [thinning.profiles.sparse]
  max-per-place = 3
  [packets.types]
  chat_command = { interval = "1000s", max-packet-rate = 0.003, action = "drop" }
  use_item = { interval = "1000s", max-packet-rate = 0.001, action = "drop" }`

const MOBS = 40
const DUST = Array.from({ length: 16 }, (_, x) => new Vec3(48 + x, 70, 3))

async function setUp (t, version) {
  const [server, accounts] = await Promise.all([startServer(t, version), startSessionServer(t)])
  return { server, proxy: await startProxy(t, { backend: server.socketServer.address().port, accounts, rest: SETTINGS }) }
}

async function enter (t, server, proxy, version, profile) {
  const joined = once(server, 'playerJoin')
  const bot = mineflayer.createBot({ host: '127.0.0.1', port: proxy.port, version, username: profile, auth: 'offline', physicsEnabled: false })
  t.after(() => bot.end())
  const [player] = await joined
  const world = scene(player, version)
  const viewer = { bot, world, bytes: 0, particles: 0, sounds: 0 }
  bot._client.on('packet', (data, { name }, bytes) => {
    viewer.bytes += bytes.length
    viewer.particles += name === 'world_particles' ? data.amount ?? data.particles : 0
    viewer.sounds += Number(name === 'sound_effect')
  })
  viewer.moveTo = x => world.send('position', { x, y: 64, z: 0, dx: 0, dy: 0, dz: 0, yaw: 0, pitch: 0, flags: 0, teleportId: 1 })
  player.write('login', { ...minecraftData(version).loginPacket, entityId: 1 })
  world.chunk(3, 0, [])
  viewer.moveTo(0)
  await eventually('the world', () => bot.entity?.position.y === 64 && bot.blockAt(DUST[0]))
  const answer = once(bot, 'messagestr')
  bot.chat(`/thin ${profile}`)
  assert.ok((await answer)[0].startsWith(`Your thinning profile is ${profile}.`))
  viewer.bytes = 0
  return viewer
}

/** The same for every viewer, since all that varies follows from the tick's number. */
function playTick (world, version, tick) {
  const isModern = minecraftData(version).version.version >= 768
  for (let index = 0; index < MOBS; index++) {
    const [entityId, noise] = [100 + index, (tick * 7919 + index * 104729) % 251]
    const [move, look] = [{ entityId, dX: noise - 125, dY: 0, dZ: 60 - noise % 97, onGround: true }, { yaw: noise - 125, pitch: noise % 40 }]
    if (tick === 0) world.spawn(entityId, index < 2 ? 'experience_orb' : 'zombie', index === 2 ? 5 : 52)
    if (noise % 3 === 0) world.send('rel_entity_move', move)
    if (noise % 3 === 1) world.send('entity_move_look', { ...move, ...look })
    if (noise % 5 === 0) world.send('entity_look', { ...move, ...look })
    if (noise % 2 === 0) world.send('entity_head_rotation', { entityId, headYaw: look.yaw })
    if (index < 3) continue
    if (noise % 41 === 0) world.send(isModern ? 'sync_entity_position' : 'entity_teleport', { ...move, ...look, x: 53, y: 64, z: 1, dx: 0, dy: 0, dz: 0 })
    if (noise % 43 === 0) world.describe(entityId, ['health', 'float', tick + 1])
    if (noise % 83 === 0) world.equip(entityId, 0, tick % 2 ? 'stone' : 'dirt')
  }
  const dust = world.state('redstone_wire', { power: String(tick % 16) })
  world.send('multi_block_change', { chunkCoordinates: { x: 3, y: 4, z: 0 }, records: DUST.map((_, x) => dust * 4096 + x * 256 + 0x36) })
}

function picture ({ bot }) {
  const entities = Object.values(bot.entities).filter(entity => entity !== bot.entity).map(entity => ({
    id: entity.id,
    name: entity.name,
    position: entity.position.toArray(),
    angles: [entity.yaw, entity.pitch, entity.headYaw],
    metadata: { ...entity.metadata },
    held: entity.equipment[0]?.name
  }))
  return { entities, blocks: DUST.map(position => bot.blockAt(position).stateId) }
}

async function assertBecomesEqual (viewer, plain) {
  await eventually('equal pictures', () => isDeepStrictEqual(picture(viewer), picture(plain))).catch(() => {})
  assert.deepEqual(picture(viewer), picture(plain))
}

for (const version of INSPECTED) {
  test(`${version}: a thinned mineflayer ends up with the same entities and blocks`, async t => {
    const { server, proxy } = await setUp(t, version)
    const viewers = []
    for (const profile of ['off', 'merged', 'sparse']) viewers.push(await enter(t, server, proxy, version, profile))
    const [plain, merged, sparse] = viewers
    for (let tick = 0; tick < 30; tick++) {
      viewers.forEach(({ world }) => playTick(world, version, tick))
      await sleep(10)
    }
    const place = { x: 50, y: 64, z: 0, offsetX: 0, offsetY: 0, offsetZ: 0 }
    for (const { world } of viewers) {
      const flame = { particleId: minecraftData(version).particlesByName.flame.id, particle: { type: 'flame' } }
      world.send('world_particles', { ...place, ...flame, particleData: 0, velocityOffset: 0, particles: 50, amount: 50 })
      world.send('sound_effect', { ...place, x: 400, y: 512, sound: { soundId: 7 }, soundCategory: 'block', volume: 1, pitch: 1, seed: [0, 1] })
      world.spawn(999, 'arrow', 3)
    }
    await eventually('the end of the scene', () => viewers.every(({ bot }) => bot.entities[999]))
    assert.equal(picture(plain).entities.length, MOBS + 1)
    await assertBecomesEqual(merged, plain)
    assert.ok(merged.bytes < plain.bytes, `${merged.bytes} of ${plain.bytes} bytes`)
    assert.deepEqual([plain, merged].map(viewer => [viewer.particles, viewer.sounds]), [[50, 1], [5, 0]])

    assert.ok(picture(sparse).entities.length < MOBS / 2)
    sparse.moveTo(45)
    await assertBecomesEqual(sparse, plain)
    assert.equal(await proxy.metric('unreadable_packets_total'), 0)
  })

  test(`${version}: swallowed commands keep the count of seen messages, and a dropped use is acknowledged`, async t => {
    const { server, proxy } = await setUp(t, version)
    const { client, player } = await join(t, server, proxy.port, version)
    // The library's own handler fails for a player without a chat session.
    player.removeAllListeners('message_acknowledgement')
    const flags = type => ({ unused: 0, has_custom_suggestions: 0, has_redirect_node: 0, has_command: 0, command_node_type: type })
    const nodes = [{ flags: flags(0), children: [1] }, { flags: flags(1), children: [], extraNodeData: { name: 'help' } }]
    player.write('declare_commands', { nodes, rootIndex: 0 })
    const tree = (await client.next('declare_commands')).data
    assert.deepEqual(tree.nodes[0].children.map(child => tree.nodes[child].extraNodeData.name), ['help', 'thin'])

    const command = (line, messageCount, argumentSignatures = []) => client.write('chat_command', {
      command: line, timestamp: [0, 0], salt: [0, 0], argumentSignatures, messageCount, acknowledged: Buffer.alloc(3)
    })
    command('first', 1)
    command('thin', 2)
    command('second', 4)
    command('dropped', 8)
    const hasChain = minecraftData(version).version.version < 766
    if (hasChain) command('signed', 16, [{ argumentName: 'message', signature: Buffer.alloc(256) }])
    for (const sequence of [1, 2]) client.write('use_item', { hand: 0, sequence, rotation: { x: 0, y: 0 } })
    assert.equal((await client.next('acknowledge_player_digging')).data.sequenceId, 2)
    await player.next('use_item')
    const chain = player.seen.filter(({ name }) => ['chat_command', 'message_acknowledgement'].includes(name))
    assert.deepEqual(chain.map(({ data }) => data.command ?? data.count), hasChain ? ['first', 2, 'second', 8, 'signed'] : ['first', 'second'])
  })
}
