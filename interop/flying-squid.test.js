// A whole client plays on a whole server, neither of them ours, with the proxy in between.
import assert from 'node:assert/strict'
import { fork } from 'node:child_process'
import { once } from 'node:events'
import { test } from 'node:test'
import mineflayer from 'mineflayer'
import { startSessionServer } from './support/mocks.js'
import { eventually, startProxy } from './support/proxy.js'

async function startSquid (t, version) {
  const squid = fork(new URL('support/flying-squid.js', import.meta.url), [version], { stdio: ['pipe', 'ignore', 'inherit', 'ipc'] })
  const kill = () => squid.kill('SIGKILL')
  t.after(kill)
  return { port: (await once(squid, 'message'))[0], kill }
}

test('mineflayer goes to a second flying-squid, and is back on the first when that is killed', async t => {
  const version = '1.21.4'
  const [main, other] = await Promise.all([startSquid(t, version), startSquid(t, version)])
  const rest = `[backends.other]\naddress = "127.0.0.1:${other.port}"`
  const proxy = await startProxy(t, { backend: main.port, accounts: await startSessionServer(t), rest })
  const bot = mineflayer.createBot({ host: '127.0.0.1', port: proxy.port, version, username: 'Alex', auth: 'offline' })
  t.after(() => bot.end())
  const heard = []
  bot.on('messagestr', line => heard.push(line))
  const welcomes = count => eventually(`welcome ${count}`, () => heard.filter(line => line.includes('joined the game')).length === count)
  await welcomes(1)
  bot.chat('/server other')
  await welcomes(2)
  bot.chat('/summon iron_golem')
  await proxy.until(1, 'entities', 'backend="other"', 'type="iron_golem"')
  other.kill()
  await welcomes(3)
  assert.ok(heard.some(line => line.includes('You were moved from other to main')))
  assert.equal(await proxy.metric('entities', 'type="iron_golem"'), 0)
})

for (const version of ['1.20.2', '1.21.4']) {
  test(`mineflayer walks, digs, chats and summons on flying-squid ${version}`, async t => {
    const { port: backend } = await startSquid(t, version)
    const rest = '[farms]\ncheck-interval = "200ms"\n[[farms.rules]]\nentities = "iron_golem"\ndistance = 8\nmax-amount = 2'
    const proxy = await startProxy(t, { backend, accounts: await startSessionServer(t), rest })
    const [alex, steve] = ['Alex', 'Steve'].map(username =>
      mineflayer.createBot({ host: '127.0.0.1', port: proxy.port, version, username, auth: 'offline' }))
    t.after(() => [alex, steve].forEach(bot => bot.end()))
    await Promise.all([once(alex, 'spawn'), once(steve, 'spawn')])
    await eventually('solid ground', () => alex.entity.onGround)

    const start = alex.entity.position.clone()
    alex.setControlState('forward', true)
    await eventually('two blocks of walking', () => alex.entity.position.distanceTo(start) > 2)
    alex.clearControlStates()
    const ground = alex.blockAt(alex.entity.position.offset(1, -1, 0))
    assert.notEqual(ground.name, 'air')
    await alex.dig(ground)
    await eventually('the hole', () => steve.blockAt(ground.position)?.name === 'air')

    const heard = []
    steve.on('messagestr', line => heard.push(line))
    alex.chat('hello through the proxy')
    await eventually('the chat', () => heard.some(line => line.includes('hello through the proxy')))

    for (let count = 0; count < 5; count++) alex.chat('/summon iron_golem')
    await eventually('five golems', () => Object.values(steve.entities).filter(entity => entity.name === 'iron_golem').length === 5)
    await proxy.until(5, 'entities', 'type="iron_golem"')
    await eventually('the report', () => /found 5 iron_golem .* would remove up to 3 \(no console\)/.test(proxy.log()))
    assert.equal(await proxy.metric('entities', 'type="player"'), 2)
    assert.equal(await proxy.metric('unreadable_packets_total'), 0)

    for (const bot of [alex, steve]) bot.quit()
    await proxy.until(0, 'entities')
  })
}
