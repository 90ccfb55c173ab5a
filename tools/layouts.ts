// Building blocks for layouts in minecraft-data's notation.
import type { Entry } from './game-data.ts'

export const sequence = (...parts: unknown[]): unknown => ['container', parts.map(type => ({ type }))]
export const list = (type: unknown): unknown => ['array', { countType: 'varint', type }]
export const optional = (type: unknown): unknown => ['option', type]
export const holder = (type: unknown): unknown => ['registryEntryHolder', { otherwise: { type } }]
export const choice = (tag: string, fields: Record<string, unknown>): unknown => [
  'container',
  [{ name: 'tag', type: tag }, { type: ['switch', { compareTo: 'tag', fields }] }]
]

export const withLayouts = (entries: Entry[], layouts: Record<string, unknown>): Entry[] =>
  entries.map(({ name, layout }) => ({ name, layout: layouts[name] ?? layout }))
