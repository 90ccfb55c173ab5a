// That the deployment files agree with each other and with the proxy. No container is started.
import assert from 'node:assert/strict'
import { spawnSync } from 'node:child_process'
import { existsSync, mkdtempSync, readFileSync, readdirSync, rmSync, writeFileSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { basename, dirname, join, resolve } from 'node:path'
import { test } from 'node:test'
import yaml from 'js-yaml'

const ROOT = resolve(import.meta.dirname, '..')
const BINARY = resolve(ROOT, process.env.CARGO_TARGET_DIR ?? 'target', 'debug/tickwarden')
const [GAME, RCON] = [25565, 25575]

const read = (...path) => readFileSync(join(ROOT, ...path), 'utf8')
const captures = (text, pattern) => [...text.matchAll(pattern)].map(match => match[1])
const variables = text => captures(text, /\$\{(\w+)\}/g)
const named = (list, name) => list.find(item => item.name === name)

const dockerfile = read('Dockerfile')
const compose = yaml.load(read('deploy/compose/compose.yaml'))
const kustomization = yaml.load(read('deploy/kubernetes/kustomization.yaml'))
const objects = kustomization.resources
  .filter(name => name.endsWith('.yaml'))
  .flatMap(name => yaml.loadAll(read('deploy/kubernetes', name)))
const specs = kind => objects.filter(object => object.kind === kind).map(({ metadata, spec }) => ({ name: metadata.name, ...spec }))

/** Enough TOML for these files, which have one backend. */
function readConfig (path) {
  const text = read(path)
  const value = pattern => text.match(pattern)[1]
  return {
    text,
    stateDir: value(/^state-dir = "(.+?)"/m),
    listen: value(/^\[listen\]\naddress = "(.+?)"/m),
    admin: value(/^\[admin\]\naddress = "(.+?)"/m),
    backend: value(/^\[backends\.main\]\naddress = "(.+?)"/m),
    rcon: value(/^rcon = \{ address = "(.+?)"/m)
  }
}

function composeService (name) {
  const service = compose.services[name]
  return {
    ...service,
    command: service.entrypoint,
    workingDir: service.working_dir,
    mounts: Object.fromEntries(service.volumes.map(volume => volume.split(':').slice(0, 2).reverse())),
    secretFiles: service.secrets.filter(secret => compose.secrets[secret]).map(secret => `/run/secrets/${secret}`)
  }
}

function statefulSet (name) {
  const set = named(specs('StatefulSet'), name)
  const pod = set.template.spec
  const [container] = pod.containers
  const volumes = [...pod.volumes, ...set.volumeClaimTemplates.map(({ metadata }) => ({ name: metadata.name, claim: true }))]
  const mounts = Object.fromEntries(container.volumeMounts.map(({ name, mountPath }) => [mountPath, named(volumes, name)]))
  // The admin makes the Secret, so the manual is what says its name and keys.
  const [, secret, options] = read('docs/deployment.md').match(/create secret generic (\S+)((?:.*\\\n)*.*)/)
  const folder = Object.keys(mounts).find(path => mounts[path].secret?.secretName === secret)
  return {
    ...container,
    set,
    pod,
    mounts,
    labels: set.template.metadata.labels,
    environment: Object.fromEntries(container.env.map(({ name, value, valueFrom }) => [name, value ?? valueFrom])),
    secretFiles: captures(options, /--from-\w+=([\w-]+)=/g).map(key => `${folder}/${key}`)
  }
}

const SETUPS = {
  compose: {
    path: 'deploy/compose/config/tickwarden.toml',
    proxy: composeService('proxy'),
    server: composeService('server'),
    host: 'server'
  },
  kubernetes: {
    path: 'deploy/kubernetes/tickwarden.toml',
    proxy: statefulSet('tickwarden'),
    server: statefulSet('paper'),
    host: 'paper'
  }
}

for (const [name, { path, proxy, server, host }] of Object.entries(SETUPS)) {
  const config = readConfig(path)

  test(`${name}: the proxy accepts the config`, () => {
    const env = Object.fromEntries(variables(config.text).map(variable => [variable, 'a-dummy-value']))
    const { status, stderr, error } = spawnSync(BINARY, ['check', '--config', join(ROOT, path)], { env, encoding: 'utf8' })
    assert.equal(status, 0, error ?? stderr)
  })

  test(`${name}: the config leads to the server, and keeps its state on a volume`, () => {
    assert.deepEqual([config.listen, config.backend, config.rcon], [`0.0.0.0:${GAME}`, `${host}:${GAME}`, `${host}:${RCON}`])
    assert.ok(proxy.mounts[dirname(config.stateDir)])
    assert.ok(proxy.mounts[proxy.workingDir])
    assert.equal(server.environment.ONLINE_MODE, 'false')
    assert.equal(server.environment.ENABLE_RCON, 'true')
  })

  test(`${name}: the proxy and the server read the same secrets`, () => {
    const file = ({ environment, secretFiles }, variable) => {
      assert.ok(secretFiles.includes(environment[`${variable}_FILE`]), `${variable}_FILE names no secret`)
      return basename(environment[`${variable}_FILE`])
    }
    const [forwarding] = variables(read('deploy', server.environment.PATCH_DEFINITIONS))
    assert.match(forwarding, /^CFG_/, 'the image fills in no other variables')
    assert.deepEqual(variables(config.text).map(variable => file(proxy, variable)), [file(server, forwarding), file(server, 'RCON_PASSWORD')])
    assert.ok(server.mounts[dirname(server.environment.PATCH_DEFINITIONS)])
    assert.ok(existsSync(join(ROOT, 'deploy', server.command.at(-1))))
  })
}

test('no file accepts the EULA for the admin', () => {
  assert.match(SETUPS.compose.server.environment.EULA, /^\$\{EULA:\?[^}]+\}$/)
  const { name, key, optional } = SETUPS.kubernetes.server.environment.EULA.configMapKeyRef
  assert.ok(!optional && !named(kustomization.configMapGenerator, name) && !named(specs('ConfigMap'), name))
  assert.ok(read('docs/deployment.md').includes(`create configmap ${name} --from-literal=${key}=`))
  for (const text of [dockerfile, read('deploy/paper/start.sh'), read('deploy/systemd/tickwarden.service')]) {
    assert.doesNotMatch(text, /eula/i)
  }
})

test("Paper's config is there to be patched on the first start, and is kept on later ones", t => {
  const directory = mkdtempSync(join(tmpdir(), 'tickwarden-'))
  t.after(() => rmSync(directory, { recursive: true }))
  const moved = text => text.replaceAll('/data/', `${directory}/`)
  const script = moved(read('deploy/paper/start.sh')).replace('/image/scripts/start', 'echo started')
  const start = () => assert.equal(spawnSync('sh', ['-c', script], { encoding: 'utf8' }).stdout, 'started\n')
  const [{ file, ops }] = JSON.parse(read('deploy/paper/forwarding.json')).patches

  start()
  const seeded = yaml.load(readFileSync(moved(file), 'utf8'))
  for (const { $put } of ops) assert.ok($put.path.split('.').reduce((node, key) => node?.[key], { $: seeded }), $put.path)

  writeFileSync(moved(file), 'edited: true\n')
  start()
  assert.equal(readFileSync(moved(file), 'utf8'), 'edited: true\n')
})

test('the image fits the workspace and the configs', () => {
  const manifest = read('Cargo.toml')
  assert.equal(dockerfile.match(/^FROM rust:([\d.]+)/m)[1], manifest.match(/^rust-version = "(.+)"/m)[1])
  const ignored = read('.dockerignore').split('\n')
  for (const member of JSON.parse(manifest.match(/^members = (\[[^\]]+\])/m)[1].replace(/,\s*\]/, ']'))) {
    assert.ok(!ignored.includes(member), `${member} is not in the context`)
  }
  assert.ok(ignored.includes('deploy'), 'secrets would be in the context')
  assert.deepEqual(captures(dockerfile, /^EXPOSE (.+)/gm), [`${GAME}`])
  const [, checked] = dockerfile.match(/"http:\/\/(\S+)\/healthz"/)
  assert.equal(checked.replace('127.0.0.1', '0.0.0.0'), readConfig(SETUPS.compose.path).admin)
  assert.ok(read('config/src/starter.toml').includes(`[admin]\naddress = "${checked}"`))
})

