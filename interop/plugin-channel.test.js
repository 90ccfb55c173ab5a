// BungeeCord's plugin channel, as a plugin on a minecraft-protocol server would use it.
import assert from 'node:assert/strict'
import net from 'node:net'
import { test } from 'node:test'
import { startSessionServer } from './support/mocks.js'
import { startNetwork } from './support/network.js'
import { join, startServer } from './support/peers.js'
import { eventually, startProxy } from './support/proxy.js'

const CHANNEL = 'bungeecord:main'
const VERSION = '1.21.4'

const short = number => Buffer.from([number >> 8, number & 255])
/** Java's DataOutput: text, a 32-bit number, or bytes as they are. */
const encode = (...fields) => Buffer.concat(fields.flatMap(field => {
  if (typeof field === 'string') return [short(Buffer.byteLength(field)), Buffer.from(field)]
  return typeof field === 'number' ? [short(field >>> 16), short(field & 0xFFFF)] : [field]
}))
const messages = (peer, channel = CHANNEL) =>
  [...peer.configured, ...peer.seen].filter(({ name, data }) => name === 'custom_payload' && data.channel === channel).map(({ data }) => data.data)
const order = (player, ...fields) => player.write('custom_payload', { channel: CHANNEL, data: encode(...fields) })

/** Alex is on `main` and Steve on `other`. */
async function twoPlayers (t, rest) {
  const network = await startNetwork(t, VERSION, { listen: { 'online-mode': false }, rest: `hosts = "other"\n${rest ?? ''}` })
  const [alex, steve] = [await network.connect('Alex'), await network.connect('Steve', { fakeHost: 'other' })]
  return { ...network, alex, steve }
}

test('every question is answered, on the connection that asked', async t => {
  const { main, other, alex, steve } = await twoPlayers(t)
  const id = client => client.uuid.replaceAll('-', '')
  const exchanges = [
    [['IP'], ['127.0.0.1', alex.socket.localPort]],
    [['IPOther', 'steve'], ['Steve', '127.0.0.1', steve.socket.localPort]],
    [['PlayerCount', 'ALL'], ['ALL', 2]],
    [['PlayerCount', 'Other'], ['other', 1]],
    [['PlayerList', 'ALL'], ['ALL', 'Alex, Steve']],
    [['PlayerList', 'main'], ['main', 'Alex']],
    [['GetServers'], ['main, other']],
    [['GetServer'], ['main']],
    [['GetPlayerServer', 'Steve'], ['Steve', 'other']],
    [['UUID'], [id(alex)]],
    [['UUIDOther', 'Steve'], ['Steve', id(steve)]],
    [['ServerIP', 'other'], ['other', '127.0.0.1', short(other.socketServer.address().port)]]
  ]
  for (const unanswered of [['IPOther', 'Nobody'], ['PlayerCount', 'nowhere'], ['Novelty'], ['Connect'], [Buffer.alloc(1)]]) order(main.latest(), ...unanswered)
  for (const [question] of exchanges) order(main.latest(), ...question)
  await eventually('the answers', () => messages(main.latest()).length >= exchanges.length)
  assert.deepEqual(messages(main.latest()), exchanges.map(([question, answer]) => encode(question[0], ...answer)))
  assert.deepEqual([messages(alex), messages(other.latest())], [[], []])
})

test('plugins forward data, send messages, move players and kick them', async t => {
  const { main, other, alex, steve } = await twoPlayers(t)
  const payloads = [9, 20_000, 30].map(length => encode('Mine', short(length), Buffer.alloc(length, 7)))
  order(main.latest(), 'Forward', 'ALL', payloads[0])
  order(main.latest(), 'Forward', 'other', payloads[1])
  order(main.latest(), 'Forward', 'other', Buffer.alloc(40_000))
  order(main.latest(), 'ForwardToPlayer', 'Steve', payloads[2])
  await eventually('the data', () => messages(other.latest()).length >= 3)
  assert.deepEqual([messages(other.latest()), messages(main.latest())], [payloads, []])

  order(main.latest(), 'Message', 'ALL', '§aHello all')
  order(main.latest(), 'MessageRaw', 'Steve', JSON.stringify({ text: 'Click', clickEvent: { action: 'run_command', value: '/spawn' } }))
  await Promise.all([alex.hears(/Hello all/), steve.hears(/Hello all/), steve.hears(/run_command.*\/spawn/)])

  const carrier = main.latest()
  await steve.arrives(() => order(carrier, 'ConnectOther', 'Steve', 'main'))
  order(carrier, 'KickPlayerRaw', 'Steve', '{"text":"Bye"}')
  assert.match(JSON.stringify((await steve.next('kick_disconnect')).data), /Bye/)

  // As a plugin does when its server stops, but with a reason that is no ground for a fallback.
  await alex.arrives(() => {
    carrier.socket.cork()
    order(carrier, 'Connect', 'other')
    carrier.write('kick_disconnect', { reason: { type: 'string', value: 'The game is over' } })
    setImmediate(() => carrier.socket.uncork())
  })
  order(other.latest(), 'KickPlayer', 'Alex', 'Enough')
  assert.match(JSON.stringify((await alex.next('kick_disconnect')).data), /Enough/)
})

for (const [version, channel] of [['1.12.2', 'BungeeCord'], ['1.16.5', CHANNEL], ['26.1', CHANNEL]]) {
  test(`${version}: a client cannot speak on the channel, and a server can`, async t => {
    const [server, accounts] = await Promise.all([startServer(t, version), startSessionServer(t)])
    const proxy = await startProxy(t, { backend: server.socketServer.address().port, accounts })
    const forge = client => client.write('custom_payload', { channel, data: encode('IP', '203.0.113.9', 1) })
    const { client, player } = await join(t, server, proxy.port, version, {
      connect (client) {
        client.on('state', state => state === 'configuration' && forge(client))
        client.setSocket(net.connect(proxy.port, '127.0.0.1'))
      }
    })
    forge(client)
    client.write('custom_payload', { channel: 'test:end', data: Buffer.alloc(1) })
    await eventually('the last message', () => messages(player, 'test:end').length)
    player.write('custom_payload', { channel, data: encode('GetServer') })
    await eventually('the answer', () => messages(player, channel).length)
    assert.deepEqual([messages(player, channel), messages(client, channel)], [[encode('GetServer', 'main')], []])
  })
}

for (const [setting, count] of [['relay', 1], ['block', 0]]) {
  test(`with bungeecord-channel = "${setting}" the proxy answers nothing`, async t => {
    const { main, alex } = await twoPlayers(t, `[routing]\nbungeecord-channel = "${setting}"`)
    for (const [from, to] of [[main.latest(), alex], [alex, main.latest()]]) {
      order(from, 'GetServer')
      from.write('custom_payload', { channel: 'test:end', data: Buffer.alloc(1) })
      await eventually('the last message', () => messages(to, 'test:end').length)
      assert.deepEqual(messages(to), Array(count).fill(encode('GetServer')))
    }
    assert.deepEqual(messages(main.latest(), 'minecraft:register'), [])
  })
}
