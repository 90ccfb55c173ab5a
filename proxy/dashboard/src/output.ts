// Shows any operation's answer: a list of objects is a table, and the rest are facts.
import type { Place } from './api.ts'
import { type Child, h } from './dom.ts'
import { bytes, hint, placeLink, table } from './widgets.ts'

type Fields = Record<string, unknown>

const HIDDEN = ['details', 'next']
const heading = (key: string): string => key.replace('_per_second', '/s').replaceAll('_', ' ')
const isObject = (value: unknown): value is Fields =>
  typeof value === 'object' && value !== null && !Array.isArray(value)

function cell(key: string, value: unknown): Child {
  if (isObject(value)) return placeLink(value as unknown as Place)
  if (typeof value === 'number') return key.includes('bytes') ? bytes(value) : String(value)
  if (typeof value === 'boolean') return value ? 'yes' : 'no'
  return Array.isArray(value) ? value.join(', ') : String(value ?? '–')
}

export function output(answer: object): Child {
  return Object.entries(answer)
    .filter(([key, value]) => value !== null && !HIDDEN.includes(key))
    .map(([key, value]): Child => {
      if (key === 'note') return hint(value)
      if (key === 'message' || key === 'text') return h('pre', { class: 'log', tabindex: 0 }, value)
      if (!Array.isArray(value) || !value.every(isObject))
        return h('p', {}, `${heading(key)}: `, cell(key, value))
      const keys = Object.keys(value[0] ?? {}).filter(
        name => !HIDDEN.includes(name) && value.some(fields => fields[name] !== null)
      )
      return (
        value.length > 0 &&
        table(
          keys.map(heading),
          value.map(fields => keys.map(name => cell(name, fields[name]))),
          ''
        )
      )
    })
}