test('compose: only the game port is public, the admin port stays on loopback, and no socket is mounted', () => {
  const { proxy, server } = SETUPS.compose
  assert.deepEqual(proxy.ports, [`${GAME}:${GAME}`, '127.0.0.1:9225:9225'])
  assert.deepEqual([server.ports, server.network_mode], [undefined, undefined])
  assert.doesNotMatch(JSON.stringify(compose), /\.sock/)
})

test("compose: the proxy can write to the server's volume and to that of the backups", () => {
  const { path, proxy, server } = SETUPS.compose
  const [[directory], [to]] = [/^directory = "(.+?)"/gm, /^to = "(.+?)"/gm].map(pattern => captures(read(path), pattern))
  assert.ok(proxy.volumes.includes(`${server.mounts['/data']}:${directory}`))
  assert.ok(proxy.volumes.includes(`backups:${to}`))
  assert.equal(server.user, dockerfile.match(/^USER (.+)/m)[1])
  const owned = dockerfile.match(/install --directory (.+)/)[1].split(' ')
  assert.ok(owned.includes(directory) && owned.includes(to))
  assert.equal(join('deploy/compose', proxy.mounts[proxy.workingDir]), dirname(path))
})

test('kubernetes: the probes reach the admin address, and the public Service does not', () => {
  const { path, proxy, server } = SETUPS.kubernetes
  const probes = ({ startupProbe, livenessProbe, readinessProbe }) => [startupProbe, livenessProbe, readinessProbe]
  assert.deepEqual(probes(proxy).map(({ httpGet }) => httpGet.path), ['/livez', '/livez', '/readyz'])
  for (const { httpGet } of probes(proxy)) {
    assert.equal(`0.0.0.0:${named(proxy.ports, httpGet.port).containerPort}`, readConfig(path).admin)
  }
  for (const { exec } of probes(server)) assert.deepEqual(exec.command, ['mc-health'])

  const exposed = specs('Service').filter(({ type = 'ClusterIP' }) => type !== 'ClusterIP')
  assert.deepEqual(exposed.map(({ selector, ports }) => [selector, ports.map(({ port }) => port)]), [[proxy.labels, [GAME]]])
})

