// A throw-away server's files and JVM flags. It listens on loopback, and asks nothing of Mojang.
import { once } from 'node:events'
import { mkdirSync, writeFileSync } from 'node:fs'
import http from 'node:http'
import { dirname, join } from 'node:path'

const LAYERS = [{ block: 'minecraft:bedrock', height: 1 }, { block: 'minecraft:stone', height: 3 }]

const PROPERTIES = {
  'server-ip': '127.0.0.1',
  'online-mode': false,
  'enforce-secure-profile': false,
  'white-list': false,
  'enable-rcon': true,
  'broadcast-rcon-to-ops': false,
  'level-type': 'minecraft:flat',
  'generator-settings': JSON.stringify({ layers: LAYERS, biome: 'minecraft:plains', structure_overrides: [] }),
  'generate-structures': false,
  'allow-nether': false,
  'allow-flight': true,
  'spawn-protection': 0,
  'view-distance': 5,
  'simulation-distance': 5,
  'sync-chunk-writes': false,
  'pause-when-empty-seconds': 0,
  'max-tick-time': -1,
  gamemode: 'creative',
  difficulty: 'easy'
}

/** Call this only once the user has accepted the EULA. */
export function writeServerFiles (directory, properties) {
  const files = {
    'eula.txt': 'eula=true\n',
    'server.properties': Object.entries({ ...PROPERTIES, ...properties }).map(([key, value]) => `${key}=${value}\n`).join(''),
    // Paper would report the run to its usage statistics.
    'plugins/bStats/config.yml': 'enabled: false\nserverUuid: 00000000-0000-0000-0000-000000000000\n'
  }
  for (const [name, text] of Object.entries(files)) {
    mkdirSync(dirname(join(directory, name)), { recursive: true })
    writeFileSync(join(directory, name), text)
  }
}

/** Stands in for Mojang's services, and knows no account. The game ignores an incomplete set of hosts. */
export async function startAccountServices () {
  const server = http.createServer((request, response) => {
    const isKeys = request.url === '/publickeys'
    response.writeHead(isKeys ? 200 : 404, { 'content-type': 'application/json' })
    response.end(JSON.stringify(isKeys ? { profilePropertyKeys: [], playerCertificateKeys: [] } : {}))
  })
  await once(server.listen(0, '127.0.0.1'), 'listening')
  const hosts = ['auth', 'account', 'session', 'services', 'profiles', 'discovery']
  return {
    flags: hosts.map(host => `-Dminecraft.api.${host}.host=http://127.0.0.1:${server.address().port}`),
    close: () => server.close().closeAllConnections()
  }
}
