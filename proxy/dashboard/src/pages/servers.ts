// Each backend, with its console and its backups.
import { type Backend, type Said, post } from '../api.ts'
import { type Child, h, show } from '../dom.ts'
import { taskTable } from '../failed-tasks.ts'
import { backupsOf } from '../servers/backups.ts'
import { confirmed } from '../servers/confirmed.ts'
import { consoleOf } from '../servers/console.ts'
import { type Context, badge, button, card, hint, keepFresh, row, stack, table } from '../widgets.ts'

interface Finding {
  check: string
  result: string
  text: string
}
interface LeverFinding {
  lever: string
  result: string
  text: string
}

export function serversPage(context: Context): void {
  const { main, signal, status } = context
  const failedTasks = stack()
  keepFresh(failedTasks, signal, 500, async () => taskTable(status()))
  main.append(failedTasks, ...status().backends.map(backend => server(context, backend)))
}

function server(context: Context, first: Backend): HTMLElement {
  const [{ signal, status, may }, { backend }, summary, findings] = [context, first, row(), stack()]
  keepFresh(summary, signal, 500, async () => {
    const now = status().backends.find(other => other.backend === backend) ?? first
    const tick = now.tick_ms === null ? '' : ` Tick time: ${now.tick_ms} ms.`
    const facts = `Players: ${now.players}. Console: ${now.console}.${tick}`
    const broken = now.not_working !== null && [
      badge('failed'),
      h('span', {}, `Not working here: ${now.not_working}. The self-test says why.`)
    ]
    return [badge(now.state), now.lagging && badge('lagging'), h('span', { class: 'dim' }, facts), broken]
  })
  const stop = (verb: string): Child => {
    const warning = 'Its players are told, and then lose their connection to it.'
    const ask = (): Promise<Said | void> =>
      confirmed(`${verb} ${backend}?`, verb, warning, `server/${verb.toLowerCase()}`, { backend })
    return button(verb, `${verb} ${backend}`, ask, 'danger')
  }
  const examine = async (): Promise<void> => {
    const examined = await post<{ findings: Finding[] }>('doctor', { backend })
    const rows = examined.findings.map(({ check, result, text }) => [check, badge(result), text])
    show(findings, table(['Check', 'Result', 'Finding'], rows, ''))
  }
  const selftest = async (): Promise<void> => {
    show(findings, hint('Trying each lever on the server…'))
    const testing = post<{ findings: LeverFinding[] }>('selftest', { backend })
    const tested = await testing.finally(() => show(findings))
    const rows = tested.findings.map(({ lever, result, text }) => [lever, badge(result), text])
    show(findings, table(['Lever', 'Result', 'Finding'], rows, ''))
  }
  const tests = [
    button('Test the set-up', `Test the set-up of ${backend}`, examine),
    first.console !== 'none' && button('Self-test', `Self-test of ${backend}`, selftest)
  ]
  if (!may('operator')) return card(backend, summary)
  return card(
    backend,
    summary,
    row(
      first.managed && [
        button('Start', `Start ${backend}`, () => post('server/start', { backend })),
        stop('Restart'),
        stop('Stop')
      ],
      tests
    ),
    findings,
    h('h3', {}, 'Console'),
    consoleOf(context, first),
    h('h3', {}, 'Backups'),
    first.backups
      ? backupsOf(context, backend)
      : hint(`Add [[backends.${backend}.backups]] to the config file to have backups.`)
  )
}
