// The proxy under test, driven as an admin would: by its config file and its commands.
import { execFile } from 'node:child_process'
import { writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { stringify } from 'smol-toml'
import { launch, waitFor } from '../support/processes.js'

const COMMAND_TIMEOUT = 600_000

export class Proxy {
  #earlierLog = ''
  #earlierTotals = { packets: 0, unreadable_packets: 0, inspection_failures: 0 }

  constructor (binary, directory) {
    this.binary = binary
    this.config = join(directory, 'tickwarden.toml')
  }

  /** `settings` is the config up to the backend, as an object, and `sections` the rest as TOML. */
  write ({ settings = this.settings, sections = this.sections }) {
    Object.assign(this, { settings, sections })
    writeFileSync(this.config, `${stringify(settings)}\n${sections}\n`)
  }

  async configure (sections) {
    this.write({ sections })
    await this.command('reload')
  }

  async start (environment = this.environment) {
    this.environment = environment
    this.#earlierLog = this.log()
    this.child = launch([this.binary, 'run', '--config', this.config], { env: { ...process.env, ...environment } })
    const [, port, admin] = await waitFor('the proxy', () => {
      this.child.assertRunning('the proxy')
      return this.child.output.match(/listen=\S+:(\d+) admin=(\S+) /)
    })
    Object.assign(this, { port: Number(port), admin })
  }

  async stop (signal = 'SIGTERM') {
    if (!this.child || this.child.hasEnded) return
    this.#earlierTotals = await this.totals().catch(() => this.#earlierTotals)
    await this.child.stop(() => this.child.kill(signal))
  }

  /** Some counters, summed over all of the proxy's starts. */
  async totals () {
    const sum = async ([name, earlier]) => [name, earlier + await this.metric(`${name}_total`)]
    return Object.fromEntries(await Promise.all(Object.entries(this.#earlierTotals).map(sum)))
  }

  log () { return this.#earlierLog + (this.child?.output ?? '') }

  /** What the command printed. A failure's error has that as `stdout`. */
  command (...words) {
    return new Promise((resolve, reject) => {
      execFile(this.binary, ['--config', this.config, ...words], { timeout: COMMAND_TIMEOUT }, (error, stdout, stderr) => {
        if (!error) return resolve(stdout.trim())
        reject(Object.assign(new Error(`\`tickwarden ${words.join(' ')}\` failed: ${stderr.trim() || stdout.trim() || error.message}`), { stdout }))
      })
    })
  }

  async json (...words) { return JSON.parse(await this.command(...words, '--json')) }

  /** The sum of the series of a metric that contain all of `labels`. */
  async metric (name, ...labels) {
    const lines = (await (await fetch(`http://${this.admin}/metrics`, { signal: AbortSignal.timeout(60_000) })).text()).split('\n')
    return lines
      .filter(line => line.startsWith(`tickwarden_${name}`) && labels.every(label => line.includes(label)))
      .reduce((sum, line) => sum + Number(line.split(' ').at(-1)), 0)
  }

  async until (value, name, ...labels) {
    let seen
    await waitFor(() => `${name}{${labels}} to be ${value}, and it is ${seen}`, async () => (seen = await this.metric(name, ...labels)) === value)
  }
}
