// The proxy's tasks that have panicked.
import type { FailedTask, Status } from './api.ts'
import { type Child, h } from './dom.ts'
import { card, hint, table } from './widgets.ts'

const BADGE_KINDS = { restarting: 'error', running: 'good', ended: '' }
const LEGEND =
  'A task that is restarting is down right now. One that is running has recovered. ' +
  'One that has ended was a one-off, such as a login or a command.'

const isDown = ({ state }: FailedTask): boolean => state === 'restarting'

/** It has no figures, since a screen reader reads an alert out again at each change. */
export function taskWarning({ failed_tasks: tasks = [] }: Status): Child {
  const names = tasks.filter(isDown).map(({ task, backend }) => (backend ? `${task} (${backend})` : task))
  if (names.length === 0) return null
  const link = h('a', { href: '#/servers' }, 'See the failed tasks')
  return [`Part of the proxy is down after a panic, and is restarting: ${names.join(', ')}. `, link]
}

export function taskTable({ failed_tasks: tasks = [] }: Status): Child {
  if (tasks.length === 0) return null
  const headings = ['Task', 'Server', 'State', 'Panics', 'Last panic', 'Message']
  const downFirst = tasks.toSorted((one, other) => Number(isDown(other)) - Number(isDown(one)))
  return card('Failed tasks', table(headings, downFirst.map(cells), ''), hint(LEGEND))
}

function cells({ task, backend, state, panics, seconds_ago: seconds, message }: FailedTask): Child[] {
  const badge = h('span', { class: `badge ${BADGE_KINDS[state]}` }, state)
  return [
    task,
    backend,
    badge,
    panics,
    h('time', { datetime: `${seconds}s` }, ago(seconds)),
    h('span', { class: 'panic' }, message)
  ]
}

function ago(seconds: number): string {
  if (seconds < 120) return `${Math.floor(seconds)} s ago`
  if (seconds < 7200) return `${Math.floor(seconds / 60)} min ago`
  return `${Math.floor(seconds / 3600)} h ago`
}
