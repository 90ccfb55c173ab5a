// Changing servers, with clients and servers that are not ours.
import assert from 'node:assert/strict'
import { test } from 'node:test'
import minecraftData from 'minecraft-data'
import { startNetwork } from './support/network.js'
import { eventually } from './support/proxy.js'
import { INSPECTED, uuidOf } from './support/scene.js'

const numberOf = version => minecraftData(version).version.version
const component = (version, text) => numberOf(version) < 765 ? JSON.stringify({ text }) : { type: 'string', value: text }
const all = (peer, wanted) => [...peer.configured, ...peer.seen].filter(({ name }) => name === wanted).map(({ data }) => data)
const plugins = (peer, wanted) => all(peer, 'custom_payload').filter(({ channel }) => channel === wanted).map(({ data }) => data.toString())

for (const version of ['1.20.1', '1.21.4', '26.1']) {
  test(`${version}: mineflayer switches 100 times`, async t => {
    const { main, other, proxy, startBot } = await startNetwork(t, version)
    const { bot, faults, hop } = await startBot()
    for (let count = 0; count < 100; count++) await hop()
    assert.deepEqual([faults, main.visits.length, other.visits.length, bot.entity.id], [[], 51, 50, 1002])
    await eventually('the old connections to close', () => main.playerCount + other.playerCount === 1)
    for (const [server, id] of [[main, 2], [other, 5]]) {
      const answers = server.visits.flatMap(visit => all(visit, 'keep_alive').map(({ keepAliveId }) => Number(keepAliveId)))
      assert.deepEqual(new Set(answers), new Set([id]))
      assert.deepEqual(server.visits.filter(visit => visit.failure), [])
    }
    await proxy.until(2, 'entities', 'type="cow"')
    assert.deepEqual([await proxy.metric('players'), await proxy.metric('switches_total', 'moved')], [1, 100])
    assert.equal(await proxy.metric('unreadable_packets_total'), 0)
  })
}

for (const version of INSPECTED) {
  test(`${version}: /server is offered and takes settings and brand along, and a shutdown leads back`, async t => {
    const { main, other, proxy, connect } = await startNetwork(t, version)
    const client = await connect()
    const flags = (type, more) => ({ command_node_type: type, has_command: 0, has_redirect_node: 0, has_custom_suggestions: 0, ...more })
    const nodes = [
      { flags: flags(0), children: [1] },
      { flags: flags(1), children: [2], extraNodeData: { name: 'wait' } },
      { flags: flags(2), children: [], extraNodeData: { name: 'for', parser: 'minecraft:time', properties: { min: 7 } } }
    ]
    main.latest().write('declare_commands', { nodes, rootIndex: 0 })
    const tree = (await client.next('declare_commands')).data.nodes
    assert.deepEqual(tree[0].children.map(index => tree[index].extraNodeData.name), ['wait', 'server'])
    assert.equal(tree[tree[3].children[0]].extraNodeData.suggestionType, 'minecraft:ask_server')
    client.write('tab_complete', { transactionId: 9, text: '/server O' })
    const { transactionId, start, length, matches } = (await client.next('tab_complete')).data
    assert.deepEqual([transactionId, start, length, matches.map(({ match }) => match)], [9, 8, 1, ['other']])

    client.write('settings', { locale: 'de_at', viewDistance: 7, chatFlags: 0, chatColors: true, skinParts: 1, mainHand: 1, particleStatus: 'all' })
    client.write('custom_payload', { channel: 'minecraft:brand', data: Buffer.from('\x06fabric') })
    client.write('custom_payload', { channel: 'minecraft:register', data: Buffer.from('mod:a\0mod:b') })
    client.write('custom_payload', { channel: 'minecraft:unregister', data: Buffer.from('mod:a') })
    await client.go('OTHER')
    await eventually('the registration', () => plugins(other.latest(), 'minecraft:register').length === 2)
    assert.equal(all(other.latest(), 'settings')[0].locale, 'de_at')
    assert.deepEqual(plugins(other.latest(), 'minecraft:brand'), ['\x06fabric'])
    assert.deepEqual(plugins(other.latest(), 'minecraft:register'), ['mod:b', 'bungeecord:main'])
    await proxy.until(5, 'entities', 'type="cow"')
    assert.equal(await proxy.metric('entities', 'backend="main"'), 0)

    await client.arrives(() => other.latest().write('kick_disconnect', { reason: component(version, 'Server closed') }))
    await client.hears(/moved from other to main.*Server closed/)
    assert.deepEqual([main.visits.length, client.count('kick_disconnect'), client.failure], [2, 0, undefined])
    assert.equal(await proxy.metric('unreadable_packets_total'), 0)
  })
}

