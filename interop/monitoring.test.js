// The metrics, the Grafana dashboard and the alert rules, in a real Prometheus that scrapes the demo.
import assert from 'node:assert/strict'
import { spawn, spawnSync } from 'node:child_process'
import { once } from 'node:events'
import { appendFileSync, copyFileSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs'
import { createServer } from 'node:net'
import { tmpdir } from 'node:os'
import { join, resolve } from 'node:path'
import { after, test } from 'node:test'

import yaml from 'js-yaml'

import { run, startDemo } from './support/demo.js'
import { eventually } from './support/proxy.js'

const shipped = name => resolve(import.meta.dirname, '../deploy/monitoring', name)
const alerts = yaml.load(readFileSync(shipped('alerts.yml'), 'utf8')).groups.flatMap(group => group.rules)
const [demo, folder, probe] = [await startDemo(), mkdtempSync(join(tmpdir(), 'tickwarden-')), createServer().listen(0, '127.0.0.1')]
await once(probe, 'listening')
const address = `127.0.0.1:${probe.address().port}`
await once(probe.close(), 'close')

copyFileSync(shipped('alerts.yml'), join(folder, 'alerts.yml'))
const settings = readFileSync(shipped('prometheus.yml'), 'utf8').replace('127.0.0.1:9225', new URL(demo.origin).host).replace('15s', '1s')
writeFileSync(join(folder, 'prometheus.yml'), `global: { evaluation_interval: 1s }\n${settings}`)
const prometheus = spawn('prometheus', ['--config.file=prometheus.yml', '--storage.tsdb.path=data', `--web.listen-address=${address}`], { cwd: folder, stdio: 'ignore' })
after(async () => {
  prometheus.kill('SIGKILL')
  await Promise.all([once(prometheus, 'exit'), demo.stop()])
  rmSync(folder, { recursive: true })
})

async function query (expression) {
  const answer = await fetch(`http://${address}/api/v1/query?${new URLSearchParams({ query: expression })}`).then(response => response.json()).catch(() => null)
  assert.notEqual(answer?.errorType, 'bad_data', expression)
  return answer?.data?.result ?? []
}

const firing = name => eventually(name, async () => (await query(`ALERTS{alertname="${name}"}`)).length > 0)

test('every query of the Grafana dashboard has data', async () => {
  await demo.command('backup', 'create')
  const { panels, templating } = JSON.parse(readFileSync(shipped('grafana.json'), 'utf8'))
  for (const { expr } of panels.flatMap(panel => panel.targets)) {
    await eventually(expr, async () => (await query(expr.replaceAll('$backend', 'survival|lobby').replaceAll('$__rate_interval', '1m'))).length > 0)
  }
  const [, metric, label] = /^label_values\((\w+), (\w+)\)$/.exec(templating.list[1].query)
  assert.deepEqual((await query(`count by (${label}) (${metric})`)).map(series => series.metric[label]).sort(), ['lobby', 'survival'])
})

test('what goes wrong in the demo raises its alerts, and no others', async () => {
  await fetch(`${demo.origin}/api/v1/status`, { headers: { authorization: 'Bearer wrong' } })
  rmSync(join(demo.config, '../server'), { recursive: true })
  await assert.rejects(demo.command('backup', 'create'))
  appendFileSync(demo.config, '[backends.gone]\naddress = "127.0.0.1:1"\nrcon = { address = "127.0.0.1:1", password = "a" }\n[routing]\ncheck-interval = "100ms"\n')
  await demo.command('reload')
  appendFileSync(demo.config, 'nonsense\n')
  const expected = ['TickwardenBackendDown', 'TickwardenBackupFailed', 'TickwardenConfigRefused', 'TickwardenLag', 'TickwardenLagMachine']
  for (const name of expected) await firing(name)
  assert.deepEqual([...new Set((await query('ALERTS')).map(series => series.metric.alertname))].sort(), expected)
  // The demo runs no server as a process, and so has no states.
  for (const [metric] of alerts.flatMap(alert => [...alert.expr.matchAll(/tickwarden_(?!backend_state)\w+/g)])) assert.ok((await query(metric)).length > 0, metric)
})

test('the metrics pass promtool, as do the shipped files', async () => {
  const input = await (await fetch(`${demo.origin}/metrics`)).text()
  const { status, stdout, stderr } = spawnSync('promtool', ['check', 'metrics'], { input, encoding: 'utf8' })
  assert.deepEqual([status, stdout + stderr, input.length > 4000], [0, '', true])
  await run('promtool', ['check', 'config', shipped('prometheus.yml')])
})

test('the alerts that the demo cannot raise fire on made-up series', async () => {
  const cases = {
    TickwardenDown: { 'up{job="tickwarden"}': '0x20' },
    TickwardenBackendCrashed: { 'tickwarden_backend_state{backend="a",state="crashed"}': '1x20' },
    TickwardenConsoleDown: { 'tickwarden_console_up{backend="a"}': '0x20', 'tickwarden_players{backend="a"}': '2x20', 'tickwarden_console_commands_total{backend="a"}': '9x20' },
    TickwardenTaskFailed: { 'tickwarden_task_panics_total{task="farm-check"}': '0x10 1x10' },
    TickwardenBackupOld: { 'tickwarden_backup_success_timestamp_seconds{backend="a"}': '-200000+0x20' },
    TickwardenTokenGuessing: { 'tickwarden_admin_refusals_total{reason="wrong_token"}': '0+10x20' }
  }
  const tests = Object.entries(cases).map(([name, series]) => ({
    interval: '1m',
    input_series: Object.entries(series).map(([series, values]) => ({ series, values })),
    promql_expr_test: [{ expr: 'count by (alertname) (ALERTS{alertstate="firing"})', eval_time: '15m', exp_samples: [{ labels: `{alertname="${name}"}`, value: 1 }] }]
  }))
  writeFileSync(join(folder, 'cases.yml'), yaml.dump({ rule_files: ['alerts.yml'], tests }))
  assert.match((await run('promtool', ['test', 'rules', join(folder, 'cases.yml')])).stdout, /SUCCESS/)
})
