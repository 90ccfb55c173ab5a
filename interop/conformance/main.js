// Runs the checks on one server jar, and prints the table. See docs/conformance.md.
import { statSync } from 'node:fs'
import { constants } from 'node:os'
import { resolve } from 'node:path'
import { parseArgs } from 'node:util'
import { lastLines } from '../support/processes.js'
import { BINARY } from '../support/proxy.js'
import { CHECKS } from './checks.js'
import { Setup } from './setup.js'

const USAGE = `Usage: scripts/conformance SERVER.jar --accept-eula [OPTIONS]

  --accept-eula         You agree to Minecraft's EULA, https://aka.ms/MinecraftEULA
  --console rcon|stdin  The console that the proxy uses. With stdin it runs the server itself
  --only NAME           Run only this check, or those whose names begin with NAME-. Can be repeated
  --json                Print JSON in place of the table
  --verbose             Print the proxy's and the server's logs at the end

JAVA names the java to use, and TICKWARDEN a binary to test in place of this checkout.
Checks: ${CHECKS.map(([name]) => name).join(', ')}`

function readArguments () {
  const flag = { type: 'boolean' }
  const { values, positionals } = parseArgs({
    allowPositionals: true,
    options: { 'accept-eula': flag, json: flag, verbose: flag, help: flag, console: { type: 'string', default: 'rcon' }, only: { type: 'string', multiple: true } }
  })
  if (values.help) return values
  if (positionals.length !== 1) throw new Error('name one server jar')
  if (!statSync(positionals[0], { throwIfNoEntry: false })?.isFile()) throw new Error(`there is no file ${positionals[0]}`)
  if (!['rcon', 'stdin'].includes(values.console)) throw new Error(`--console is rcon or stdin, not ${values.console}`)
  const matches = (name, wanted) => `${name}-`.startsWith(`${wanted}-`)
  const unknown = values.only?.find(wanted => !CHECKS.some(([name]) => matches(name, wanted)))
  if (unknown !== undefined) throw new Error(`no check is named ${unknown}`)
  if (!values['accept-eula']) throw new Error('the server starts only if you accept its EULA: read it, and pass --accept-eula if you agree')
  const checks = CHECKS.filter(([name]) => values.only?.some(wanted => matches(name, wanted)) ?? true)
  return { ...values, checks, jar: resolve(positionals[0]) }
}

async function runChecks (setup, checks) {
  const failure = (name, error) => ({ name, result: 'fail', detail: error.message })
  const rows = []
  for (const [name, check] of checks) {
    if (setup.isClosed) break
    console.error(`Checking ${name}`)
    try {
      await (setup.console ? setup.reset() : setup.restart())
    } catch (error) {
      return [...rows, failure(`setting up for ${name}`, error)]
    }
    rows.push(...await check(setup).catch(error => [failure(name, error)]))
  }
  return rows
}

function printTable ({ server, protocol, console: way, rows }) {
  const width = Math.max(...rows.map(row => row.name.length))
  console.log(server ? `${server} (protocol ${protocol}), console: ${way}\n` : 'The server did not start\n')
  for (const { name, result, detail = '' } of rows) {
    const shown = result === 'fail' ? 'FAIL' : result
    console.log(`${name.padEnd(width)}  ${shown.padEnd(7)}  ${detail.trim().replaceAll('\n', `\n${' '.repeat(width + 11)}`)}`.trimEnd())
  }
  const count = result => rows.filter(row => row.result === result).length
  console.log(`\n${count('pass')} passed, ${count('fail')} failed, ${count('skipped')} skipped`)
}

let options
try {
  options = readArguments()
} catch (error) {
  console.error(`error: ${error.message}\n\n${USAGE}`)
  process.exit(2)
}
if (options.help) {
  console.log(USAGE)
  process.exit(0)
}

// The server runs in another folder, where a relative path would mean something else.
const program = name => name.includes('/') ? resolve(name) : name
const setup = new Setup({ ...options, java: program(process.env.JAVA || 'java'), binary: BINARY })
let closing
const exit = code => (closing ??= setup.close().catch(error => console.error(error.message)).then(() => process.exit(code)))
for (const signal of ['SIGINT', 'SIGTERM', 'SIGHUP']) process.on(signal, () => exit(128 + constants.signals[signal]))
process.on('uncaughtException', error => {
  if (!closing) console.error(error)
  exit(1)
})

const rows = await runChecks(setup, options.checks)
const hasFailed = rows.some(row => row.result === 'fail')
if (!closing) {
  if (options.verbose) console.error(`${await setup.serverLog().catch(error => error.message)}\n${setup.proxy.log()}`)
  else if (hasFailed) console.error(lastLines(setup.proxy.log().split('\n').filter(line => /WARN|ERROR/.test(line) && !line.includes('online-mode is off')).join('\n')))
  const report = { server: setup.brand ?? null, protocol: setup.protocol ?? null, console: options.console, rows }
  if (options.json) console.log(JSON.stringify(report, null, 2))
  else printTable(report)
}
await exit(hasFailed ? 1 : 0)
