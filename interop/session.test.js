// `forwarding = "session"` before minecraft-protocol's server in online mode, whose key has the game's 1,024 bits.
import assert from 'node:assert/strict'
import { generateKeyPairSync } from 'node:crypto'
import https from 'node:https'
import net from 'node:net'
import { test } from 'node:test'
import { startSessionServer } from './support/mocks.js'
import { startMojang } from './support/mojang.js'
import { startNetwork } from './support/network.js'
import { join, startServer } from './support/peers.js'
import { startProxy } from './support/proxy.js'

const ID = '0123456789abcdef0123456789abcdef'
const SKIN = { name: 'textures', value: 'c2tpbg=="', signature: 'c2lnbmVk' }
// An address of its own, so that the ports are free.
const HOST = `127.101.${process.pid >> 8 & 255}.${process.pid & 255}`
let lastPort = 9300

/** The library has no setting for its session server, but takes an agent. This one leads only to the proxy. */
function sessionForwarding () {
  const port = ++lastPort
  const agent = Object.assign(new https.Agent(), { createConnection: () => net.connect(port, HOST) })
  return { url: `http://${HOST}:${port}`, rest: `forwarding = "session"\nsession-address = "${HOST}:${port}"`, serverOptions: { 'online-mode': true, agent } }
}

/** 1.19 to 1.19.2 present a chat key at login, and sign the challenge with it. */
function withChatKey (client, options) {
  const { publicKey, privateKey } = generateKeyPairSync('rsa', { modulusLength: 2048 })
  const signature = Buffer.alloc(512)
  const profileKeys = { public: publicKey, private: privateKey, expiresOn: new Date(Date.now() + 1e9), signature, signatureV2: signature }
  Object.assign(client, { username: options.username, uuid: ID, session: { selectedProfile: { id: ID } }, profileKeys })
  options.connect(client)
}

for (const version of ['1.8.8', '1.19.2', '1.20.1', '26.1']) {
  test(`${version}: the server sees the real UUID and skin, on a link that is encrypted both ways`, async t => {
    const { rest, serverOptions } = sessionForwarding()
    // As the game does in online mode, from 1.19.1.
    const beforePing = status => ({ ...status, enforcesSecureChat: version === '1.8.8' ? undefined : true })
    const [server, accounts] = await Promise.all([startServer(t, version, { ...serverOptions, beforePing }), startSessionServer(t, [SKIN])])
    const proxy = await startProxy(t, { backend: server.socketServer.address().port, accounts, rest })
    const { client, player } = await join(t, server, proxy.port, version, version.startsWith('1.19') ? { auth: withChatKey } : {})
    assert.deepEqual([player.profile.id, player.profile.properties, client.uuid.replaceAll('-', '')], [ID, [SKIN], ID])
    assert.ok(player.cipher)
    const message = { channel: 'test:data', data: Buffer.from(Array.from({ length: 20_000 }, (_, index) => index * index >> 5)) }
    for (const [from, to] of [[client, player], [player, client]]) {
      from.write('custom_payload', message)
      assert.deepEqual((await to.next('custom_payload')).data, message)
    }
    const verdict = version === '1.8.8' ? /skipped +forwarding/ : /ok +forwarding +The server is in online mode, and asks/
    assert.match(await proxy.command('doctor'), verdict)
  })
}

for (const version of ['1.20.1', '1.21.4']) {
  test(`${version}: a player switches between a server in online mode and one in offline mode`, async t => {
    const { rest, serverOptions } = sessionForwarding()
    const { other, connect } = await startNetwork(t, version, { rest, serverOptions })
    const client = await connect()
    for (const name of ['other', 'main', 'other']) await client.go(name)
    assert.deepEqual(other.visits.map(visit => visit.profile.id), [ID, ID])
    client.run('hello')
    assert.equal((await other.latest().next('chat_command')).data.command, 'hello')
  })
}

test('skulls are looked up through the proxy, and 26.3 finds every other service at its own host', async t => {
  const [{ url, rest }, mojang] = [sessionForwarding(), await startMojang(t)]
  await startProxy(t, { backend: 1, accounts: mojang, listen: mojang.keys, rest: `${rest}\nhealth-check = "off"` })
  const { Alex } = mojang.accounts
  const get = async url => (await fetch(url)).json()
  assert.deepEqual(await get(`${url}/session/minecraft/profile/${Alex.id}?unsigned=false`), Alex)
  assert.equal((await get(`${url}/session/minecraft/profile/${Alex.id}`)).properties[0].signature, undefined)
  assert.equal((await fetch(`${url}/session/minecraft/profile/${ID}`)).status, 204)

  const { authentication, session, profiles } = (await get(`${url}/minecraft/client`)).discovery
  assert.equal(session.endpoints.verify.uri, `${url}/session/minecraft/hasJoined`)
  const others = [authentication.endpoints.getPublicKeys, session.endpoints.getProfileById, profiles.endpoints.getByName, profiles.endpoints.getManyByName]
  const [keys, byId, byName, manyByName] = others.map(({ uri }) => uri.replace('{profileId}', Alex.id).replace('{name}', 'alex'))
  assert.ok([keys, byId, byName, manyByName].every(uri => uri.startsWith(`${mojang.url}/`)))
  assert.equal((await get(keys)).playerCertificateKeys.length, 1)
  assert.deepEqual([(await get(byId)).name, (await get(byName)).id], ['Alex', Alex.id])
  assert.deepEqual(await (await fetch(manyByName, { method: 'POST', body: '["alex"]' })).json(), [{ id: Alex.id, name: 'Alex' }])

  // A join that Mojang would confirm, made without the proxy.
  mojang.join('Alex', 'abc')
  assert.equal((await fetch(`${session.endpoints.verify.uri}?username=Alex&serverId=abc`)).status, 204)
  assert.ok(mojang.requests.every(path => !path.includes('hasJoined')))
})
