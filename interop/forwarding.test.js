// Each kind of forwarding as a minecraft-protocol server gets it, and the PROXY protocol against HAProxy.
import assert from 'node:assert/strict'
import { spawn } from 'node:child_process'
import { createHmac } from 'node:crypto'
import { once } from 'node:events'
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs'
import net from 'node:net'
import { networkInterfaces, tmpdir } from 'node:os'
import { join as joinPath } from 'node:path'
import { test } from 'node:test'
import protocol from 'minecraft-protocol'
import protodef from 'protodef'
import { startSessionServer } from './support/mocks.js'
import { startNetwork } from './support/network.js'
import { join, startServer } from './support/peers.js'
import { eventually, startProxy } from './support/proxy.js'

const VERSION = '1.21.4'
const UUID = '0123456789abcdef0123456789abcdef'
const SKIN = { name: 'textures', value: 'c2tpbg=="', signature: 'c2lnbmVk' }
const FORGERY = `play.example.com\x00203.0.113.9\0${'f'.repeat(32)}\0[]`
const HAS_IPV6 = Object.values(networkInterfaces()).flat().some(({ address }) => address === '::1')

/** With `bungee`, the server takes a player's UUID from the host, as Spigot does. */
async function setUp (t, { rest, listen, bungee = true, echoes = false, via = async port => port }) {
  const [server, accounts] = await Promise.all([startServer(t, VERSION), startSessionServer(t, [SKIN])])
  const hosts = []
  server.on('connection', client => {
    const write = client.write.bind(client)
    let parts
    client.once('set_protocol', ({ serverHost }) => hosts.push(parts = serverHost.split('\0')))
    client.write = (name, data) => {
      if (name !== 'success' || !bungee) return write(name, data)
      const uuid = parts[2].replace(/(.{8})(.{4})(.{4})(.{4})/, '$1-$2-$3-$4-')
      write(name, { ...data, uuid, properties: echoes ? JSON.parse(parts[3]) : [] })
    }
  })
  const proxy = await startProxy(t, { backend: await via(server.socketServer.address().port), accounts, rest, listen })
  return { server, proxy, hosts }
}

/** Options for a client that connects from `localAddress`, and first sends `preface`. */
function from (port, localAddress, preface = '') {
  return {
    connect (client) {
      const socket = net.connect({ host: '127.0.0.1', port, localAddress })
      socket.write(preface)
      client.setSocket(socket)
    }
  }
}

/** `log` holds the client address of each connection that has ended. */
async function startHaproxy (t, target, { accept = '', send = '' }) {
  const probe = net.createServer()
  await once(probe.listen(0, '127.0.0.1'), 'listening')
  const { port } = probe.address()
  await once(probe.close(), 'close')
  const directory = mkdtempSync(joinPath(tmpdir(), 'haproxy-'))
  const config = joinPath(directory, 'haproxy.cfg')
  writeFileSync(config, `global\n maxconn 16\nlisten game\n mode tcp\n bind 127.0.0.1:${port} ${accept}\n server next 127.0.0.1:${target} ${send}
    log stdout format raw local0\n log-format "from %ci"\n timeout connect 30s\n timeout client 1m\n timeout server 1m\n`)
  const child = spawn('haproxy', ['-db', '-f', config], { env: { PATH: `${process.env.PATH}:/usr/sbin` } })
  t.after(() => { child.kill('SIGKILL'); rmSync(directory, { recursive: true }) })
  const haproxy = { port, log: '' }
  child.stdout.on('data', data => { haproxy.log += data })
  await eventually('HAProxy', () => {
    const socket = net.connect(port, '127.0.0.1')
    return once(socket, 'connect').then(() => socket.destroy(), () => false)
  })
  return haproxy
}

