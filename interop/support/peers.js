// A minecraft-protocol server and client that keep every packet that they get after login.
import { once } from 'node:events'
import minecraftData from 'minecraft-data'
import protocol from 'minecraft-protocol'
import { eventually } from './proxy.js'

export function record (peer) {
  peer.seen = []
  peer.configured = []
  peer.on('error', error => { peer.failure = error })
  peer.on('packet', (data, { name, state }, bytes) => {
    if (state === 'play') peer.seen.push({ name, data, bytes })
    if (state === 'configuration') peer.configured.push({ name, data })
  })
  peer.next = name => eventually(name, () => {
    if (peer.failure) throw peer.failure
    return peer.seen.find(packet => packet.name === name)
  })
  return peer
}

export async function startServer (test, version, options = {}) {
  const server = protocol.createServer({ host: '127.0.0.1', port: 0, version, 'online-mode': false, keepAlive: false, ...options })
  server.on('connection', record)
  // It would send this play packet during configuration.
  server.on('connection', client => {
    const write = client.write.bind(client)
    client.write = (name, data) => name === 'server_data' || write(name, data)
  })
  await once(server, 'listening')
  test.after(() => server.close())
  return server
}

/** Returns both ends of the connection, once the client has been placed in the overworld. */
export async function join (test, server, port, version, options = {}) {
  const joined = once(server, 'playerJoin', { signal: AbortSignal.timeout(60_000) })
  const client = record(protocol.createClient({ host: '127.0.0.1', port, version, username: 'Alex', auth: 'offline', ...options }))
  test.after(() => client.end())
  const refused = once(client, 'disconnect').then(([{ reason }]) => { throw new Error(reason) })
  const [player] = await Promise.race([joined, refused])
  const defaults = { gameMode: 0, dimension: 0, difficulty: 0, maxPlayers: 9, levelType: 'flat', hashedSeed: [0, 0], viewDistance: 2 }
  player.write('login', { ...defaults, ...minecraftData(version).loginPacket, entityId: 1 })
  await client.next('login')
  return { client, player }
}
