// A server, the proxy before it and a bot, all in one throw-away folder.
import { randomBytes } from 'node:crypto'
import { mkdtempSync, rmSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { connect, status } from '../support/client.js'
import { freePorts, launch, waitFor } from '../support/processes.js'
import { rcon, standardInput } from './consoles.js'
import { Proxy } from './proxy.js'
import { startAccountServices, writeServerFiles } from './server-files.js'
import { World } from './world.js'

/** Paper and Fabric download the game at their first start. */
const START_SECONDS = 600
const BOT = 'Conformance'

/** This is the `context` of every check. */
export class Setup {
  #password = randomBytes(12).toString('hex')

  /** `console` is the one that the proxy uses. The checks use the other, so that neither reads the other's replies. */
  constructor ({ jar, java, binary, console }) {
    Object.assign(this, { jar, java, isManaged: console === 'stdin' })
    this.directory = mkdtempSync(join(tmpdir(), 'tickwarden-conformance-'))
    this.serverDirectory = join(this.directory, 'server')
    this.proxy = Object.assign(new Proxy(binary, this.directory), { crash: () => this.#crashProxy() })
    this.world = new World(this)
  }

  run = command => this.console.run(command)

  /** Starts everything anew on the same world. Without `changes`, that undoes those of the last time. */
  restart = async (changes = {}) => {
    const { sections = '', listen, backend, properties, flags = [], environment = {}, join = true } = changes
    await this.#stop()
    this.isChanged = true
    const [port, rconPort] = await freePorts(2)
    this.serverPort = port
    this.accounts ??= await startAccountServices()
    const command = [this.java, '-Xmx2G', '-Dpaper.disableStartupVersionCheck=true', ...this.accounts.flags, ...flags, '-jar', this.jar, 'nogui']
    writeServerFiles(this.serverDirectory, { 'server-port': port, 'rcon.port': rconPort, 'rcon.password': this.#password, ...properties })
    const access = this.isManaged
      ? { process: { command, directory: 'server', 'stop-timeout': '30s', 'stop-notice': '100ms', 'crash-limit': 1, set: { 'server.properties': { 'enable-rcon': true } } } }
      : { rcon: { address: `127.0.0.1:${rconPort}`, password: this.#password } }
    const settings = {
      version: 1,
      mode: 'enforce',
      listen: { address: '127.0.0.1:0', 'online-mode': false, ...listen },
      admin: { address: '127.0.0.1:0' },
      backends: { main: { address: `127.0.0.1:${port}`, ...access, ...backend } }
    }
    this.proxy.write({ settings, sections })
    this.#refuseIfClosed()
    await (this.isManaged ? this.#startManaged(environment, rconPort) : this.#startBeside(environment, command))
    const { version } = await waitFor('the status of the server', () => status(port).catch(() => {}))
    Object.assign(this, { brand: version.name, version: version.name.match(/\d+(\.\d+)+/)?.[0], protocol: version.protocol })
    await this.proxy.until(1, 'console_up')
    await this.world.prepare()
    if (join) await this.join()
    this.isChanged = Object.keys(changes).some(key => key !== 'sections')
  }

  async #startBeside (environment, command) {
    this.server = launch(command, { cwd: this.serverDirectory })
    this.console = standardInput(this.server)
    await waitFor('the server to start', () => {
      this.server.assertRunning('the server')
      return this.server.output.includes('RCON running on') && this.server.output.includes('Done (')
    }, START_SECONDS)
    this.#refuseIfClosed()
    await this.proxy.start(environment)
  }

  async #startManaged (environment, rconPort) {
    await this.proxy.start(environment)
    await waitFor('the server to start', async () => {
      if (await this.proxy.metric('backend_crashes_total') > 0) throw new Error(`the server ended:\n${await this.serverLog()}`)
      return this.proxy.metric('backend_state', 'state="online"')
    }, START_SECONDS)
    this.console = await waitFor('RCON', () => rcon(rconPort, this.#password).catch(() => {}))
  }

  /** Runs Java to its end, beside the server. */
  async runJava (words, cwd) {
    this.#refuseIfClosed()
    this.tool = launch([this.java, '-Xmx2G', ...this.accounts.flags, ...words], { cwd })
    await this.tool.stop(() => this.tool.stdin.end(), START_SECONDS)
  }

  async serverLog () {
    return this.isManaged ? this.proxy.command('server', 'log', '-n', '200') : this.server?.output ?? ''
  }

  async join () {
    this.bot?.end()
    await waitFor('the bot to be gone', async () => !await this.world.test(`if entity ${BOT}`))
    this.bot = await connect({ port: this.proxy.port, protocol: this.protocol, name: BOT })
    await this.world.bringBot()
  }

  /** Undoes what the last check left. */
  async reset () {
    if (this.isChanged || this.proxy.child.hasEnded || this.server?.hasEnded) await this.restart()
    this.proxy.write({ settings: { ...this.proxy.settings, mode: 'enforce' } })
    await this.proxy.configure('')
    if (this.bot.ended) await this.join()
    await this.world.clear()
    await this.world.bringBot()
  }

  async #crashProxy () {
    await this.proxy.stop('SIGKILL')
    this.#refuseIfClosed()
    await this.proxy.start()
    await this.proxy.until(1, 'console_up')
    await this.join()
  }

  async #stop () {
    this.bot?.end()
    this.console?.close()
    await this.tool?.stop(() => this.tool.kill('SIGKILL'))
    await this.proxy.stop()
    // A managed server outlives a proxy that was killed.
    if (this.isManaged && this.proxy.child?.signalCode) await this.proxy.command('server', 'stop')
    await this.server?.stop(() => this.isClosed ? this.server.kill('SIGKILL') : this.server.stdin.write('stop\n'))
  }

  /** After Ctrl-C, a check that is still running must start nothing. */
  #refuseIfClosed () {
    if (this.isClosed) throw new Error('the run was interrupted')
  }

  async close () {
    this.isClosed = true
    try {
      await this.#stop()
    } finally {
      this.accounts?.close()
      rmSync(this.directory, { recursive: true, force: true, maxRetries: 3 })
    }
  }
}