test('BungeeCord forwarding gives the verified player, whatever the client puts into its host', async t => {
  const { server, proxy, hosts } = await setUp(t, { rest: 'forwarding = "bungeecord"' })
  await join(t, server, proxy.port, VERSION, { fakeHost: FORGERY })
  await join(t, server, proxy.port, VERSION, { fakeHost: 'Play.Example.com.\0FML3\0' })
  const forge = [{ name: 'forgeClient', value: 'true' }, { name: 'extraData', value: '\x01FML3\x01', signature: '' }]
  assert.deepEqual(hosts.map(parts => [...parts.slice(0, 3), ...parts.slice(3).map(text => JSON.parse(text))]), [
    ['play.example.com', '127.0.0.1', UUID, [SKIN]],
    ['play.example.com', '127.0.0.1', UUID, [SKIN, ...forge]]
  ])
})

/** Asks for Velocity forwarding before the login goes on, as Paper does. Collects what bears the right signature. */
function verifyVelocity (server, secret) {
  const verified = []
  server.on('connection', client => {
    const [logIn] = client.rawListeners('login_start')
    client.removeAllListeners('login_start').once('login_start', async start => {
      client.write('login_plugin_request', { messageId: 5, channel: 'velocity:player_info', data: Buffer.from([4]) })
      const [{ data }] = await once(client, 'login_plugin_response')
      if (!createHmac('sha256', secret).update(data.subarray(32)).digest().equals(data.subarray(0, 32))) {
        return client.end('Unable to verify player details')
      }
      const field = (name, type) => ({ name, type })
      const property = ['container', [field('name', 'string'), field('value', 'string'), field('signature', ['option', 'string'])]]
      const codec = new protodef.ProtoDef(false)
      codec.addType('string', ['pstring', { countType: 'varint' }])
      const { value, size } = codec.read(data, 32, ['container', [
        field('version', 'varint'), field('address', 'string'), field('uuid', ['buffer', { count: 16 }]), field('name', 'string'),
        field('properties', ['array', { countType: 'varint', type: property }])
      ]], {})
      verified.push({ ...value, uuid: value.uuid.toString('hex'), rest: data.length - 32 - size })
      logIn.call(client, start)
    })
  })
  return verified
}

test('Velocity forwarding is signed with the secret, and has the verified player', async t => {
  const { server, proxy } = await setUp(t, { rest: 'forwarding = "velocity"\nsecret = "the secret"', bungee: false })
  const verified = verifyVelocity(server, 'the secret')
  await join(t, server, proxy.port, VERSION, { fakeHost: FORGERY, ...from(proxy.port, '127.0.7.1') })
  assert.deepEqual(verified, [{ version: 4, address: '127.0.7.1', uuid: UUID, name: 'Alex', properties: [SKIN], rest: 0 }])
})

