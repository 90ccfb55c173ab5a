// The config file, checked as it is typed.
import { type Place, type Said, get, post } from '../api.ts'
import { type Child, h, show } from '../dom.ts'
import {
  type Context,
  button,
  card,
  confirm,
  hint,
  placeLink,
  problem,
  row,
  sentence,
  table
} from '../widgets.ts'

export interface Effects {
  groups: Array<{
    rule: string
    type: string
    count: number
    limit: number
    action: string
    affected: number | null
    place: Place
  }>
  note: string | null
}
interface Verdict extends Effects {
  ok: boolean
  problems: Array<{ severity: string; line: number | null; message: string }>
}
interface File {
  text: string
  revision: string
}

/** It outlives a look at another page. */
let draft: (File & { saved: string }) | null = null
const isDirty = (): boolean => draft !== null && draft.text !== draft.saved
addEventListener('beforeunload', event => {
  if (isDirty()) event.preventDefault()
})

export function effects({ groups, note }: Effects): Child {
  const rows = groups.map(group => [
    group.rule,
    `${group.count} ${group.type}`,
    `${group.action} ${group.affected ?? 'some, by biome'}`,
    placeLink(group.place)
  ])
  return [note && hint(note), rows.length > 0 && table(['Rule', 'Group', 'Would', 'Where'], rows, '')]
}

export function configPage({ main, signal }: Context): void {
  const editor = h('textarea', {
    'aria-label': 'Config file',
    spellcheck: 'false',
    autocapitalize: 'off',
    wrap: 'off',
    readonly: true
  })
  const gutter = h('pre', { 'aria-hidden': 'true' })
  const [verdict, state] = [h('div', { class: 'stack', role: 'status' }), h('span', { class: 'dim' })]
  let [checking, timer] = [new AbortController(), 0]

  function goTo(line: number): void {
    const lines = editor.value.split('\n')
    const start = lines.slice(0, line - 1).reduce((sum, text) => sum + text.length + 1, 0)
    editor.focus()
    editor.setSelectionRange(start, start + (lines[line - 1]?.length ?? 0))
    editor.scrollTop = ((line - 5) * editor.scrollHeight) / lines.length
  }

  async function check(): Promise<void> {
    checking.abort()
    const own = (checking = new AbortController()).signal
    const describe = (found: Verdict): Child => [
      found.ok && h('p', {}, 'The config is valid.'),
      found.problems.map(({ severity, line, message }) =>
        row(
          line !== null && button(`Line ${line}`, `Line ${line}: ${severity}`, async () => goTo(line)),
          h('p', { class: severity }, sentence(message))
        )
      ),
      effects(found)
    ]
    const content = await post<Verdict>('config/preview', { text: editor.value || ' ' }, own).then(
      describe,
      problem
    )
    if (!own.aborted) show(verdict, content)
  }

  function edited(): void {
    draft!.text = editor.value
    const numbers = editor.value.split('\n').map((_, index) => index + 1)
    show(gutter, numbers.join('\n'))
    show(state, isDirty() ? 'Not saved yet.' : 'This is the file.')
    clearTimeout(timer)
    timer = setTimeout(check, 400)
  }

  async function open(isAnew: boolean): Promise<void> {
    if (isAnew || !draft) {
      const file = await get<File>('config/show', {}, signal)
      draft = { ...file, saved: file.text }
    }
    Object.assign(editor, { value: draft.text, readOnly: false })
    edited()
  }

  async function save(): Promise<Said | void> {
    const { text, revision } = draft!
    const found = await post<Verdict>('config/preview', { text: text || ' ' })
    if (!found.ok) throw new Error('Mend the error first. Nothing was saved')
    const reason = await confirm('Save the config?', 'Save', hint('It takes effect at once.'), effects(found))
    if (reason === null) return
    const said = await post('config/save', { text, revision, reason })
    await open(true)
    return said
  }

  async function discard(): Promise<void> {
    if (!isDirty() || window.confirm('Throw away your changes?')) await open(true)
  }

  editor.addEventListener('input', edited)
  editor.addEventListener('scroll', () => {
    gutter.scrollTop = editor.scrollTop
  })
  const actions = row(
    button('Save', 'Save', save, 'primary'),
    button('Open again', 'Open again', discard),
    state
  )
  const file = card('Config file', h('div', { class: 'editor' }, gutter, editor), actions)
  main.append(h('div', { class: 'workbench' }, file, card('What it would do right now', verdict)))
  open(!isDirty()).catch(error => show(verdict, problem(error)))
}
