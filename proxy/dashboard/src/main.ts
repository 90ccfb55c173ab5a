// The frame around the pages: logging in, the menu, and the live events.
import { type Role, type Status, follow, get, hasSession, logIn, logOut, session } from './api.ts'
import { h, show } from './dom.ts'
import { taskWarning } from './failed-tasks.ts'
import { type AuditEntry, auditPage } from './pages/audit.ts'
import { configPage } from './pages/config.ts'
import { mapPage } from './pages/map.ts'
import { operationsPage } from './pages/operations.ts'
import { playersPage } from './pages/players.ts'
import { rulesPage } from './pages/rules.ts'
import { serversPage } from './pages/servers.ts'
import {
  type Context,
  badge,
  button,
  card,
  field,
  form,
  hint,
  keepFresh,
  placeLink,
  problem,
  row,
  sentence,
  stack,
  toast,
  toasts
} from './widgets.ts'

const ROLES: Role[] = ['viewer', 'operator', 'admin']
const ALERTS = ['lag_machine', 'lag', 'crash', 'crash_loop', 'backup_failed']
const PAGES: Array<{ name: string; role: Role; open: (context: Context) => void }> = [
  { name: 'Map', role: 'viewer', open: mapPage },
  { name: 'Players', role: 'viewer', open: playersPage },
  { name: 'Servers', role: 'viewer', open: serversPage },
  { name: 'Audit', role: 'viewer', open: auditPage },
  { name: 'Rules', role: 'viewer', open: rulesPage },
  { name: 'Config', role: 'admin', open: configPage },
  { name: 'More', role: 'viewer', open: operationsPage }
]

let visit = new AbortController()

function showLogin(error?: unknown): void {
  visit.abort()
  document.querySelector('dialog')?.close()
  const token = h('input', { type: 'password', required: true, autocomplete: 'current-password' })
  const outcome = stack(error !== undefined && problem(error))
  const submit = (): Promise<void> =>
    logIn(token.value.trim()).then(start, error => show(outcome, problem(error)))
  const help = hint(
    "On the proxy's machine, ",
    h('code', {}, 'tickwarden dashboard'),
    ' prints a link that logs you in. Or paste a token from ',
    h('code', {}, 'tickwarden token create'),
    '.'
  )
  const login = card('Log in', help, form('stack', 'Log in', submit, field('Token', token)), outcome)
  document.body.replaceChildren(h('main', { class: 'login' }, h('h1', {}, 'Tickwarden'), login))
  token.focus()
}

async function start(): Promise<void> {
  const link = /^#login=(.*)/.exec(location.hash)?.[1]
  try {
    if (link !== undefined) {
      history.replaceState(null, '', '#/map')
      await logIn(link).catch(error => {
        if (!hasSession()) throw error
      })
    }
    if (hasSession()) showFrame(await get<Status>('status'))
    else showLogin()
  } catch (error) {
    showLogin(link === undefined ? error : `${sentence(error)} A link works once: print a new one.`)
  }
}

function showFrame(first: Status): void {
  visit.abort()
  visit = new AbortController()
  const [{ signal }, live] = [visit, new EventTarget()]
  let [status, page] = [first, new AbortController()]
  const may = (role: Role): boolean => ROLES.indexOf(status.role) >= ROLES.indexOf(role)
  const pages = PAGES.filter(({ role }) => may(role))
  const [menu, summary, main] = [h('nav'), row(), h('main', { tabindex: -1 })]
  const header = h('header', {}, h('h1', {}, 'Tickwarden'), menu, summary)
  const banner = h('p', { class: 'banner', role: 'alert', hidden: true })
  const taskBanner = h('p', { class: 'banner', role: 'alert', hidden: true })
  document.body.replaceChildren(header, banner, taskBanner, main, toasts)

  const refresh = keepFresh(summary, signal, 2000, async () => {
    await get<Status>('status', {}, signal).then(
      latest => {
        show(banner, latest.note)
        banner.hidden = !latest.note
        const warning = taskWarning(latest)
        show(taskBanner, warning)
        taskBanner.hidden = !warning
        status = latest
      },
      error => {
        show(banner, `${sentence(error)} What you see is out of date, and this page keeps trying.`)
        banner.hidden = false
      }
    )
    return [
      badge(status.mode),
      h('span', { class: 'dim who' }, `${status.you}, ${status.role}`),
      button('Log out', 'Log out', logOut)
    ]
  })
  void listen(signal, entry => {
    live.dispatchEvent(new CustomEvent('audit', { detail: entry }))
    if (entry.via !== 'rule') refresh()
    if (!ALERTS.includes(entry.action)) return
    toast(
      [entry.backend && `${entry.backend}: `, sentence(entry.reason), ' ', placeLink(entry.place)],
      'warning'
    )
  })

  const route = (): void => {
    const [path, query] = location.hash.slice('#/'.length).split('?')
    const current = pages.find(({ name }) => name.toLowerCase() === path) ?? pages[0]!
    page.abort()
    page = new AbortController()
    menu.replaceChildren(
      ...pages.map(({ name }) =>
        h('a', { href: `#/${name.toLowerCase()}`, 'aria-current': name === current.name && 'page' }, name)
      )
    )
    document.title = `${current.name} · Tickwarden`
    main.replaceChildren()
    main.focus({ preventScroll: true })
    current.open({
      main,
      signal: AbortSignal.any([signal, page.signal]),
      query: new URLSearchParams(query),
      status: () => status,
      may,
      live
    })
  }
  addEventListener('hashchange', route, { signal })
  route()
}

/** A hidden tab lets go of the stream, since a browser has only six connections to one host. */
async function listen(signal: AbortSignal, take: (entry: AuditEntry) => void): Promise<void> {
  while (!signal.aborted) {
    const sight = new AbortController()
    document.addEventListener('visibilitychange', () => sight.abort(), { signal: sight.signal })
    if (!document.hidden)
      await follow('events', {}, AbortSignal.any([signal, sight.signal]), take).catch(() => {})
    sight.abort()
    await new Promise(resolve => setTimeout(resolve, 2000))
  }
}

session.addEventListener('end', () => {
  if (!document.querySelector('main.login')) showLogin('You are logged out')
})
addEventListener('hashchange', () => {
  if (location.hash.startsWith('#login=')) void start()
})
void start()
