// Free ports and child processes, for the checks that run a Java server.
import { spawn } from 'node:child_process'
import { once } from 'node:events'
import net from 'node:net'
import { setTimeout as sleep } from 'node:timers/promises'

export async function freePorts (amount) {
  const servers = Array.from({ length: amount }, () => net.createServer().listen(0, '127.0.0.1'))
  await Promise.all(servers.map(server => once(server, 'listening')))
  const ports = servers.map(server => server.address().port)
  await Promise.all(servers.map(server => once(server.close(), 'close')))
  return ports
}

/** Polls until `probe` gives something truthy. `what` may be a function, to tell what was last seen. */
export async function waitFor (what, probe, seconds = 60) {
  for (const deadline = Date.now() + seconds * 1000; Date.now() < deadline; await sleep(100)) {
    const value = await probe()
    if (value) return value
  }
  throw new Error(`gave up waiting for ${typeof what === 'function' ? what() : what}`)
}

/** A process with all that it printed in `output`. It has a group of its own, so that Ctrl-C leaves the order of the stops to us. */
export function launch ([program, ...words], options = {}) {
  const child = spawn(program, words, { detached: true, ...options })
  child.output = ''
  for (const stream of [child.stdout, child.stderr]) stream.setEncoding('utf8').on('data', text => { child.output += text })
  child.stdin.on('error', () => {})
  child.on('error', error => { child.output += `${error.message}\n` })
  child.ended = new Promise(resolve => child.on('close', resolve)).then(() => { child.hasEnded = true })
  child.assertRunning = name => {
    if (child.hasEnded) throw new Error(`${name} ended:\n${lastLines(child.output)}`)
  }
  /** Asks it to end, and kills it if it does not. */
  child.stop = async (ask = () => child.kill('SIGTERM'), seconds = 90) => {
    const timer = setTimeout(() => child.kill('SIGKILL'), seconds * 1000)
    if (!child.hasEnded) ask()
    await child.ended
    clearTimeout(timer)
  }
  return child
}

export const lastLines = text => text.trimEnd().split('\n').slice(-20).join('\n')
