// Two minecraft-protocol servers behind one proxy. Each puts its players into a world of its own.
import { once } from 'node:events'
import minecraftData from 'minecraft-data'
import protocol from 'minecraft-protocol'
import mineflayer from 'mineflayer'
import { startSessionServer } from './mocks.js'
import { record, startServer } from './peers.js'
import { eventually, startProxy } from './proxy.js'
import { scene } from './scene.js'

/** `visits` gets each connection once it is in the world, where it sees `cows` cows. */
async function startWorld (test, version, cows, options) {
  const server = await startServer(test, version, options)
  server.visits = []
  server.latest = () => server.visits.at(-1)
  server.on('playerJoin', player => {
    player.write('login', { ...minecraftData(version).loginPacket, entityId: 1000 + cows })
    player.write('position', { x: 0, y: 64, z: 0, dx: 0, dy: 0, dz: 0, yaw: 0, pitch: 0, flags: {}, teleportId: cows })
    player.write('update_health', { health: 20, food: 20, foodSaturation: 5 })
    const world = scene(player, version)
    for (let id = 1; id <= cows; id++) world.spawn(id, 'cow')
    player.write('keep_alive', { keepAliveId: BigInt(cows) })
    server.visits.push(player)
  })
  return server
}

/** `main` has 2 cows and `other` 5. `rest` continues the section of `other`, and `serverOptions` are that server's. */
export async function startNetwork (test, version, { rest = '', serverOptions, ...options } = {}) {
  const [main, other, accounts] = await Promise.all([startWorld(test, version, 2), startWorld(test, version, 5, serverOptions), startSessionServer(test)])
  const [backend, second] = [main, other].map(server => server.socketServer.address().port)
  const proxy = await startProxy(test, { backend, accounts, rest: `[backends.other]\naddress = "127.0.0.1:${second}"\n${rest}`, ...options })
  const login = username => ({ host: '127.0.0.1', port: proxy.port, version, username, auth: 'offline' })
  return {
    main,
    other,
    proxy,
    /** A bare client. `run` types a command, and `go` waits until a join has followed. */
    async connect (username = 'Alex', more = {}) {
      const client = record(protocol.createClient({ ...login(username), ...more }))
      test.after(() => client.end())
      client.count = name => client.seen.filter(packet => packet.name === name).length
      client.run = line => client.chat(`/${line}`)
      client.hears = pattern => eventually(String(pattern), () => client.seen.some(({ name, data }) => name === 'system_chat' && pattern.test(JSON.stringify(data.content))))
      client.arrives = async act => {
        const before = client.count('update_health')
        act()
        await eventually('the next world', () => client.count('update_health') > before)
      }
      client.go = name => client.arrives(() => client.run(`server ${name}`))
      await client.arrives(() => {})
      return client
    },
    /** `hop` switches to whichever server it is not on. Anything that goes wrong lands in `faults`. */
    async startBot () {
      const bot = mineflayer.createBot(login('Alex'))
      test.after(() => bot.end())
      const faults = []
      for (const event of ['kicked', 'end', 'error']) bot.on(event, reason => faults.push([event, reason]))
      await once(bot, 'spawn')
      let hops = 0
      async function hop () {
        const arrival = once(bot._client, 'keep_alive', { signal: AbortSignal.timeout(60_000) })
        const [name, cows] = hops++ % 2 ? ['main', 2] : ['other', 5]
        bot.chat(`/server ${name}`)
        // The proxy sends one of its own on 1.20.1.
        for (let [packet] = await arrival; Number(packet.keepAliveId) !== cows;) [packet] = await once(bot._client, 'keep_alive')
      }
      return { bot, faults, hop }
    }
  }
}
