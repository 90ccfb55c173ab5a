// Runs flying-squid in a process of its own, and tells the parent its port.
import squid from 'flying-squid'

const server = squid.createMCServer({
  version: process.argv[2],
  host: '127.0.0.1',
  port: 0,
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
server.once('ready', () => process.send(server._server.socketServer.address().port))
process.on('disconnect', () => process.exit())
