// Runs the demo's town, and a browser to look at it with.
import { execFile, execFileSync, spawn } from 'node:child_process'
import { once } from 'node:events'
import { mkdtempSync, rmSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join, resolve } from 'node:path'
import { promisify } from 'node:util'

import { chromium } from 'playwright-core'

import { eventually } from './proxy.js'

export const run = promisify(execFile)

export async function startDemo (options = [], profile = 'debug') {
  const [loadtest, binary] = ['loadtest', 'tickwarden'].map(name => resolve(import.meta.dirname, '../..', process.env.CARGO_TARGET_DIR ?? 'target', profile, name))
  const folder = mkdtempSync(join(tmpdir(), 'tickwarden-'))
  const child = spawn(loadtest, ['demo', '--minutes', '5', '--proxy', binary, '--folder', folder, ...options], { stdio: ['pipe', 'pipe', 'inherit'] })
  const [exited, config] = [once(child, 'exit'), join(folder, 'tickwarden-demo/tickwarden.toml')]
  let output = ''
  child.stdout.on('data', data => { output += data })
  const [link, origin] = await eventually('the town', () => output.match(/(http:\S+)\/#login=\w+/))
  return {
    link,
    origin,
    config,
    command: async (...words) => (await run(binary, ['--config', config, ...words])).stdout.trim(),
    async stop () {
      child.kill('SIGINT')
      await exited
      rmSync(folder, { recursive: true })
    }
  }
}

export function startBrowser () {
  const executablePath = process.env.CHROMIUM ?? execFileSync('sh', ['-c', 'command -v chromium'], { encoding: 'utf8' }).trim()
  return chromium.launch({ executablePath, args: ['--disable-quic'] })
}
