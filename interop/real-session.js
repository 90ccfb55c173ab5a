// Moves a real server's world from online mode to behind the proxy, and checks that its player keeps everything.
// Usage: node interop/real-session.js SERVER.jar --accept-eula [--json]
// JAVA names the java to use. Mojang's hosts are mocks on loopback. Exits with 1 if a check fails.
import assert from 'node:assert/strict'
import { randomBytes, sign } from 'node:crypto'
import { mkdtempSync, readFileSync, rmSync } from 'node:fs'
import { constants, tmpdir } from 'node:os'
import { join, resolve } from 'node:path'
import { parseArgs } from 'node:util'
import { rcon } from './conformance/consoles.js'
import { writeServerFiles } from './conformance/server-files.js'
import { connect, since, status } from './support/client.js'
import { startMojang } from './support/mojang.js'
import { freePorts, launch, waitFor } from './support/processes.js'
import { startProxy } from './support/proxy.js'
import { bytes, i64, prefixed, string, varint } from './support/wire.js'

const START_SECONDS = 600
const { values: options, positionals: [jar] } = parseArgs({ allowPositionals: true, options: { 'accept-eula': { type: 'boolean' }, json: { type: 'boolean' } } })
if (!jar || !options['accept-eula']) {
  console.error('Usage: node interop/real-session.js SERVER.jar --accept-eula [--json]')
  process.exit(2)
}

const [cleanUps, rows] = [[], []]
const scope = { after: cleanUp => cleanUps.unshift(cleanUp) }
const program = process.env.JAVA || 'java'
const java = (...flags) => [program.includes('/') ? resolve(program) : program, '-Xmx1G', ...flags, '-jar', resolve(jar), 'nogui']
const [port, rconPort, sessionPort] = await freePorts(3)
const [folder, password] = [mkdtempSync(join(tmpdir(), 'tickwarden-session-')), randomBytes(12).toString('hex')]
scope.after(() => rmSync(folder, { recursive: true }))
const mojang = await startMojang(scope, ['Alex', 'Steve', 'Skull'])
const log = () => readFileSync(join(folder, 'logs/latest.log'), 'utf8')
let protocol, terminal

async function check (name, body) {
  try {
    rows.push({ name: `session-${name}`, result: 'pass', detail: await body() })
  } catch (error) {
    rows.push({ name: `session-${name}`, result: 'fail', detail: error.message })
  }
}

async function openConsole (assertRunning) {
  terminal = await waitFor('the server to start', () => { assertRunning(); return rcon(rconPort, password).catch(() => null) }, START_SECONDS)
  scope.after(terminal.close)
  await waitFor('the first tick', () => status(port).then(answer => (protocol = answer.version.protocol), () => null), START_SECONDS)
}

const expectReply = async (command, reply) => assert.match(await terminal.run(command), reply, `\`${command}\` did not answer ${reply}`)
const untilReply = (command, reply) => waitFor(`\`${command}\` to answer ${reply}`, async () => reply.test(await terminal.run(command)))

/** `playerInfo` collects what the server tells about its players, with their skins. */
async function enter (port, name) {
  const playerInfo = []
  const onPacket = packet => packet.name === 'player_info_update' && playerInfo.push(packet.fields)
  const client = await connect({ port, protocol, name, onPacket, onEncryption: hash => mojang.join(name, hash) })
  scope.after(() => client.end())
  return Object.assign(client, { playerInfo })
}

/** Returns a function that says a line with a signature, as the game does from 1.19.3. */
async function beginChatSession (client) {
  const [key, session, sender] = [mojang.chatKey(client.name), randomBytes(16), Buffer.from(mojang.accounts[client.name].id, 'hex')]
  client.send('chat_session_update', session, key.expires, prefixed(key.publicKey), prefixed(key.signature))
  // The server queues this apart from chat, which could overtake it.
  await waitFor('the chat session', () => client.playerInfo.some(fields => fields.includes(session)))
  const int = value => i64(BigInt(value)).subarray(4)
  let index = 0
  return line => {
    const [now, salt] = [BigInt(Date.now()), randomBytes(8)]
    const body = [int(1), sender, session, int(index++), salt, i64(now / 1000n), int(line.length), Buffer.from(line), int(0)]
    chat(client, line, now, salt, bytes(1), sign('sha256', Buffer.concat(body), key.privateKey))
  }
}

