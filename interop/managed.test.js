// The proxy runs a real flying-squid, which a real client wakes.
import assert from 'node:assert/strict'
import { once } from 'node:events'
import { mkdirSync, readFileSync } from 'node:fs'
import { join } from 'node:path'
import { test } from 'node:test'
import protocol from 'minecraft-protocol'
import mineflayer from 'mineflayer'
import { startSessionServer } from './support/mocks.js'
import { eventually, startProxy } from './support/proxy.js'

const version = '1.21.4'
// HOLD_SECONDS=180 shows a wait of minutes.
const holdSeconds = Number(process.env.HOLD_SECONDS ?? 5)

test('mineflayer wakes flying-squid, plays and leaves, the server stops, and its world can be restored', async t => {
  const squid = [process.execPath, join(import.meta.dirname, 'support/flying-squid.js'), version]
  const slowly = ['/bin/sh', '-c', `[ -d world ] || /bin/sleep ${holdSeconds}; exec "$@"`, 'sh', ...squid]
  const rest = `
    process = { command = ${JSON.stringify(slowly)}, directory = "server", stop-when-idle = "1s" }
    events.on-join = "say Welcome back, {player}"
    backups = [{ on-stop = true }]`
  // An address of its own, so that the port is free.
  const host = `127.100.${process.pid >> 8 & 255}.${process.pid & 255}`
  const proxy = await startProxy(t, { host, backend: 25566, accounts: await startSessionServer(t), rest })
  const folder = join(proxy.directory, 'server')
  mkdirSync(folder)
  const reaches = state => proxy.until(1, 'backend_state', `state="${state}"`)

  const status = await protocol.ping({ host: '127.0.0.1', port: proxy.port, version })
  assert.match(JSON.stringify(status.description), /asleep/)
  assert.equal(await proxy.command('server', 'status'), 'main\tstopped\ta join wakes it')

  async function visit (play) {
    const bot = mineflayer.createBot({ host: '127.0.0.1', port: proxy.port, version, username: 'Alex', auth: 'offline' })
    t.after(() => bot.end())
    const [heard, questions] = [[], []]
    bot.on('messagestr', line => heard.push(line))
    bot._client.on('login_plugin_request', request => questions.push(request.channel))
    await once(bot, 'spawn')
    await eventually('the greeting', () => heard.some(line => line.includes('Welcome back, Alex')))
    await eventually('solid ground', () => bot.entity.onGround)
    await play(bot, questions)
    bot.quit()
    await reaches('stopped')
  }

  let kept, griefed
  await visit(async (bot, questions) => {
    assert.ok(questions.length >= Math.floor(holdSeconds / 4) && questions.every(channel => channel === 'tickwarden:wait'))
    ;[kept, griefed] = [1, -1].map(side => bot.entity.position.offset(2 * side, -1, 0))
    await bot.dig(bot.blockAt(kept))
  })
  await proxy.until(1, 'backups_total', 'outcome="made"')
  await visit(bot => bot.dig(bot.blockAt(griefed)))
  await proxy.until(2, 'backups_total', 'outcome="made"')

  assert.match(await proxy.command('backup', 'restore', (await proxy.command('backup', 'list')).split('\t')[0]), /^Restored from/)
  await visit(async bot => {
    await eventually('the chunks', () => bot.blockAt(kept) && bot.blockAt(griefed))
    assert.deepEqual([kept, griefed].map(place => bot.blockAt(place).name === 'air'), [true, false])
  })
  assert.equal(readFileSync(join(folder, '.tickwarden/console.log'), 'utf8').match(/Server listening/g).length, 3)
  assert.equal(await proxy.metric('backend_crashes_total'), 0)
  assert.doesNotMatch(proxy.log(), /SIGTERM/)
})
