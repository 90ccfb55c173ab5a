// What several pages are made of.
import type { Place, Role, Said, Status } from './api.ts'
import { type Child, h, show } from './dom.ts'

/** What a page is given. `signal` ends when it is left. */
export interface Context {
  main: HTMLElement
  signal: AbortSignal
  query: URLSearchParams
  status: () => Status
  may: (role: Role) => boolean
  /** Has a `audit` event for each of the live stream's. */
  live: EventTarget
}

const MOST_COLUMNS_ON_A_PHONE = 4
/** A dialog's button for one of these is red. */
const HARSH_VERBS = /^(Remove|Restore|Restart|Stop|Kick|Ban)\b/
const BADGE_KINDS = {
  good: ['up', 'online', 'on', 'enforce', 'ok'],
  error: ['down', 'crashed', 'failed', 'lagging'],
  warning: ['observe', 'warning']
}

export const toasts = h('div', { class: 'toasts', role: 'status' })

export function toast(content: Child, kind = ''): void {
  const line = h('p', { class: kind }, content)
  toasts.append(line)
  if (toasts.childElementCount > 3) toasts.firstChild?.remove()
  setTimeout(() => line.remove(), kind ? 15_000 : 6000)
}

export function sentence(error: unknown): string {
  const text = error instanceof Error ? error.message : String(error)
  return text.charAt(0).toUpperCase() + text.slice(1) + (/[.?!]$/.test(text) ? '' : '.')
}

export const hint = (...text: Child[]): HTMLElement => h('p', { class: 'dim' }, text)
export const problem = (error: unknown): HTMLElement =>
  h('p', { class: 'error', role: 'alert' }, sentence(error))
export const card = (title: Child, ...children: Child[]): HTMLElement =>
  h('section', { class: 'card' }, h('h2', {}, title), children)
export const row = (...children: Child[]): HTMLElement => h('div', { class: 'row' }, children)
export const field = (label: Child, input: HTMLElement): HTMLElement =>
  h('label', { class: 'field' }, label, input)
export const stack = (...children: Child[]): HTMLElement => h('div', { class: 'stack' }, children)

export function badge(state: string): HTMLElement {
  const kind = Object.entries(BADGE_KINDS).find(([, states]) => states.includes(state))?.[0] ?? ''
  return h('span', { class: `badge ${kind}` }, state)
}

export function options(names: string[]): HTMLElement[] {
  return names.map(name => h('option', { value: name }, name))
}

export function table(headings: string[], rows: Child[][], ifEmpty: Child): HTMLElement {
  if (rows.length === 0) return hint(ifEmpty)
  const titles = headings.map(heading => h(heading ? 'th' : 'td', {}, heading))
  const cell = (content: Child, column: number): Child =>
    h('td', { 'data-heading': headings[column] || false }, content)
  const lines = rows.map(cells => h('tr', {}, cells.map(cell)))
  const parts = [h('thead', {}, h('tr', {}, titles)), h('tbody', {}, lines)]
  const kind = headings.length > MOST_COLUMNS_ON_A_PHONE && 'wide'
  return h('div', { class: 'scroll', tabindex: 0 }, h('table', { class: kind }, parts))
}

/** Runs `act` once at a time, and shows what it says or why it failed. */
async function perform(trigger: Element, act: () => Promise<Said | void>): Promise<void> {
  if (trigger.hasAttribute('aria-busy')) return
  trigger.setAttribute('aria-busy', 'true')
  try {
    const said = await act()
    if (said?.message) toast(said.message)
    said?.warnings?.forEach(warning => toast(sentence(warning), 'warning'))
  } catch (error) {
    toast(sentence(error), 'error')
  }
  trigger.removeAttribute('aria-busy')
}

/** `purpose` says in full what it does, to screen readers and to `show`. */
export function button(
  label: string,
  purpose: string,
  act: () => Promise<Said | void>,
  kind = ''
): HTMLButtonElement {
  const element: HTMLButtonElement = h(
    'button',
    {
      type: 'button',
      class: kind,
      'aria-label': purpose,
      'data-key': purpose,
      onclick: () => perform(element, act)
    },
    label
  )
  return element
}

export function form(
  kind: string,
  label: string,
  act: () => Promise<Said | void>,
  ...children: Child[]
): HTMLFormElement {
  const submit = h('button', { class: 'primary' }, label)
  const onsubmit = (event: Event): Promise<void> => {
    event.preventDefault()
    return perform(submit, act)
  }
  return h('form', { class: kind, onsubmit }, children, row(submit))
}

/** Gives the reason that was typed, which may be empty, or null if the person thought better of it. */
export function confirm(title: string, verb: string | null, ...content: Child[]): Promise<string | null> {
  const reason = h('input', { maxlength: 200 })
  const accept =
    verb && h('button', { class: HARSH_VERBS.test(verb) ? 'primary danger' : 'primary', value: 'yes' }, verb)
  const onclick = (): void => dialog.close()
  const cancel = h('button', { type: 'button', autofocus: true, onclick }, verb ? 'Cancel' : 'Close')
  const parts = [
    h('h2', {}, title),
    content,
    verb && field('Reason, for the audit log', reason),
    row(accept, cancel)
  ]
  const dialog = h('dialog', { 'aria-label': title }, h('form', { method: 'dialog', class: 'stack' }, parts))
  document.body.append(dialog)
  dialog.showModal()
  return new Promise(resolve =>
    dialog.addEventListener('close', () => {
      dialog.remove()
      resolve(dialog.returnValue === 'yes' ? reason.value : null)
    })
  )
}

export function mapLink(backend: string, world: string, chunk: [number, number]): string {
  return `#/map?${new URLSearchParams({ backend, world, chunk: chunk.join() })}`
}

export function placeLink(place: Place | null): Child {
  if (!place) return null
  const [x, y, z] = place.position
  return h(
    'a',
    { href: mapLink(place.backend, place.world, [x >> 4, z >> 4]) },
    `${place.backend} ${place.world} ${x} ${y} ${z}`
  )
}

export function bytes(count: number): string {
  const power = Math.min(4, Math.floor(Math.log10(Math.max(1, count)) / 3))
  return `${(count / 1000 ** power).toFixed(power ? 1 : 0)} ${['B', 'kB', 'MB', 'GB', 'TB'][power]}`
}

/**
 * Keeps `container` filled with what `load` gives, or with why it failed, while the tab is in sight.
 * The function that it returns asks for a refresh now.
 */
export function keepFresh(
  container: Element,
  signal: AbortSignal,
  milliseconds: number,
  load: () => Promise<Child>
): () => void {
  let [wake, isStale] = [() => {}, false]
  const refresh = (): void => {
    isStale = true
    wake()
  }
  document.addEventListener('visibilitychange', refresh, { signal })
  void (async () => {
    while (!signal.aborted) {
      isStale = false
      const content = document.hidden ? undefined : await load().catch(problem)
      if (content !== undefined && !signal.aborted) show(container, content)
      if (!isStale) await new Promise<void>(resolve => setTimeout((wake = resolve), milliseconds))
    }
  })()
  return refresh
}
