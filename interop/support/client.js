// A client that joins and stays on every inspected version, also on those that mineflayer lacks.
// It answers what a server waits for, and emits each play packet by its name with the fields unread.
import { constants, createCipheriv, createDecipheriv, createHash, publicEncrypt, randomBytes } from 'node:crypto'
import { EventEmitter, once } from 'node:events'
import net from 'node:net'
import { deflateSync, inflateSync } from 'node:zlib'
import { createSplitter } from 'minecraft-protocol/src/transforms/framing.js'
import { publishedReleases } from '../../tools/game-data.ts'
import { withNewerReleases } from '../../tools/newer-releases.ts'
import { Reader, bytes, f32, f64, i64, prefixed, string, u16, varint } from './wire.js'

export const since = { '1.20.2': 764, '1.20.5': 766, '1.21': 767, '1.21.2': 768, '1.21.4': 769, '1.21.5': 770, 26.2: 776, 26.3: 777 }

const BEFORE_CONFIGURATION = {
  handshake: { toServer: ['intention'] },
  status: { toClient: ['status_response'], toServer: ['status_request'] },
  login: {
    toClient: ['disconnect', 'hello', 'login_finished', 'login_compression', 'custom_query'],
    toServer: ['hello', 'key', 'custom_query_answer', 'login_acknowledged']
  }
}
const JOIN_TIMEOUT = 120_000

let releases

/** The tables that the proxy's own are generated from, so a server that takes this client confirms those too. */
export function release (protocol) {
  releases ??= withNewerReleases(publishedReleases())
  const found = releases.find(release => release.protocol === protocol && release.entities.length > 0)
  if (!found) throw new Error(`protocol ${protocol} is not one that Tickwarden inspects`)
  return found
}

/** The words in a text component, whether it is JSON or NBT. */
const readable = data => data.toString('latin1').replace(/[^ -~]+/g, ' ').trim()

class Connection extends EventEmitter {
  state = 'handshake'
  threshold = -1

  constructor (port, states) {
    super()
    this.states = states
    const frames = createSplitter().on('data', frame => {
      try {
        this.receive(frame)
      } catch (error) {
        this.end(error.message)
      }
    })
    this.socket = net.connect({ host: '127.0.0.1', port, noDelay: true })
      .on('data', data => frames.write(this.decipher?.update(data) ?? data))
      .on('error', error => this.end(error.message))
      .on('close', () => setImmediate(() => this.end('the connection was closed')))
  }

  begin (protocol, port, state) {
    this.send('intention', varint(protocol), string('127.0.0.1'), u16(port), varint(state === 'status' ? 1 : 2))
    this.state = state
  }

  send (name, ...fields) {
    const id = this.states[this.state].toServer.indexOf(name)
    if (id < 0) throw new Error(`there is no packet ${name} in the state ${this.state}`)
    let packet = Buffer.concat([varint(id), ...fields])
    if (this.threshold >= 0) {
      packet = Buffer.concat(packet.length < this.threshold ? [varint(0), packet] : [varint(packet.length), deflateSync(packet)])
    }
    if (!this.ended) this.socket.write(this.cipher?.update(prefixed(packet)) ?? prefixed(packet))
  }

  receive (frame) {
    let reader = new Reader(frame)
    if (this.threshold >= 0 && reader.varint() > 0) reader = new Reader(inflateSync(reader.rest))
    const { state } = this
    const id = reader.varint()
    const name = this.states[state].toClient[id]
    if (!name) throw new Error(`got the unknown packet ${id} in the state ${state}`)
    this.emit('packet', { state, name, id, fields: reader.rest })
    this.answer?.(name, new Reader(reader.rest))
    if (state === 'play' || state === 'status') this.emit(name, reader.rest)
  }

  /** Waits for an event, and fails if the connection ends first. */
  async next (event) {
    if (this.ended) throw new Error(this.ended)
    const done = new AbortController()
    const timer = setTimeout(() => this.end(`gave up waiting for ${event}`), JOIN_TIMEOUT)
    const ended = once(this, 'end', done).then(([reason]) => { throw new Error(reason) })
    try {
      return (await Promise.race([once(this, event, done), ended]))[0]
    } finally {
      clearTimeout(timer)
      done.abort()
    }
  }

  end (reason = 'it left') {
    if (this.ended) return
    this.ended = reason
    this.socket.destroy()
    this.emit('end', reason)
  }
}

