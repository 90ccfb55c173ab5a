// The mode, the modules and the rules. Each change is written to the config file.
import { type Said, get, post } from '../api.ts'
import { type Child, h } from '../dom.ts'
import {
  type Context,
  badge,
  button,
  card,
  confirm,
  field,
  form,
  hint,
  keepFresh,
  options,
  row,
  stack,
  table
} from '../widgets.ts'
import { type Effects, effects } from './config.ts'

interface Rule {
  module: string
  name: string
  state: string
  settings: string
  overrides: number | null
}
interface Check {
  backend: string
  excess: number
  handled: number
  stopped_because: string | null
}

export function rulesPage({ main, signal, status, may }: Context): void {
  const [mode, modules, rules] = [row(), stack(), stack()]
  const flip = (state: string): string => (state === 'off' ? 'on' : 'off')
  const done = (said: Said | void): Said | void => {
    refreshers.forEach(refresh => refresh())
    return said
  }

  /** Shows what the rules would then remove, and asks. */
  async function rehearsed(
    title: string,
    route: string,
    parameters: Record<string, string | string[]>,
    earlierReason = ''
  ): Promise<Said | void> {
    const reason = await confirm(
      title,
      'Save',
      effects(await post<Effects>(route, { ...parameters, 'dry-run': true }))
    )
    if (reason !== null) return post(route, { ...parameters, reason: reason || earlierReason }).then(done)
  }

  function actions({ module, name: rule, state, settings }: Rule): Child {
    const edit = async (): Promise<Said | void> => {
      const keys = h('textarea', { rows: 3, required: true, spellcheck: 'false' })
      const reason = await confirm(
        `Edit ${rule}`,
        'Preview',
        h('code', {}, settings),
        field('KEY=VALUE on each line, such as max-amount=30. Without a value, the key is taken out', keys)
      )
      if (reason !== null)
        return rehearsed(`Change ${rule}?`, 'rule/set', { module, rule, keys: lines(keys.value) }, reason)
    }
    const remove = async (): Promise<Said | void> => {
      const reason = await confirm(
        `Remove the rule ${rule}?`,
        'Remove',
        hint('It is taken out of the config file.')
      )
      if (reason !== null) return post('rule/remove', { module, rule, reason }).then(done)
    }
    return row(
      button(`Switch ${flip(state)}`, `Switch ${flip(state)} the ${module} rule ${rule}`, () =>
        post('rule/switch', { module, rule, state: flip(state) }).then(done)
      ),
      button('Edit', `Edit the ${module} rule ${rule}`, edit),
      button('Remove', `Remove the ${module} rule ${rule}`, remove, 'danger')
    )
  }

  async function describeMode(): Promise<Child> {
    const other = status().mode === 'observe' ? 'enforce' : 'observe'
    const change = async (): Promise<Said | void> => {
      const reason = await confirm(
        `Switch to ${other}?`,
        'Switch',
        other === 'enforce' && effects(await post<Effects>('config/preview'))
      )
      if (reason !== null) return post('mode', { mode: other, reason })
    }
    return [
      badge(status().mode),
      hint(other === 'enforce' ? 'Rules only report.' : 'Rules act on the servers.'),
      may('admin') && button(`Switch to ${other}`, `Switch to ${other}`, change)
    ]
  }

  async function listModules(): Promise<Child> {
    const toggle = ({ module, state }: Rule): Child =>
      button(`Switch ${flip(state)}`, `Switch ${flip(state)} ${module}`, () =>
        post('module', { module, state: flip(state) }).then(done)
      )
    const listed = await get<{ modules: Rule[] }>('modules', {}, signal)
    const rows = listed.modules.map(each => [
      each.module,
      badge(each.state),
      may('admin') && each.state !== 'not configured' && toggle(each)
    ])
    return table(['Module', 'State', ''], rows, '')
  }

  async function listRules(): Promise<Child> {
    const listed = await get<{ rules: Rule[] }>('rules', {}, signal)
    const rows = listed.rules.map(rule => [
      rule.module,
      rule.name,
      badge(rule.state),
      [h('code', {}, rule.settings), rule.overrides && h('small', {}, ` Overrides: ${rule.overrides}`)],
      may('admin') && actions(rule)
    ])
    return table(
      ['Module', 'Rule', 'State', 'Settings', ''],
      rows,
      'There is no rule yet. An admin can add one below.'
    )
  }

  const refreshers = [
    keepFresh(mode, signal, 500, describeMode),
    keepFresh(modules, signal, 3000, listModules),
    keepFresh(rules, signal, 3000, listRules)
  ]
  const module = h('select', {}, options(['farms', 'spawn', 'placement']))
  const keys = h('textarea', {
    rows: 4,
    required: true,
    spellcheck: 'false',
    placeholder: 'name=hens\nentities=chicken\ndistance=5\nmax-amount=40'
  })
  const add = form(
    'stack',
    'Preview',
    () => rehearsed('Add this rule?', 'rule/add', { module: module.value, keys: lines(keys.value) }),
    row(field('Module', module)),
    field('KEY=VALUE on each line', keys)
  )
  main.append(
    card('Mode', mode),
    card('Rules', rules, may('operator') && row(button('Check farms now', 'Check farms now', checkFarms))),
    h('div', { class: 'workbench' }, card('Modules', modules), may('admin') && card('Add a rule', add))
  )
}

async function checkFarms(): Promise<Said> {
  const { checks } = await post<{ checks: Check[] }>('check-farms')
  const describe = ({ backend, excess, handled, stopped_because: why }: Check): string =>
    `${backend}: ${excess} too many, ${handled} handled${why ? ` (${why})` : ''}.`
  return { message: checks.map(describe).join('\n') }
}

function lines(text: string): string[] {
  return text
    .split('\n')
    .map(line => line.trim())
    .filter(Boolean)
}
