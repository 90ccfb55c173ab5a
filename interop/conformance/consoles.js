// The two ways to a server's console. Each gives `run(command)`, and shares no code with the proxy's.
import { randomBytes } from 'node:crypto'
import { on, once } from 'node:events'
import net from 'node:net'
import { createInterface } from 'node:readline'
import { stripVTControlCharacters } from 'node:util'

const REPLY_TIMEOUT = 120_000
const [RCON_COMMAND, RCON_LOGIN] = [2, 3]
/** The game cuts a longer reply into pieces of this many characters. */
const RCON_PIECE = 4096
/** `[12:00:00] [Server thread/INFO]: ` on vanilla and Fabric, and `[12:00:00 INFO]: ` on Paper. */
const LOG_PREFIX = /^[> \r]*\[[\d:]+(?: \w+\]|\] \[[^\]]+\])(?::| \(\w+\)) (?:System chat: )?/

/** A reply is all that is printed until the error of a second command, which names an unknown objective. */
export function standardInput (child) {
  const waiting = []
  createInterface({ input: child.stdout }).on('line', line => {
    const text = stripVTControlCharacters(line).replace(LOG_PREFIX, '')
    if (waiting.length === 0) return
    if (text.includes(waiting[0].marker)) waiting.shift().finish()
    else waiting[0].lines.push(text)
  })
  child.ended.then(() => waiting.splice(0).forEach(({ fail }) => fail('the server ended')))
  return {
    run: command => new Promise((resolve, reject) => {
      const [marker, lines] = [`end${randomBytes(6).toString('hex')}`, []]
      const fail = reason => reject(new Error(`no reply to \`${command}\`: ${reason}`))
      if (child.hasEnded) return fail('the server ended')
      const timer = setTimeout(fail, REPLY_TIMEOUT, 'the time is up').unref()
      waiting.push({ marker, lines, fail, finish: () => { clearTimeout(timer); resolve(lines.join('\n')) } })
      child.stdin.write(`${command}\nscoreboard players get #conformance ${marker}\n`)
    }),
    close () {}
  }
}

export async function rcon (port, password) {
  const socket = net.connect({ host: '127.0.0.1', port, noDelay: true })
  await once(socket, 'connect')
  const chunks = on(socket, 'data', { close: ['close'] })
  let [received, lastId, queue] = [Buffer.alloc(0), 0, Promise.resolve()]

  async function read () {
    while (received.length < 4 || received.length < 4 + received.readInt32LE()) {
      const { value, done } = await chunks.next()
      if (done) throw new Error('RCON was closed')
      received = Buffer.concat([received, value[0]])
    }
    const packet = received.subarray(4, 4 + received.readInt32LE())
    received = received.subarray(4 + packet.length)
    return { id: packet.readInt32LE(), text: packet.toString('utf8', 8, packet.length - 2) }
  }

  function write (type, text) {
    const packet = Buffer.concat([Buffer.alloc(12), Buffer.from(text), Buffer.alloc(2)])
    ;[packet.length - 4, ++lastId, type].forEach((value, index) => packet.writeInt32LE(value, 4 * index))
    socket.write(packet)
    return lastId
  }

  async function exchange (type, request) {
    const timer = setTimeout(() => socket.destroy(new Error(`no reply to \`${request}\``)), REPLY_TIMEOUT)
    try {
      const id = write(type, request)
      let { id: answered, text } = await read()
      if (answered !== id) throw new Error('RCON refused the password')
      if (text.length < RCON_PIECE) return text
      // The answer to a request of no known type comes after the last piece.
      write(0, '')
      for (let piece = await read(); piece.id === id; piece = await read()) text += piece.text
      return text
    } finally {
      clearTimeout(timer)
    }
  }

  await exchange(RCON_LOGIN, password)
  return {
    // The game hangs up if two requests arrive together.
    run: command => (queue = queue.catch(() => {}).then(() => exchange(RCON_COMMAND, command))),
    close: () => socket.destroy()
  }
}