class Client extends Connection {
  /** Each message from the server or the proxy. */
  heard = []
  position = [0, 0, 0]

  constructor ({ port, protocol, name = 'Alex', onEncryption, onPacket }) {
    super(port, { ...BEFORE_CONFIGURATION, ...release(protocol) })
    Object.assign(this, { protocol, name, onEncryption })
    if (onPacket) this.on('packet', onPacket)
    this.begin(protocol, port, 'login')
    this.send('hello', string(name), protocol < since['1.20.2'] ? bytes(0) : Buffer.alloc(16))
  }

  command (line) {
    const unsigned = [i64(BigInt(Date.now())), i64(0n), varint(0), varint(0), bytes(0, 0, 0)]
    this.send('chat_command', string(line), ...this.protocol < since['1.20.5'] ? unsigned : [])
  }

  answer (name, reader) {
    switch (name) {
      case 'disconnect': return this.end(`disconnected: ${readable(reader.rest)}`)
      case 'hello': return this.encrypt(reader).catch(error => this.end(error.message))
      case 'login_compression': return (this.threshold = reader.varint())
      case 'custom_query': return this.send('custom_query_answer', varint(reader.varint()), bytes(0))
      case 'login_finished':
        this.uuid = reader.uuid()
        return this.protocol < since['1.20.2'] ? (this.state = 'play') : this.configure('login_acknowledged')
      case 'start_configuration': return this.configure('configuration_acknowledged')
      case 'select_known_packs': return this.send(name, reader.rest)
      case 'finish_configuration':
        this.send(name)
        return (this.state = 'play')
      case 'login': return this.protocol < since['1.20.2'] && this.sendSettings()
      case 'keep_alive': return this.send(name, reader.rest)
      case 'ping': return this.send('pong', reader.rest)
      case 'chunk_batch_finished': return this.send('chunk_batch_received', f32(64))
      case 'player_position': return this.acceptTeleport(reader)
      case 'system_chat': return this.heard.push(readable(reader.rest))
    }
  }

  async encrypt (reader) {
    const [serverId, key, token, secret] = [reader.prefixed(), reader.prefixed(), reader.prefixed(), randomBytes(16)]
    const digest = createHash('sha1').update(serverId).update(secret).update(key).digest('hex')
    await this.onEncryption?.(BigInt.asIntN(160, BigInt(`0x${digest}`)).toString(16))
    const sealed = data => prefixed(publicEncrypt({ key, format: 'der', type: 'spki', padding: constants.RSA_PKCS1_PADDING }, data))
    this.send('key', sealed(secret), sealed(token))
    this.cipher = createCipheriv('aes-128-cfb8', secret, secret)
    this.decipher = createDecipheriv('aes-128-cfb8', secret, secret)
  }

  configure (acknowledgement) {
    this.send(acknowledgement)
    this.state = 'configuration'
    this.sendSettings()
  }

  sendSettings () {
    const [viewDistance, skinParts, rightHand] = [8, 0x7f, 1]
    const particles = this.protocol < since['1.21.2'] ? [] : [0]
    this.send('client_information', string('en_us'), bytes(viewDistance, 0, 1, skinParts, rightHand, 0, 1, ...particles))
  }

  acceptTeleport (reader) {
    const isNumberFirst = this.protocol >= since['1.21.2']
    let number = isNumberFirst && reader.varint()
    const target = [reader.f64(), reader.f64(), reader.f64()]
    // The motion and the angles, and last the byte of flags that has the relative axes.
    const relative = reader.take(isNumberFirst ? 36 : 9).at(-1)
    if (!isNumberFirst) number = reader.varint()
    this.position = target.map((value, axis) => relative >> axis & 1 ? this.position[axis] + value : value)
    const pose = [...this.position.map(f64), f32(0), f32(0)]
    this.send('accept_teleportation', varint(number), ...this.protocol < since[26.3] ? [] : pose)
    this.send('move_player_pos_rot', ...pose, bytes(1))
    if (this.protocol >= since['1.21.4']) this.send('player_loaded')
  }
}

/** Returns the client once it stands in a world. `ended` later says why it no longer does. */
export async function connect (options) {
  const client = new Client(options)
  await client.next('player_position')
  return client
}

/** What the server list shows. */
export async function status (port) {
  const connection = new Connection(port, BEFORE_CONFIGURATION)
  connection.begin(-1, port, 'status')
  connection.send('status_request')
  const response = await connection.next('status_response')
  connection.end()
  return JSON.parse(new Reader(response).string())
}
