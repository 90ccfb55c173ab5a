// A session server over HTTPS, and a console that agrees to everything.
import { once } from 'node:events'
import https from 'node:https'
import net from 'node:net'
import selfsigned from 'selfsigned'

const keys = selfsigned.generate([{ name: 'commonName', value: 'Test' }], {
  keySize: 2048,
  algorithm: 'sha256',
  extensions: [{ name: 'subjectAltName', altNames: [{ type: 7, ip: '127.0.0.1' }] }]
})

async function listen (test, server) {
  await once(server.listen(0, '127.0.0.1'), 'listening')
  test.after(() => { server.close() })
  return server.address().port
}

export async function startSessionServer (test, properties = []) {
  const server = https.createServer({ key: keys.private, cert: keys.cert }, (request, response) => {
    const name = new URL(request.url, 'https://localhost').searchParams.get('username')
    response.end(JSON.stringify({ id: '0123456789abcdef0123456789abcdef', name, properties }))
  })
  return { url: `https://127.0.0.1:${await listen(test, server)}`, certificate: keys.cert }
}

/** `removed` collects the UUIDs that removal commands named. */
export async function startConsole (test) {
  const [removed, commands] = [[], []]
  function answer (command) {
    commands.push(command)
    // Vanilla has no `minecraft:` before its commands, and parses a whole command before it looks up the dimension.
    if (command.startsWith('minecraft:')) return `Unknown or incomplete command, see below for error${command}<--[HERE]`
    if (command.includes(' in tickwarden:probe ')) return "Unknown dimension 'tickwarden:probe'"
    if (command.includes(' run setblock ')) return 'Changed the block'
    const [, removal] = command.match(/ run (kill|data merge) /) ?? []
    if (!removal) return 'Test passed'
    removed.push(command.split(' ')[2])
    return removal === 'kill' ? 'Killed Cow' : 'Modified entity data of Cow'
  }
  const server = net.createServer(socket => {
    socket.on('error', () => {}).on('data', request => {
      const isLogin = request.readInt32LE(8) === 3
      const text = Buffer.from(isLogin ? '' : answer(request.toString('utf8', 12, request.length - 2)))
      const header = Int32Array.of(text.length + 10, request.readInt32LE(4), isLogin ? 2 : 0)
      socket.write(Buffer.concat([Buffer.from(header.buffer), text, Buffer.alloc(2)]))
    })
  })
  return { removed, commands, section: `rcon = { address = "127.0.0.1:${await listen(test, server)}", password = "x" }` }
}
