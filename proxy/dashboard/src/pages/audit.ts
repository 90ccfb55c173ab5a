// Who changed what, where and why.
import { type Place, get } from '../api.ts'
import { type Child, h } from '../dom.ts'
import { type Context, card, keepFresh, placeLink, row, stack, table } from '../widgets.ts'

export interface AuditEntry {
  time: string
  by: string
  via: string
  action: string
  amount: number
  subject: string | null
  outcome: string | null
  backend: string | null
  place: Place | null
  reason: string | null
  error: string | null
}

export function auditPage({ main, signal, live }: Context): void {
  const [entries, routine] = [stack(), h('input', { type: 'checkbox' })]
  const search = h('input', {
    type: 'search',
    class: 'grow',
    'aria-label': 'Search the audit log',
    placeholder: 'A mob, a rule or a person'
  })
  const refresh = keepFresh(entries, signal, 60_000, async () => {
    const wanted = { words: search.value, routine: routine.checked, limit: 200 }
    const found = await get<{ entries: AuditEntry[] }>('audit', wanted, signal)
    return table(
      ['When', 'Who', 'What', 'Where', 'Why'],
      found.entries.map(cells),
      search.value
        ? 'No entry that you may read has all those words. Try one, such as cow.'
        : 'Nothing has been changed yet. Changes by rules and by people show here as they happen.'
    )
  })
  // A trim brings fifty events a second.
  let timer: number | undefined
  const soon = (): void => {
    timer ??= setTimeout(() => {
      timer = undefined
      refresh()
    }, 500)
  }
  live.addEventListener('audit', soon, { signal })
  search.addEventListener('input', soon)
  routine.addEventListener('change', refresh)
  main.append(
    card(
      'Audit log',
      row(search, h('label', {}, routine, "With gifts, logins and the guards' kicks")),
      entries
    )
  )
}

function cells({
  time,
  by,
  via,
  action,
  amount,
  subject,
  outcome,
  backend,
  place,
  reason,
  error
}: AuditEntry): Child[] {
  const when = new Date(time).toLocaleString(undefined, { dateStyle: 'short', timeStyle: 'medium' })
  const what = [action.replaceAll('_', ' '), amount > 1 && ` ${amount}`, subject && ` ${subject}`]
  return [
    h('time', { datetime: time }, when),
    [by, via !== by && h('small', {}, ` (${via})`)],
    [what, outcome && h('small', {}, ` (${outcome})`)],
    placeLink(place) ?? backend,
    [reason, error && h('span', { class: 'error' }, ` ${error}`)]
  ]
}
