// The last hour, as small charts.
import { get } from './api.ts'
import { type Child, h, svg } from './dom.ts'
import { bytes, hint } from './widgets.ts'

interface Sample {
  time: string
  players: number
  bytes_per_second: number
  tick_ms: number | null
  entities: number
}

const CHARTS: Array<[string, Exclude<keyof Sample, 'time'>, (value: number) => string]> = [
  ['Players', 'players', String],
  ['Traffic', 'bytes_per_second', value => `${bytes(value)}/s`],
  ['Tick time', 'tick_ms', value => `${value.toFixed(0)} ms`],
  ['Entities', 'entities', value => value.toLocaleString('en')]
]

export async function charts(backend: string, signal: AbortSignal): Promise<Child> {
  const history = await get<{ samples: Sample[] }>('history', { backend, limit: 300 }, signal)
  const samples = history.samples.map(sample => ({ ...sample, time: Date.parse(sample.time) / 1000 }))
  const [start, end] = [samples[0]?.time ?? 0, samples.at(-1)?.time ?? 0]
  const span = end - start < 120 ? `${end - start} s` : `${Math.round((end - start) / 60)} min`
  return CHARTS.map(([title, key, format]) => {
    const points = samples.flatMap(sample =>
      sample[key] === null ? [] : [[sample.time, sample[key]] as const]
    )
    const [peak, latest] = [Math.max(0, ...points.map(point => point[1])), samples.at(-1)?.[key] ?? null]
    const xs = points.map(([time]) => ((100 * (time - start)) / Math.max(1, end - start)).toFixed(1))
    const line = points
      .map(([, value], index) => `${xs[index]},${(100 - (80 * value) / Math.max(1, peak)).toFixed(1)}`)
      .join(' ')
    const summary = `last ${span}, peak ${format(peak)}`
    const chart = svg(
      'svg',
      {
        viewBox: '0 0 100 100',
        preserveAspectRatio: 'none',
        role: 'img',
        'aria-label': `${title}: ${summary}`
      },
      svg('polygon', { class: 'area', points: `${xs[0]},100 ${line} ${xs.at(-1)},100` }),
      svg('polyline', { class: 'line', points: line })
    )
    return h(
      'section',
      { class: 'card' },
      h(
        'div',
        { class: 'row' },
        h('h2', { class: 'grow' }, title),
        h('strong', {}, latest === null ? '–' : format(latest))
      ),
      points.length > 1
        ? [chart, h('small', {}, summary)]
        : hint(
            samples.length > 1
              ? 'It shows once a player is online, or with [lag] in the config.'
              : 'The first figures come in a few seconds.'
          )
    )
  })
}