test('each backend gets its own kind of forwarding, also on a switch', async t => {
  for (const [secret, outcome] of [['the secret', 1], ['another', 0]]) {
    const { other, connect } = await startNetwork(t, VERSION, { rest: `forwarding = "velocity"\nsecret = "${secret}"` })
    const verified = verifyVelocity(other, 'the secret')
    const client = await connect()
    client.run('server other')
    await (outcome ? eventually('the switch', other.latest) : client.hears(/rejected the proxy's forwarding secret/))
    assert.deepEqual(verified.map(({ uuid }) => uuid), Array(outcome).fill(UUID))
  }
})

test('BungeeGuard adds its token, which reaches neither a ping nor a player', async t => {
  const rest = 'forwarding = "bungeeguard"\nsecret = "the token"'
  const { server, proxy, hosts } = await setUp(t, { rest })
  await join(t, server, proxy.port, VERSION)
  await protocol.ping({ host: '127.0.0.1', port: proxy.port, version: VERSION })
  assert.deepEqual(JSON.parse(hosts[0][3]), [SKIN, { name: 'bungeeguard-token', value: 'the token', signature: '' }])
  assert.deepEqual(hosts[1], ['127.0.0.1'])

  const unguarded = await setUp(t, { rest, echoes: true })
  await assert.rejects(join(t, unguarded.server, unguarded.proxy.port, VERSION), /does not check BungeeGuard/)
  assert.doesNotMatch(unguarded.proxy.log(), /the token/)
})

test('a server that ignores BungeeCord forwarding gets no player under an offline UUID', async t => {
  const { server, proxy } = await setUp(t, { rest: 'forwarding = "bungeecord"', bungee: false })
  await assert.rejects(join(t, server, proxy.port, VERSION), /does not use BungeeCord forwarding/)
})

for (const [rest, kick, advice] of [
  ['', 'If you wish to use IP forwarding, please enable it in your BungeeCord config as well!', /requires BungeeCord forwarding/],
  ['forwarding = "bungeecord"', 'Unknown data in login hostname, did you forget to enable BungeeCord in spigot.yml?', /does not use BungeeCord/],
  ['forwarding = "bungeeguard"\nsecret = "wrong"', 'Unable to authenticate.', /rejected the proxy's BungeeGuard token/]
]) {
  test(`a server's "${kick}" becomes advice`, async t => {
    const { server, proxy } = await setUp(t, { rest, bungee: false })
    server.on('connection', client => client.prependOnceListener('login_start', () => client.write('disconnect', { reason: JSON.stringify(kick) })))
    await assert.rejects(join(t, server, proxy.port, VERSION), advice)
  })
}

test('without forwarding, a forged host is cleaned and a Forge marker kept', async t => {
  const { server, proxy, hosts } = await setUp(t, { bungee: false })
  for (const fakeHost of [FORGERY, 'play.example.com\0FML3\0']) await join(t, server, proxy.port, VERSION, { fakeHost })
  assert.deepEqual(hosts, [['play.example.com'], ['play.example.com', 'FML3', '']])
})

for (const [version, send] of [['v1', 'send-proxy'], ['v2', 'send-proxy-v2']]) {
  test(`PROXY protocol ${version}: the address passes from one HAProxy through the proxy to another, and is limited`, async t => {
    let behind
    const { server, proxy, hosts } = await setUp(t, {
      listen: { 'proxy-protocol-from': '127.0.0.1/32' },
      rest: `forwarding = "bungeecord"\nproxy-protocol = "${version}"\n[connections]\ninterval = "1h"\nexempt-loopback = false\nlogins.address = 1`,
      via: async port => (behind = await startHaproxy(t, port, { accept: 'accept-proxy' })).port
    })
    const { port } = await startHaproxy(t, proxy.port, { send })
    for (const address of ['127.0.7.1', '127.0.8.1']) (await join(t, server, port, VERSION, from(port, address))).client.end()
    await assert.rejects(join(t, server, port, VERSION, from(port, '127.0.7.1')), /Too many players/)
    await protocol.ping({ host: '127.0.0.1', port, version: VERSION, ...from(port, '127.0.9.1') })
    assert.deepEqual(hosts.map(parts => parts[1]), ['127.0.7.1', '127.0.8.1', undefined])
    await eventually('the log', () => [7, 8, 9].every(subnet => behind.log.includes(`from 127.0.${subnet}.1`)))
  })
}

test('a PROXY header is required from the trusted ranges, and believed from nobody else', async t => {
  const { server, proxy, hosts } = await setUp(t, { listen: { 'proxy-protocol-from': '127.0.7.0/24' }, rest: 'forwarding = "bungeecord"' })
  const header = 'PROXY TCP6 2001:db8::7 2001:db8::1 4000 25565\r\n'
  for (const [address, preface] of [['127.0.8.1', header], ['127.0.7.1', '']]) {
    const client = protocol.createClient({ host: '127.0.0.1', port: proxy.port, version: VERSION, username: 'Alex', auth: 'offline', ...from(proxy.port, address, preface) })
    await new Promise(resolve => client.on('error', resolve).on('end', resolve))
  }
  await join(t, server, proxy.port, VERSION, from(proxy.port, '127.0.7.1', header))
  await join(t, server, proxy.port, VERSION, from(proxy.port, '127.0.8.1'))
  assert.deepEqual(hosts.map(parts => parts[1]), ['2001:db8::7', '127.0.8.1'])
})

test('a player connects over IPv6', { skip: !HAS_IPV6 && 'this machine has no ::1' }, async t => {
  const { server, proxy, hosts } = await setUp(t, { listen: { address: '[::1]:0' }, rest: 'forwarding = "bungeecord"' })
  await join(t, server, proxy.port, VERSION, { host: '::1' })
  assert.equal(hosts[0][1], '::1')
})