test('kubernetes: each Service has its pod, and only the proxy reaches the server', () => {
  const { proxy, server, host } = SETUPS.kubernetes
  for (const { selector, ports } of specs('Service')) {
    const pod = [proxy, server].find(({ labels }) => JSON.stringify(labels) === JSON.stringify(selector))
    for (const { port, targetPort } of ports) assert.equal(named(pod.ports, targetPort).containerPort, port)
  }
  assert.deepEqual(named(specs('Service'), host).ports.map(({ port }) => port), [GAME, RCON])

  const { podSelector, ingress } = named(specs('NetworkPolicy'), host)
  assert.deepEqual(podSelector.matchLabels, server.labels)
  assert.deepEqual(ingress, [{ from: [{ podSelector: { matchLabels: proxy.labels } }], ports: [{ port: GAME }, { port: RCON }] }])
})

test('kubernetes: each pod runs once, not as root, on a claim and with its files', () => {
  const { proxy, server } = SETUPS.kubernetes
  for (const { set, pod, mounts } of [proxy, server]) {
    assert.deepEqual([set.replicas, pod.securityContext.runAsUser, mounts['/data'].claim], [1, 1000, true])
  }
  assert.deepEqual(named(kustomization.configMapGenerator, proxy.mounts[proxy.workingDir].configMap.name).files, ['tickwarden.toml'])
  const { files } = named(yaml.load(read('deploy/paper/kustomization.yaml')).configMapGenerator, server.mounts['/paper'].configMap.name)
  assert.deepEqual([...files, 'kustomization.yaml'].sort(), readdirSync(join(ROOT, 'deploy/paper')).sort())
  assert.deepEqual(specs('Secret'), [])
  assert.equal(kustomization.secretGenerator, undefined)
})

test('systemd: a server can run under the unit, and outlive the proxy', () => {
  const lines = read('deploy/systemd/tickwarden.service').matchAll(/^(\w+)=(.*)/gm)
  const unit = Object.fromEntries([...lines].map(match => match.slice(1)))
  assert.deepEqual([unit.KillMode, unit.TimeoutStopSec, unit.OOMPolicy], ['process', '10min', 'continue'])
  for (const key of ['MemoryDenyWriteExecute', 'PrivateTmp', 'ProcSubset']) assert.equal(unit[key], undefined, key)
  assert.match(unit.ExecReload, /-HUP \$MAINPID$/)
  assert.equal(unit.WorkingDirectory, `/var/lib/${unit.StateDirectory}`)
  assert.equal(read('deploy/systemd/tickwarden.sysusers').split(' ')[1], unit.User)
})
