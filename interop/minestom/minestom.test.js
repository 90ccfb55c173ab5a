// The proxy in online mode before two Minestom servers. Run it with scripts/test-minestom.
import assert from 'node:assert/strict'
import { basename } from 'node:path'
import { test } from 'node:test'
import { setTimeout as sleep } from 'node:timers/promises'
import { isDeepStrictEqual } from 'node:util'
import { connect, release, status } from '../support/client.js'
import { startConsole, startSessionServer } from '../support/mocks.js'
import { waitFor } from '../support/processes.js'
import { startProxy } from '../support/proxy.js'
import { differences, registries } from '../support/tables.js'
import { blockPosition, bytes, f32, string, varint } from '../support/wire.js'
import { PACKET_CLASSES } from './packet-classes.js'
import { SECRET, startPeer } from './peer.js'

const UUID = '01234567-89ab-cdef-0123-456789abcdef'
const SKIN = { name: 'textures', value: 'c2tpbg==', signature: 'c2lnbmVk' }

// `remove` shows its preview only with a console.
const config = (other, rcon) => `
  ${rcon.section}
  forwarding = "velocity"
  secret = "${SECRET}"
  [backends.other]
  address = "127.0.0.1:${other}"
  forwarding = "bungeecord"
  [permissions.groups.admins]
  players = ["${UUID}"]
  grants = ["admin"]
  [redstone]
  period = "2s"
  action = "alert"
  block.default = 3
  [[placement]]
  blocks = "spawner"
  per-chunk = 2
  [thinning.profiles.strong]
  merge-every = "1s"
  max-particles = 50
  max-per-place = 3`

async function untilEqual (probe, expected) {
  let seen = await probe()
  for (const deadline = Date.now() + 30_000; !isDeepStrictEqual(seen, expected) && Date.now() < deadline; seen = await probe()) await sleep(100)
  assert.deepEqual(seen, expected)
}

