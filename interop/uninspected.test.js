// Versions whose entities the proxy cannot read still play, and still get its messages.
import assert from 'node:assert/strict'
import { generateKeyPairSync } from 'node:crypto'
import { test } from 'node:test'
import minecraftData from 'minecraft-data'
import protocol from 'minecraft-protocol'
import { startConsole, startSessionServer } from './support/mocks.js'
import { join, startServer } from './support/peers.js'
import { startProxy } from './support/proxy.js'

const OLDER = protocol.supportedVersions.filter(version => {
  const number = minecraftData(version).version.version
  return number >= 47 && number < 763
})

async function play (t, version, prepare = () => ({})) {
  const [server, accounts, rcon] = await Promise.all([startServer(t, version), startSessionServer(t), startConsole(t)])
  const proxy = await startProxy(t, { backend: server.socketServer.address().port, accounts, rest: rcon.section })
  const { client, player } = await join(t, server, proxy.port, version, prepare(server))
  const message = { channel: 'test:data', data: Buffer.alloc(5000, 7) }
  for (const [from, to] of [[client, player], [player, client]]) {
    from.write('custom_payload', message)
    assert.deepEqual((await to.next('custom_payload')).data, message)
  }
  assert.equal(await proxy.metric('players', 'inspected="false"'), 1)
  assert.equal(await proxy.metric('entities'), 0)
  assert.equal(await proxy.terminate(), 0)
  return client
}

/** Options for a client without an account, with some of its state and settings replaced. */
const loginAs = (state, settings) => ({
  auth (client, options) {
    const id = '0123456789abcdef0123456789abcdef'
    Object.assign(client, { username: options.username, uuid: id, session: { selectedProfile: { id } } }, state)
    Object.assign(options, settings).connect(client)
  }
})

const assertKicked = async client =>
  assert.match(JSON.stringify((await client.next('kick_disconnect')).data.reason), /shutting down/)

for (const version of OLDER) {
  test(`${version} plays uninspected`, async t => assertKicked(await play(t, version)))
}

for (const version of ['1.19', '1.19.2']) {
  test(`${version} logs in by signing the challenge with its chat key`, async t => {
    const { publicKey, privateKey } = generateKeyPairSync('rsa', { modulusLength: 2048 })
    const [signature, publicDER] = [Buffer.alloc(512), publicKey.export({ type: 'spki', format: 'der' })]
    const profileKeys = { public: publicKey, private: privateKey, publicDER, signature, signatureV2: signature, expiresOn: new Date(4e12) }
    const client = await play(t, version, server => {
      // Only Mojang could have signed the key, so the server is kept from checking it.
      server.on('connection', peer => peer.prependOnceListener('login_start', packet => {
        assert.deepEqual(packet.signature.publicKey, publicDER)
        packet.signature = undefined
      }))
      return loginAs({ profileKeys })
    })
    await assertKicked(client)
  })
}
