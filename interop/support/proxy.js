// Runs the real binary for the length of one test.
import { execFile, spawn } from 'node:child_process'
import { once } from 'node:events'
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join, resolve } from 'node:path'
import { setTimeout as sleep } from 'node:timers/promises'
import { promisify } from 'node:util'

export const BINARY = resolve(process.env.TICKWARDEN || resolve(import.meta.dirname, '../..', process.env.CARGO_TARGET_DIR ?? 'target', 'debug/tickwarden'))

/** Polls until `probe` gives something truthy. The deadline is there only so that nothing hangs. */
export async function eventually (what, probe) {
  for (let attempt = 0; attempt < 1200; attempt++) {
    const value = await probe()
    if (value) return value
    await sleep(50)
  }
  throw new Error(`gave up waiting for ${what}`)
}

export async function startProxy (test, { backend, host = '127.0.0.1', accounts, trusted = true, listen = {}, rest = '', binary = BINARY }) {
  const directory = mkdtempSync(join(tmpdir(), 'tickwarden-'))
  const [config, certificate] = ['tickwarden.toml', 'ca.pem'].map(name => join(directory, name))
  writeFileSync(certificate, accounts.certificate)
  const listenKeys = Object.entries({ address: '127.0.0.1:0', 'session-server': accounts.url, ...listen })
    .map(([key, value]) => `${key} = ${JSON.stringify(value)}`)
  writeFileSync(config, `
    version = 1
    mode = "enforce"
    listen = { ${listenKeys.join(', ')} }
    admin = { address = "127.0.0.1:0" }
    [backends.main]
    address = "${host}:${backend}"
    ${rest}`)
  const child = spawn(binary, ['run', '--config', config], { env: trusted ? { SSL_CERT_FILE: certificate } : {} })
  const exited = once(child, 'exit')
  let log = ''
  child.stderr.on('data', data => { log += data })
  test.after(async () => {
    child.kill('SIGKILL')
    await exited
    if (test.error) console.error(log)
    rmSync(directory, { recursive: true })
  })
  const [, port, admin] = await eventually('the proxy', () => log.match(/listen=\S+:(\d+) admin=(\S+) /))

  /** The sum of the series of a metric that contain all of `labels`. */
  async function metric (name, ...labels) {
    const lines = (await (await fetch(`http://${admin}/metrics`)).text()).split('\n')
    return lines
      .filter(line => line.startsWith(`tickwarden_${name}`) && labels.every(label => line.includes(label)))
      .reduce((sum, line) => sum + Number(line.split(' ').at(-1)), 0)
  }

  return {
    port: Number(port),
    pid: child.pid,
    directory,
    command: async (...words) => (await promisify(execFile)(binary, [...words, '--config', config])).stdout.trim(),
    log: () => log,
    metric,
    until: (value, name, ...labels) =>
      eventually(`${name} ${labels} to be ${value}`, async () => await metric(name, ...labels) === value),
    async terminate () {
      child.kill('SIGTERM')
      return (await exited)[0]
    }
  }
}
