// Each backend, with its console and its backups.
import { type Backend, type Parameters, type Said, get, post } from '../api.ts'
import { type Child, h, show } from '../dom.ts'
import {
  type Context,
  badge,
  button,
  bytes,
  card,
  confirm,
  form,
  hint,
  keepFresh,
  row,
  stack,
  table
} from '../widgets.ts'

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
interface Backup {
  id: string
  name: string
  bytes: number
}

export function serversPage(context: Context): void {
  context.main.append(...context.status().backends.map(backend => server(context, backend)))
}

async function confirmed(
  title: string,
  verb: string,
  warning: string,
  route: string,
  parameters: Parameters
): Promise<Said | void> {
  const reason = await confirm(title, verb, hint(warning))
  if (reason !== null) return post(route, { ...parameters, reason })
}

function server(context: Context, first: Backend): HTMLElement {
  const [{ signal, status, may }, { backend }, summary, findings] = [context, first, row(), stack()]
  keepFresh(summary, signal, 500, async () => {
    const now = status().backends.find(other => other.backend === backend) ?? first
    const facts = `Players: ${now.players}. Console: ${now.console}.${now.tick_ms === null ? '' : ` Tick time: ${now.tick_ms} ms.`}`
    const broken = now.not_working !== null && [
      badge('failed'),
      h('span', {}, `Not working here: ${now.not_working}. The self-test says why.`)
    ]
    return [badge(now.state), now.lagging && badge('lagging'), h('span', { class: 'dim' }, facts), broken]
  })
  const stop = (verb: string): Child =>
    button(
      verb,
      `${verb} ${backend}`,
      () =>
        confirmed(
          `${verb} ${backend}?`,
          verb,
          'Its players are told, and then lose their connection to it.',
          `server/${verb.toLowerCase()}`,
          { backend }
        ),
      'danger'
    )
  const examine = async (): Promise<void> => {
    const rows = (await post<{ findings: Finding[] }>('doctor', { backend })).findings
    show(
      findings,
      table(
        ['Check', 'Result', 'Finding'],
        rows.map(({ check, result, text }) => [check, badge(result), text]),
        ''
      )
    )
  }
  const selftest = async (): Promise<void> => {
    show(findings, hint('Trying each lever on the server…'))
    const tested = await post<{ findings: LeverFinding[] }>('selftest', { backend }).finally(() =>
      show(findings)
    )
    show(
      findings,
      table(
        ['Lever', 'Result', 'Finding'],
        tested.findings.map(({ lever, result, text }) => [lever, badge(result), text]),
        ''
      )
    )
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

function consoleOf({ signal, may }: Context, { backend, managed, console }: Backend): Child {
  if (console === 'none')
    return hint(
      "It has none. Set enable-rcon=true in server.properties, and rcon in this backend's section of the config."
    )
  const [log, replies] = [
    h('pre', { class: 'log', tabindex: 0, hidden: !managed }),
    h('pre', { class: 'log', tabindex: 0, hidden: true })
  ]
  if (managed) {
    keepFresh(log, signal, 1500, async () => {
      const text = await get('server/log', { backend, lines: 200 }, signal).then(
        said => said.message,
        (error: Error) => `There is no output to show: ${error.message}.`
      )
      if (log.scrollHeight - log.scrollTop - log.clientHeight < 8)
        requestAnimationFrame(() => {
          log.scrollTop = log.scrollHeight
        })
      return text ?? ''
    })
  }
  const input = h('input', {
    class: 'grow',
    required: true,
    'aria-label': `Command for ${backend}`,
    placeholder: 'A command, such as list',
    autocapitalize: 'off',
    spellcheck: 'false'
  })
  const run = async (): Promise<void> => {
    const { message } = await post('server/run', { backend, command: input.value })
    replies.append(`> ${input.value}\n${message ? `${message}\n` : ''}`)
    Object.assign(replies, { hidden: false }).scrollTop = replies.scrollHeight
    input.value = ''
  }
  return [
    log,
    replies,
    may('admin') ? form('row', 'Run', run, input) : hint('Running commands takes the role admin.')
  ]
}

function backupsOf({ signal, may, live }: Context, backend: string): Child {
  const list = stack(hint('Looking…'))
  // Listing a remote target is slow, so it waits for news.
  const refresh = keepFresh(list, signal, 300_000, async () => {
    const rows = (await get<{ backups: Backup[] }>('backup/list', { backend }, signal)).backups
      .toReversed()
      .map(({ id, name, bytes: size }) => {
        const which = { backend, name, backup: id }
        const restore = (): Promise<Said | void> =>
          confirmed(
            `Restore ${id}?`,
            'Restore',
            'The server stops, and its world goes back to that time. What is replaced is kept aside.',
            'backup/restore',
            which
          )
        return [
          id,
          name,
          bytes(size),
          row(
            button('Verify', `Verify ${name} ${id}`, () => post('backup/verify', which)),
            may('admin') && button('Restore', `Restore ${name} ${id}`, restore, 'danger')
          )
        ]
      })
    return table(
      ['Id', 'Name', 'Size', ''],
      rows,
      'There is none yet. Make one now, or give the backups a schedule in the config.'
    )
  })
  live.addEventListener(
    'deed',
    event => {
      if ((event as CustomEvent).detail.action === 'backup_made') refresh()
    },
    { signal }
  )
  return [
    list,
    row(
      button('Back up now', `Back up now: ${backend}`, () =>
        post('backup/create', { backend }).finally(refresh)
      )
    )
  ]
}