test(`Minestom ${basename(process.env.MINESTOM)}`, async t => {
  const [main, other, accounts] = await Promise.all([startPeer(t, 'velocity'), startPeer(t, 'bungeecord'), startSessionServer(t, [SKIN])])
  const proxy = await startProxy(t, { backend: main.port, accounts, rest: config(other.port, await startConsole(t)) })
  const { protocol, ask } = main
  const packets = []
  const bot = await connect({ port: proxy.port, protocol, onPacket: packet => packets.push(packet) })
  t.after(() => bot.end())

  const report = async (...words) => JSON.parse(await proxy.command(...words, '--json'))
  const hears = pattern => waitFor(`${pattern} in chat`, () => bot.heard.some(line => pattern.test(line)))
  const since = (start, ...names) => packets.slice(start).filter(packet => names.includes(packet.name))
  const places = async (...words) => (await report(...words, '--by', 'position')).rows.map(row => row.place.position).sort()
  async function clear () {
    await ask('clear')
    await proxy.until(1, 'entities')
  }

  await t.test('our tables have its numbers', async () => {
    const { toClient, toServer, metadata, ...theirs } = await ask('tables')
    const ours = release(protocol)
    assert.deepEqual(differences(registries(ours), theirs), [])
    for (const [direction, classes] of Object.entries({ toClient, toServer })) {
      assert.equal(ours.play[direction].length, classes.length)
      assert.deepEqual(PACKET_CLASSES[direction].map(([name]) => [name, classes[ours.play[direction].indexOf(name)]]), PACKET_CLASSES[direction])
    }
    const fields = ours.entities.flatMap(({ name, metadataKeys }) => Object.entries(metadata[name]).map(([key, index]) => [name, key, index, metadataKeys.indexOf(key)]))
    assert.ok(fields.length > 200)
    assert.deepEqual(fields.filter(([, , theirIndex, ourIndex]) => theirIndex !== ourIndex), [])
  })

  await t.test('it takes Velocity forwarding, and the server list shows its version', async () => {
    assert.ok(bot.cipher)
    await untilEqual(() => ask('players'), [{ name: 'Alex', uuid: UUID, address: '127.0.0.1', skin: SKIN.value }])
    assert.equal((await status(proxy.port)).version.protocol, protocol)
    await proxy.until(1, 'players', 'inspected="true"')
    await proxy.until(1, 'console_up', 'backend="main"')
  })

  await t.test('one of every entity is seen as what it is', async () => {
    const types = await ask('spawn-each', 4, 0, 4)
    await untilEqual(async () => (await report('entities', '--limit', '1000')).rows.map(row => `${row.count} ${row.type}`).sort(), [...types, 'player'].map(type => `1 ${type}`).sort())
    await clear()
  })

  await t.test('moves, teleports and removals are followed', async () => {
    const [walker, jumper, leaver] = [await ask('spawn', 'cow', 1.5, 0, 1.5), await ask('spawn', 'cow', 2.5, 0, 2.5), await ask('spawn', 'cow', 3.5, 0, 3.5)]
    await proxy.until(3, 'entities', 'type="cow"')
    const start = packets.length
    for (const step of [[2, 1, -3], [-7, 0, 0, 'turning'], [0.25, 2, -4]]) await ask('move', walker, ...step)
    await ask('teleport', jumper, 30.5, 9, -20.5)
    await ask('remove', leaver)
    await untilEqual(() => places('entities', 'cow'), [[-4, 3, -6], [30, 9, -21]])
    assert.equal(since(start, 'move_entity_pos', 'move_entity_pos_rot').length, 3)
    await clear()
  })

  await t.test('each protection spares a mob, and not its twin', async () => {
    const pairs = [['sheep', 'named'], ['wolf', 'tamed', 'sitting'], ['horse', 'broken-in'], ['donkey', 'chest'], ['pig', 'saddled'],
      ['zombie', 'helmet'], ['goat', 'leashed'], ['strider', 'ridden'], ['villager', 'traded']]
    for (const [type, trait, twin = 'plain'] of pairs) {
      await ask('spawn', type, 5, 0, 5, trait)
      await ask('spawn', type, -5, 0, -5, twin)
    }
    const preview = async () => (await report('remove', pairs.map(([type]) => type).join())).types.map(row => `${row.type}: ${row.removes} goes, ${row.spares}`).sort()
    await untilEqual(preview, [
      'donkey: 1 goes, 1 carrying', 'goat: 1 goes, 1 leashed', 'horse: 1 goes, 1 tamed', 'pig: 1 goes, 1 saddled', 'sheep: 1 goes, 1 nametagged',
      'strider: 1 goes, 1 riding', 'villager: 1 goes, 1 traded', 'wolf: 1 goes, 1 tamed', 'zombie: 1 goes, 1 carrying'])
    assert.deepEqual(await places('entities', 'sheep', '--names', 'Rex'), [[5, 0, 5]])
    await ask('spawn', 'sheep', 7, 0, 7, 'baby')
    await untilEqual(() => places('entities', 'sheep', '--baby', 'true'), [[7, 0, 7]])
    await clear()
  })

  await t.test('blocks are followed through updates and chunks', async () => {
    await ask('block', -3, -60, 20, 'hopper[facing=north]')
    await ask('block', 17, 200, -1, 'hopper')
    await ask('section', -30, -1, -30, 'hopper[facing=east]')
    await untilEqual(() => places('block-entities', 'hopper'), [[-3, -60, 20], [-30, -1, -30], [17, 200, -1]])
    const [join] = await main.parse(since(0, 'login'))
    const player = join.match(/entityId=(\d+)/)[1]
    await ask('teleport', player, 400.5, 0, 0.5)
    await untilEqual(() => places('block-entities', 'hopper'), [])
    await ask('teleport', player, 0.5, 0, 0.5)
    // The server never had the third.
    await untilEqual(() => places('block-entities', 'hopper'), [[-3, -60, 20], [17, 200, -1]])
  })

  await t.test('a clock and a piston raise alerts', async () => {
    let pulses = 0
    await waitFor('three alerts', async () => {
      const powered = pulses++ % 2 === 0
      await ask('block', -20, 1, 17, `repeater[delay=3,facing=east,powered=${powered}]`)
      await ask('section', 40, 1, -40, `observer[facing=up,powered=${powered}]`)
      await ask('piston', 40, 5, 40)
      return ['repeater at -20 1 17', 'observer at 40 1 -40', 'sticky_piston at 40 5 40'].every(alert => proxy.log().includes(alert))
    })
  })

  await t.test('an inventory is read to its end, with every component that an item has by default', async () => {
    // Minestom still writes these as the game did before 26.1.
    const outdated = ['jukebox_playable', ...protocol === 775 ? ['provides_banner_patterns'] : []]
    const [components, unreadable] = [(await ask('components')).filter(name => !outdated.includes(name)), []]
    assert.ok(components.length > 40)
    for (const component of components) {
      const [start, before] = [packets.length, await proxy.metric('unreadable_packets_total')]
      const sent = await ask('component', component)
      await waitFor(component, () => since(start, 'container_set_content').length === sent)
      if (await proxy.metric('unreadable_packets_total') > before) unreadable.push(component)
    }
    assert.deepEqual(unreadable, [])
  })

  await t.test('a placement over the limit is refused', async () => {
    await ask('hold', 'spawner')
    await waitFor('the spawners in hand', async () => (await main.parse(since(0, 'set_player_inventory', 'container_set_slot').slice(-1))).join().includes('spawner'))
    const place = async (x, sequence) => {
      const start = packets.length
      bot.send('use_item_on', varint(0), blockPosition(x, -1, 2), varint(1), f32(0.5), f32(1), f32(0.5), bytes(0, 0), varint(sequence))
      const acknowledgement = await waitFor('the acknowledgement', () => since(start, 'block_changed_ack')[0])
      assert.deepEqual(await main.parse([acknowledgement]), [`AcknowledgeBlockChangePacket[sequence=${sequence}]`])
      return ask('block-at', x, 0, 2)
    }
    assert.deepEqual([await place(1, 1), await place(2, 2)], ['spawner', 'spawner'])
    const start = packets.length
    assert.equal(await place(3, 3), 'air')
    await hears(/limit of 2/)
    assert.equal((await main.received(/BlockPlacement/)).length, 2)
    await waitFor('the click that asks for the inventory', async () => (await main.received(/ClickWindow.*slot=-1/)).length === 1)
    await main.parse(since(start, 'system_chat'))
  })

  await t.test('its list of commands gains ours, and each line goes to its owner', async () => {
    const [tree] = await main.parse(since(0, 'commands').slice(-1))
    assert.match(tree, /DeclareCommandsPacket/)
    for (const name of ['probe', 'tw', 'server', 'thin']) assert.ok(since(0, 'commands').at(-1).fields.includes(string(name)), name)
    const start = packets.length
    bot.send('command_suggestion', varint(7), string('/server o'))
    assert.match((await main.parse([await waitFor('the completion', () => since(start, 'command_suggestions')[0])]))[0], /transactionId=7.*other/)
    bot.command('tw block-entities hopper')
    bot.command('probe')
    await hears(/hopper/)
    await untilEqual(() => main.received(/CommandChat/), ['ClientCommandChatPacket[message=probe]'])
    assert.match((await main.parse(since(start, 'system_chat'))).join(), /ClickEvent/)
  })

  await t.test('thinned moves add up to where the mob is, and hidden mobs come back', async () => {
    bot.command('thin strong')
    await hears(/strong/)
    const start = packets.length
    const cow = await ask('spawn', 'cow', 40.5, 0, 0.5)
    await proxy.until(1, 'entities', 'type="cow"')
    for (let step = 0; step < 40; step++) await ask('move', cow, 0.125, 0.0625, -0.25, ...step % 2 ? ['turning'] : [])
    const moves = () => since(start, 'move_entity_pos', 'move_entity_pos_rot')
    const sum = async () => (await main.parse(moves())).reduce((place, move) =>
      place.map((value, axis) => value + move.match(new RegExp(`delta${'XYZ'[axis]}=(-?\\d+)`))[1] / 4096), [40.5, 0, 0.5])
    await untilEqual(sum, await ask('where', cow))
    assert.ok(moves().length < 40, `${moves().length} moves`)

    await ask('particles', 40, 0, 0, 500)
    assert.match((await main.parse([await waitFor('the particles', () => since(start, 'level_particles')[0])]))[0], /particleCount=50\b/)

    const pigs = []
    for (let count = 0; count < 5; count++) pigs.push(await ask('spawn', 'pig', -43.5, 0, 3.5))
    await proxy.until(5, 'entities', 'type="pig"')
    const shown = async () => {
      const ids = new Set()
      for (const packet of await main.parse(since(start, 'add_entity', 'remove_entities'))) {
        if (packet.startsWith('Spawn')) ids.add(Number(packet.match(/entityId=(\d+)/)[1]))
        else for (const id of packet.match(/\d+/g)) ids.delete(Number(id))
      }
      return pigs.filter(pig => ids.has(pig)).length
    }
    await untilEqual(shown, 3)
    bot.command('thin off')
    await untilEqual(shown, 5)
    await main.parse(since(start, 'set_entity_data', 'rotate_head', 'move_entity_rot', 'entity_position_sync', 'set_entity_motion'))
  })

  await t.test('a switch to a server with BungeeCord forwarding, and back', async () => {
    await other.ask('spawn', 'fox', 3, 0, 3)
    bot.command('server other')
    await untilEqual(() => other.ask('players'), [{ name: 'Alex', uuid: UUID, address: '127.0.0.1', skin: SKIN.value }])
    await untilEqual(() => ask('players'), [])
    await proxy.until(1, 'entities', 'backend="other"', 'type="fox"')
    await proxy.until(0, 'entities', 'backend="main"')
    bot.command('server main')
    await proxy.until(5, 'entities', 'backend="main"', 'type="pig"')
    assert.equal(await proxy.metric('switches_total', 'outcome="moved"'), 2)
  })

  await t.test('neither side misread anything, up to the goodbye', async () => {
    assert.equal(bot.ended, undefined)
    assert.deepEqual([await proxy.metric('unreadable_packets_total'), await proxy.metric('inspection_failures_total')], [0, 0])
    assert.deepEqual([...await main.received(/^Exception/), ...await other.received(/^Exception/)], [])
    assert.equal(await proxy.terminate(), 0)
    assert.match((await main.parse([await waitFor('the goodbye', () => since(0, 'disconnect')[0])]))[0], /shutting down/)
  })
})
