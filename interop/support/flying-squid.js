// Runs flying-squid in a process of its own. Forked, it tells the parent its port. Started by the
// proxy, it takes its address from server.properties and keeps a world beside that.
import { existsSync, readFileSync } from 'node:fs'
import squid from 'flying-squid'

const isManaged = !process.send
const property = key => readFileSync('server.properties', 'utf8').match(new RegExp(`^${key}=(.*)$`, 'm'))[1]
const place = isManaged
  ? { host: property('server-ip'), port: Number(property('server-port')), worldFolder: 'world' }
  : { host: '127.0.0.1', port: 0 }

const server = squid.createMCServer({
  version: process.argv[2],
  ...place,
  'online-mode': false,
  'everybody-op': true,
  'max-players': 5,
  'max-entities': 100,
  'view-distance': 4,
  'player-list-text': { header: { text: '' }, footer: { text: '' } },
  motd: 'Test',
  logging: false,
  gameMode: 1,
  difficulty: 1,
  kickTimeout: 60_000,
  generation: { name: 'superflat', options: { worldHeight: 80 } },
  plugins: {}
})
server.once('ready', () => process.send?.(server._server.socketServer.address().port))
if (isManaged) server.once('ready', saveAsTheGameDoes)
process.on('disconnect', () => process.exit())
if (isManaged) setInterval(() => existsSync('server.properties') || process.exit(), 500)

/** By itself it forgets a change that comes during a save, and does not save when it is stopped. */
function saveAsTheGameDoes () {
  const { overworld, quit } = server
  overworld.saveNow = () => {
    const saves = [...overworld.savingQueue].map(([key, { chunkX, chunkZ }]) => overworld.storageProvider.save(chunkX, chunkZ, overworld.columns[key]))
    overworld.savingQueue.clear()
    overworld.finishedSaving = Promise.all([overworld.finishedSaving, ...saves])
    return overworld.finishedSaving
  }
  server.quit = reason => overworld.saveNow().then(() => quit(reason))
}
