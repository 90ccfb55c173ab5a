// Blocks, chunks, items and refusals on every inspected version, written by the PrismarineJS libraries.
import assert from 'node:assert/strict'
import { once } from 'node:events'
import { test } from 'node:test'
import minecraftData from 'minecraft-data'
import mineflayer from 'mineflayer'
import { Vec3 } from 'vec3'
import { startConsole, startSessionServer } from './support/mocks.js'
import { join, startServer } from './support/peers.js'
import { eventually, startProxy } from './support/proxy.js'
import { INSPECTED, scene } from './support/scene.js'

const RULES = `
  [redstone]
  period = "500ms"
  block.default = 3
  [[placement]]
  blocks = "spawner"
  per-chunk = 2
  [[placement]]
  entities = "boat"
  per-chunk = 0
  [[farms.rules]]
  entities = "cow"
  distance = 3
  max-amount = 1`

const SPAWNERS = [[-3, -60, 20], [-16, 200, 31]].map(place => [place, 'spawner'])

async function setUp (t, version) {
  const [server, accounts, rcon] = await Promise.all([startServer(t, version), startSessionServer(t), startConsole(t)])
  const proxy = await startProxy(t, { backend: server.socketServer.address().port, accounts, rest: rcon.section + RULES })
  await proxy.until(1, 'console_up')
  return { server, rcon, proxy }
}

for (const version of INSPECTED) {
  test(`${version}: chunks are counted, placements refused, and a clock frozen`, async t => {
    const { server, rcon, proxy } = await setUp(t, version)
    const { client, player } = await join(t, server, proxy.port, version)
    const [data, world] = [minecraftData(version), scene(player, version)]
    world.chunk(-1, 1, [...SPAWNERS, [[-5, 70, 17], 'lever']])
    world.inventory({ 9: 'stone', 36: 'spawner', 37: 'stone', 38: 'wheat', 45: 'oak_boat' })
    world.spawn(50, 'cow')
    await client.next('spawn_entity')

    let sequence = 0
    const click = (x, y, z) => client.write('block_place', { hand: 0, location: { x, y, z }, direction: 1, cursorX: 0, cursorY: 0, cursorZ: 0, sequence: ++sequence })
    const forwarded = name => player.seen.filter(packet => packet.name === name).map(packet => packet.data)
    const refused = count => proxy.until(count, 'actions_total', 'outcome="refused"')
    click(-1, 63, 16)
    assert.equal((await client.next('acknowledge_player_digging')).data.sequenceId, 1)
    assert.equal((await player.next('window_click')).data.slot, -1)
    client.write('use_item', { hand: 1, sequence: ++sequence, rotation: { x: 0, y: 0 } })
    client.write('held_item_slot', { slotId: 2 })
    client.write('use_entity', { target: 50, mouse: 0, hand: 0, location: { x: 0, y: 0, z: 0 }, sneaking: false })
    await refused(3)

    // The client moves a spawner into its hand, which the server does not repeat.
    const changedSlots = [{ location: 38, item: world.claimed('spawner') }]
    client.write('window_click', { windowId: 0, stateId: 1, slot: 36, mouseButton: 2, mode: 2, changedSlots, cursorItem: world.claimed() })
    click(0, 63, 16)
    await eventually('the click in the next chunk', () => forwarded('block_place').length === 1)
    world.send('block_change', { location: { x: -3, y: -60, z: 20 }, type: 0 })
    await client.next('block_change')
    click(-1, 63, 16)
    click(-2, 63, 16)
    await refused(4)

    const repeater = powered => world.state('repeater', { delay: '3', facing: 'east', powered, locked: false })
    const piston = { location: { x: 900, y: 5, z: 0 }, byte1: 0, byte2: 1, blockId: data.blocksByName.sticky_piston.id }
    let pulses = 0
    const clock = setInterval(() => {
      world.send('multi_block_change', { chunkCoordinates: { x: -1, y: 4, z: 1 }, records: [repeater(pulses++ % 2 === 0) * 4096 + 0xC16] })
      world.send('block_action', piston)
    }, 50)
    t.after(() => clearInterval(clock))
    await eventually('both alerts', () => /sticky_piston at 900 5 0/.test(proxy.log()) && /repeater at -4 70 17.*frozen/.test(proxy.log()))
    assert.ok(rcon.commands.includes('execute in minecraft:overworld if block -4 70 17 minecraft:repeater[delay=3,facing=east] run setblock -4 70 17 minecraft:structure_void'))
    client.write('held_item_slot', { slotId: 1 })
    click(-5, 70, 17)
    await refused(5)
    assert.deepEqual(forwarded('block_place').map(packet => packet.sequence), [3, 4])
    assert.deepEqual([forwarded('use_item'), forwarded('use_entity')], [[], []])
    assert.equal(await proxy.metric('unreadable_packets_total'), 0)
  })
}

for (const version of [INSPECTED[0], INSPECTED.at(-1)]) {
  test(`${version}: mineflayer keeps its 16 spawners, sees no block and reads why`, async t => {
    const { server, proxy } = await setUp(t, version)
    const joined = once(server, 'playerJoin')
    const bot = mineflayer.createBot({ host: '127.0.0.1', port: proxy.port, version, username: 'Alex', auth: 'offline' })
    t.after(() => bot.end())
    const [player] = await joined
    const world = scene(player, version)
    player.write('login', { ...minecraftData(version).loginPacket, entityId: 1 })
    world.chunk(-1, 1, [...SPAWNERS, [[-8, 63, 24], 'stone'], [[-7, 63, 24], 'stone']])
    world.send('position', { x: -7.5, y: 64, z: 24.5, dx: 0, dy: 0, dz: 0, yaw: 0, pitch: 0, flags: 0, teleportId: 1 })
    world.inventory({ 36: 'spawner' })
    player.on('window_click', () => world.inventory({ 36: 'spawner' }))
    const floor = await eventually('the world', () => bot.heldItem && bot.entity?.position.y === 64 && bot.blockAt(new Vec3(-7, 63, 24)))

    const heard = once(bot, 'messagestr')
    const acknowledged = once(bot._client, 'acknowledge_player_digging')
    await bot._genericPlace(floor, new Vec3(0, 1, 0), { forceLook: 'ignore' })
    // mineflayer predicts nothing, so this stands in for the game taking one from the stack.
    bot.heldItem.count = 15
    assert.equal((await heard)[0], 'This chunk is at its limit of 2 for spawner.')
    await acknowledged
    await eventually('the stack', () => bot.heldItem.count === 16)
    assert.equal(bot.blockAt(new Vec3(-7, 64, 24)).name, 'air')
    assert.ok(player.seen.every(packet => packet.name !== 'block_place'))
  })
}