function chat (client, line, now, salt, ...signature) {
  const nothingSeen = [varint(0), bytes(0, 0, 0), ...protocol < since['1.21.5'] ? [] : [bytes(0)]]
  client.send('chat', string(line), i64(now), salt, ...signature, ...nothingSeen)
}

/** The server as it ran before: in online mode, with players who join it directly. */
async function playDirectly () {
  writeServerFiles(folder, { 'server-port': port, 'rcon.port': rconPort, 'rcon.password': password, 'online-mode': true, 'white-list': true, 'enforce-secure-profile': true, 'prevent-proxy-connections': true })
  const flags = ['auth', 'account', 'session', 'services', 'profiles'].map(host => `-Dminecraft.api.${host}.host=${mojang.url}`)
  const server = launch(java(...flags, `-Dminecraft.api.discovery.host=${mojang.url}/minecraft/client`), { cwd: folder })
  const stop = () => server.stop(() => server.stdin.write('stop\n'))
  scope.after(stop)
  await openConsole(() => server.assertRunning('the server'))
  await expectReply('whitelist add Alex', /Added Alex/)
  await expectReply('op Alex', /Made Alex a server operator/)
  await enter(port, 'Alex')
  await expectReply('give Alex minecraft:diamond 7', /Gave 7/)
  await untilReply('execute at Alex if loaded ~ ~ ~', /Test passed/)
  await expectReply('execute at Alex run summon minecraft:wolf ~ ~ ~ {Sitting:1b,NoAI:1b}', /Summoned/)
  await untilReply('data modify entity @e[type=minecraft:wolf,limit=1] Owner set from entity Alex UUID', /Modified/)
  await stop()
}

/** The proxy starts it through a script, which passes on no argument. */
async function startBehindProxy () {
  const rest = `
    forwarding = "session"
    session-address = "127.0.0.1:${sessionPort}"
    rcon = { address = "127.0.0.1:${rconPort}", password = "${password}" }
    [backends.main.process]
    command = ${JSON.stringify(['/bin/sh', '-c', '"$@"', 'start.sh', ...java()])}
    directory = ${JSON.stringify(folder)}
    environment.PATH = ${JSON.stringify(process.env.PATH)}
    stop-notice = "0s"
    [permissions.groups.admins]
    players = ["Alex"]
    grants = ["admin"]`
  const proxy = await startProxy(scope, { backend: port, accounts: mojang, listen: { ...mojang.keys, 'prevent-proxy-connections': true }, rest })
  scope.after(proxy.terminate)
  await openConsole(() => assert.doesNotMatch(proxy.log(), /crashed|ERROR/))
  await proxy.until(1, 'backend_state', 'state="online"')
  return proxy
}