test('1.20.1: a join and a respawn follow each other, and the old boss bars and tab list go', async t => {
  const { main, connect } = await startNetwork(t, '1.20.1')
  const client = await connect()
  const bar = (id, action) => main.latest().write('boss_bar', { entityUUID: uuidOf(id), action, title: '"A"', health: 1, color: 0, dividers: 0, flags: 0 })
  for (const [id, action] of [[1, 0], [2, 0], [1, 1]]) bar(id, action)
  const entry = id => ({ uuid: uuidOf(id), player: { name: 'A', properties: [{ name: 'a', value: 'b', signature: 'c' }] }, latency: 300, displayName: '"A"' })
  main.latest().write('player_info', { action: { add_player: true, update_latency: true, update_display_name: true }, data: [3, 4, 5].map(entry) })
  main.latest().write('player_remove', { players: [uuidOf(4)] })
  await client.next('player_remove')
  client.seen.length = 0
  await client.go('other')
  assert.deepEqual(all(client, 'boss_bar').map(({ entityUUID, action }) => [entityUUID, action]), [[uuidOf(2), 1]])
  assert.deepEqual(all(client, 'player_remove')[0].players.toSorted(), [uuidOf(3), uuidOf(5)])
  const names = client.seen.map(({ name }) => name)
  assert.deepEqual(names.slice(names.indexOf('playerlist_header'), names.indexOf('ping')), ['playerlist_header', 'clear_titles', 'login', 'respawn'])
  const [[join], [respawn]] = [all(client, 'login'), all(client, 'respawn')]
  assert.deepEqual(
    [respawn.dimension, respawn.worldName, respawn.gamemode, respawn.isFlat, respawn.portalCooldown, respawn.copyMetadata],
    [join.worldType, join.worldName, join.gameMode, join.isFlat, join.portalCooldown, false])
})

test('1.20.1: only the response to the new join passes before the client has caught up', async t => {
  const { other, connect } = await startNetwork(t, '1.20.1')
  const client = await connect()
  const session = id => client.write('chat_session_update', { sessionUUID: uuidOf(id), expireTime: 1n, publicKey: Buffer.alloc(9), signature: Buffer.alloc(9) })
  other.on('playerJoin', player => player.removeAllListeners('chat_session_update'))
  client.prependListener('keep_alive', ({ keepAliveId }) => Number(keepAliveId) > 5 && session(1))
  client.on('login', () => {
    client.write('message_acknowledgement', { count: 3 })
    session(2)
  })
  client.on('ping', ({ id }) => client.write('pong', { id }))
  await client.go('other')
  await other.latest().next('keep_alive')
  assert.deepEqual(all(other.latest(), 'chat_session_update').map(({ sessionUUID }) => sessionUUID), [uuidOf(2)])
  assert.deepEqual([all(other.latest(), 'message_acknowledgement'), all(other.latest(), 'pong')], [[], []])
})

test('1.20.1: a server that refuses after its login leaves the player where they are', async t => {
  const { main, other, connect } = await startNetwork(t, '1.20.1')
  other.removeAllListeners('playerJoin').on('playerJoin', player => player.write('kick_disconnect', { reason: '"Members only"' }))
  const client = await connect()
  client.run('server other')
  await client.hears(/Cannot connect you to other.*Members only/)
  assert.deepEqual([client.count('login'), main.playerCount], [1, 1])
})

test('1.20.1: around a proxy command, the server gets every acknowledgement of chat', async t => {
  const { main, connect } = await startNetwork(t, '1.20.1')
  const client = await connect()
  for (const event of ['chat_message', 'message_acknowledgement']) main.latest().removeAllListeners(event)
  const seen = offset => ({ timestamp: 1n, salt: 1n, offset, messageCount: offset, acknowledged: Buffer.alloc(3) })
  client.write('chat_message', { message: 'one', ...seen(2) })
  client.write('chat_command', { command: 'server', argumentSignatures: [], ...seen(3) })
  client.write('chat_message', { message: 'two', ...seen(4) })
  await client.hears(/You are on main/)
  await eventually('both messages', () => all(main.latest(), 'chat_message').length === 2)
  const chat = main.latest().seen.filter(({ name }) => /chat|message/.test(name))
  assert.deepEqual(chat.map(({ name, data }) => [name, data.offset ?? data.count]), [['chat_message', 2], ['message_acknowledgement', 3], ['chat_message', 4]])
})

test('1.20.2: the resource pack is offered again after a switch, unknown to the new server', async t => {
  const { main, other, connect } = await startNetwork(t, '1.20.2')
  const client = await connect()
  client.on('resource_pack_send', () => [3, 0].forEach(result => client.write('resource_pack_receive', { result })))
  main.latest().write('resource_pack_send', { url: 'https://example.com/a.zip', hash: '', forced: false })
  await eventually('the pack', () => all(main.latest(), 'resource_pack_receive').length === 2)
  await client.go('other')
  await eventually('the second offer', () => client.count('resource_pack_send') === 2)
  client.write('arm_animation', { hand: 0 })
  await other.latest().next('arm_animation')
  assert.deepEqual(all(other.latest(), 'resource_pack_receive'), [])
})

test('a late word on the old server\'s pack is dropped, and one on the new server\'s passes', async t => {
  const { main, other, connect } = await startNetwork(t, '1.21.4')
  const client = await connect()
  const offer = (server, id) => server.latest().write('add_resource_pack', { uuid: uuidOf(id), url: 'https://example.com', hash: '', forced: false })
  offer(main, 1)
  await client.go('other')
  offer(other, 2)
  await eventually('both packs', () => client.count('add_resource_pack') === 2)
  for (const id of [1, 2]) client.write('resource_pack_receive', { uuid: uuidOf(id), result: 0 })
  assert.equal((await other.latest().next('resource_pack_receive')).data.uuid, uuidOf(2))
  assert.deepEqual(all(client, 'remove_resource_pack'), [])
})
