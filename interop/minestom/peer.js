// Runs the Minestom server that scripts/test-minestom built.
import { delimiter, join } from 'node:path'
import { createInterface } from 'node:readline'
import { freePorts, launch } from '../support/processes.js'

export const SECRET = 'the-secret-of-this-test'

export async function startPeer (test, forwarding) {
  const [port] = await freePorts(1)
  const classes = ['classes', 'dependency/*'].map(folder => join(process.env.MINESTOM, folder)).join(delimiter)
  const child = launch([process.env.JAVA, '-Xmx512M', '-Dminestom.chunk-view-distance=4', '-cp', classes, 'tickwarden.Peer', port, forwarding, SECRET])
  test.after(() => child.stop(() => child.stdin.end()))
  const replies = createInterface({ input: child.stdout })[Symbol.asyncIterator]()

  async function ask (...words) {
    child.stdin.write(`${words.join(' ')}\n`)
    const line = await replies.next()
    if (line.done) throw new Error(`Minestom ended:\n${child.output}`)
    const { value, error } = JSON.parse(line.value)
    if (error) throw new Error(`${words[0]}: ${error}`)
    return value
  }

  return {
    port,
    protocol: await ask('protocol'),
    ask,
    /** What Minestom's packet classes make of packets that a client got. */
    parse: packets => ask('parse', ...packets.map(({ state, id, fields }) => `${state.toUpperCase()}:${id}:${fields.toString('hex')}`)),
    /** The packets from players, as Minestom read them. */
    received: async pattern => (await ask('received')).filter(packet => pattern.test(packet))
  }
}