async function checkBehind (proxy) {
  const { Alex, Steve, Skull } = mojang.accounts
  const alex = await enter(proxy.port, 'Alex')
  await check('uuid-and-skin', async () => {
    assert.match(readFileSync(join(folder, 'server.properties'), 'utf8'), /^online-mode=true/m)
    assert.equal(alex.uuid.replaceAll('-', ''), Alex.id)
    const [{ value, signature }] = Alex.properties
    await waitFor('the skin', () => alex.playerInfo.some(fields => fields.includes(value) && fields.includes(signature)))
    return `${alex.uuid}, with the signed skin`
  })
  await check('inventory', async () => {
    await expectReply('clear Alex minecraft:diamond 0', /Found 7 /)
    return 'the 7 diamonds from the direct join'
  })
  await check('pet', async () => {
    await untilReply('execute as @e[type=minecraft:wolf] on owner if entity @s[name=Alex]', /Test passed/)
    return 'the wolf has Alex as its owner'
  })
  await check('operator', async () => {
    alex.command('tag @s add operator')
    await untilReply('execute if entity @a[tag=operator]', /Test passed/)
    return 'Alex can run a command'
  })
  await check('signed-chat', async () => {
    const say = await beginChatSession(alex)
    say('signed first')
    await waitFor('the first line', () => log().includes(': <Alex> signed first'))
    alex.heard.length = 0
    alex.command('tw status')
    await waitFor('the proxy\'s answer', () => alex.heard.some(line => /enforce/.test(line)))
    say('signed second')
    await waitFor('the second line', () => log().includes(': <Alex> signed second'))
    return 'accepted as secure, also after a command of the proxy\'s'
  })
  await check('whitelist', async () => {
    await assert.rejects(enter(proxy.port, 'Steve'), /white.?list/i)
    await expectReply('whitelist add Steve', /Added Steve/)
    assert.ok(readFileSync(join(folder, 'whitelist.json'), 'utf8').replaceAll('-', '').includes(Steve.id))
    return 'Alex is still on it, Steve is refused, and `whitelist add` stores his real UUID'
  })
  await check('secure-profile', async () => {
    const steve = await enter(proxy.port, 'Steve')
    chat(steve, 'not signed', BigInt(Date.now()), randomBytes(8), bytes(0))
    await waitFor('the refusal', () => steve.heard.some(line => line.includes('missingProfileKey')))
    assert.ok(!log().includes('<Steve> not signed'))
    return 'Steve joins once listed, and his unsigned line is refused'
  })
  await check('skull', async () => {
    const [{ value }] = Skull.properties
    const [owner, skin] = protocol < since['1.20.5']
      ? ['{SkullOwner:{Name:"Skull"}}', `SkullOwner.Properties.textures[{Value:"${value}"}]`]
      : ['{profile:"Skull"}', `profile.properties[{value:"${value}"}]`]
    // From 1.21.9 clients look up a skull's skin, and the server does so only for this command.
    const hasCommand = protocol >= 773
    await terminal.run(hasCommand ? 'fetchprofile name Skull' : `execute at Alex run setblock ~2 ~ ~ minecraft:player_head${owner}`)
    await waitFor('the look-up', () => mojang.requests.some(path => path.startsWith(`/session/minecraft/profile/${Skull.id}`)))
    if (hasCommand) return 'the look-up reached the session server'
    await untilReply(`execute at Alex if data block ~2 ~ ~ ${skin}`, /Test passed/)
    return 'a head got its skin'
  })
  await check('direct-join', async () => {
    await assert.rejects(enter(port, 'Alex'), /unverified_username|Failed to verify/)
    return 'refused, even with a real account'
  })
  await check('doctor', async () => {
    const { findings } = JSON.parse(await proxy.command('doctor', '--json'))
    const { result, text } = findings.find(finding => finding.check === 'forwarding')
    assert.equal(result, 'ok', text)
    return text
  })
}

let closing
const exit = code => (closing ??= (async () => {
  for (const cleanUp of cleanUps) await cleanUp()
  process.exit(code)
})())
for (const signal of ['SIGINT', 'SIGTERM', 'SIGHUP']) process.on(signal, () => exit(128 + constants.signals[signal]))

try {
  await playDirectly()
  await checkBehind(await startBehindProxy())
} catch (error) {
  rows.push({ name: 'session', result: 'fail', detail: error.message })
}
if (options.json) console.log(JSON.stringify({ protocol, rows }, null, 2))
else rows.forEach(({ name, result, detail }) => console.log(`${name.padEnd(24)}${result.padEnd(6)}${detail}`))
scope.error = rows.some(row => row.result === 'fail')
await exit(scope.error ? 1 : 0)
