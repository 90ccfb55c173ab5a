// minecraft-protocol on both sides of the proxy, in online mode, on every inspected version.
import assert from 'node:assert/strict'
import { randomBytes } from 'node:crypto'
import { test } from 'node:test'
import minecraftData from 'minecraft-data'
import protocol from 'minecraft-protocol'
import { startConsole, startSessionServer } from './support/mocks.js'
import { join, startServer } from './support/peers.js'
import { eventually, startProxy } from './support/proxy.js'
import { INSPECTED, scene, uuidOf } from './support/scene.js'

const RULES = `
  [farms]
  check-interval = "200ms"
  removable-names = ['x\\d+']
  [[farms.rules]]
  entities = "wolf, horse, pig, zombie, skeleton, villager, donkey, enderman, fox"
  distance = 3
  max-amount = 0
  [[farms.rules]]
  entities = "cow, sheep"
  distance = 3
  max-amount = 1`

/** Returns the ids of the mobs that the rules must remove. Each has a twin that must stay. */
function stage (stage) {
  const { spawn, send, describe } = stage
  send('bundle_delimiter', {})
  const pairs = ['wolf', 'wolf', 'horse', 'pig', 'pig', 'zombie', 'villager', 'donkey', 'enderman', 'fox']
  pairs.forEach((kind, index) => [100, 200].forEach(base => spawn(base + index, kind)))
  stage.name(100, 'Rex')
  stage.name(200, 'x64')
  stage.tame(101, 0x04)
  stage.tame(201, 0x01)
  stage.tame(102, 0x02)
  stage.saddle(103)
  for (const [entityId, vehicleId] of [[104, 1], [204, 1], [204, 0]]) send('attach_entity', { entityId, vehicleId })
  stage.equip(105, 5, 'iron_helmet')
  describe(106, ['villager_data', 'villager_data', { villagerType: 2, villagerProfession: 9, level: 2 }])
  describe(107, ['chest', 'boolean', true])
  describe(108, ['carry_state', 'optional_block_state', 9])
  describe(109, ['trusted_0', 'optional_uuid', uuidOf(1)])
  for (const id of [110, 111, 210]) spawn(id, 'skeleton')
  send('set_passengers', { entityId: 110, passengers: [111] })
  stage.equip(210, 0, 'bow')

  // The older cow is a baby. Of the sheep, one walks to the newest, one is teleported to it and one away.
  for (const id of [112, 212]) spawn(id, 'cow')
  describe(112, ['baby', 'boolean', true])
  for (const [id, x] of [[213, 10], [214, 500], [215, 0], [300, 0]]) spawn(id, 'sheep', x)
  send('rel_entity_move', { entityId: 213, dX: -4 * 4096, dY: 0, dZ: 0, onGround: true })
  send('entity_move_look', { entityId: 213, dX: -4 * 4096, dY: 0, dZ: 0, yaw: 0, pitch: 0, onGround: true })
  stage.teleport(214, 1)
  stage.teleport(215, 900)
  spawn(400, 'player')
  spawn(401, 'experience_orb')
  send('bundle_delimiter', {})
  return [...pairs.map((_, index) => 200 + index), 210, 212, 213, 214]
}

test('the listed versions are all that are inspected', () => {
  assert.deepEqual(INSPECTED.map(version => minecraftData(version).version.version), Array.from({ length: 13 }, (_, index) => 763 + index))
})

for (const version of INSPECTED) {
  test(`${version}: plays byte for byte, is inspected, and only unprotected mobs go`, async t => {
    const [server, accounts, rcon] = await Promise.all([startServer(t, version), startSessionServer(t), startConsole(t)])
    const proxy = await startProxy(t, { backend: server.socketServer.address().port, accounts, rest: rcon.section + RULES })
    const status = await protocol.ping({ host: '127.0.0.1', port: proxy.port, version })
    assert.equal(status.version.protocol, minecraftData(version).version.version)
    const { client, player } = await join(t, server, proxy.port, version)
    assert.ok(client.cipher, 'the connection is encrypted')
    await proxy.until(1, 'console_up')

    const world = scene(player, version)
    const doomed = stage(world)
    world.send('custom_payload', { channel: 'test:data', data: randomBytes(100_000) })
    client.write('custom_payload', { channel: 'test:data', data: Buffer.alloc(20_000, 7) })
    assert.deepEqual((await player.next('custom_payload')).data.data, Buffer.alloc(20_000, 7))
    assert.match(JSON.stringify((await client.next('system_chat')).data.content), new RegExp(`Removed ${doomed.length} mobs`))
    assert.deepEqual(rcon.removed.toSorted(), doomed.map(uuidOf))
    const received = client.seen.filter(({ name }) => !['login', 'system_chat', 'bundle_delimiter'].includes(name))
    // The parser clears flag bits in the buffers that it reads, so both sides go through it.
    const sent = world.sent.filter(bytes => bytes.length > 1).map(bytes => client.deserializer.parsePacketBuffer(bytes))
    assert.deepEqual(received.map(({ bytes, data }) => [bytes, data]), sent.map(({ buffer, data }) => [buffer, data.params]))

    for (const [type, count] of Object.entries({ wolf: 4, sheep: 4, player: 2, experience_orb: 1 })) {
      assert.equal(await proxy.metric('entities', 'world="overworld"', `type="${type}"`), count, type)
    }
    world.send('entity_destroy', { entityIds: [100, 200, 101] })
    world.respawn('minecraft:overworld')
    await proxy.until(1, 'entities', 'type="wolf"')
    world.respawn('maps:arena')
    await proxy.until(1, 'entities', 'world="maps:arena"')
    assert.equal(await proxy.metric('entities', 'world="overworld"'), 0)
    assert.equal(await proxy.metric('unreadable_packets_total'), 0)
    assert.equal(await proxy.metric('players', 'inspected="true"'), 1)

    assert.equal(await proxy.terminate(), 0)
    assert.match(JSON.stringify((await client.next('kick_disconnect')).data.reason), /shutting down/)
  })
}

test('a session server whose certificate is not trusted lets nobody in', async t => {
  const proxy = await startProxy(t, { backend: 1, accounts: await startSessionServer(t), trusted: false })
  const client = protocol.createClient({ host: '127.0.0.1', port: proxy.port, version: '26.1', username: 'Alex', auth: 'offline' })
  let reason
  client.on('disconnect', packet => { reason = packet.reason })
  assert.match(await eventually('the refusal', () => reason), /authentication servers/)
  await eventually('the cause in the log', () => /certificate/i.test(proxy.log()))
})
