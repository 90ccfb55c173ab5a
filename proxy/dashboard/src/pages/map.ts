// Where the lag is.
import { get } from '../api.ts'
import { charts } from '../charts.ts'
import { type Child, h, show } from '../dom.ts'
import { chunkPanel } from '../map/chunk.ts'
import { steer } from '../map/gestures.ts'
import { BRIGHTEST } from '../map/tiles.ts'
import { type Chunk, type Survey, View } from '../map/view.ts'
import { type Context, button, hint, keepFresh, mapLink, row, stack, table } from '../widgets.ts'

/** Arrow keys pass over many chunks on the way to one. */
const SETTLING_MILLISECONDS = 120
const NOBODY_HERE =
  'The map shows what players see, and nobody is in this world. ' +
  'Join through the proxy, on version 1.20.1 or later.'

export function mapPage(context: Context): void {
  const { main, signal, query, status } = context
  const view = new View(signal)
  const picker = h('select', { 'aria-label': 'World' })
  const [notice, heading, ranking, details] = [stack(), row(), stack(), stack()]
  const graphs = h('div', { class: 'charts' })
  let scene = { backend: query.get('backend') ?? '', world: query.get('world') ?? '' }
  let [isFitted, selection] = [false, new AbortController()]

  function select(chunk: Chunk | null): void {
    selection.abort()
    selection = new AbortController()
    const own = AbortSignal.any([signal, selection.signal])
    const hadFocus = [heading, ranking].some(part => part.contains(document.activeElement))
    view.selected = chunk
    ranking.hidden = chunk !== null
    details.replaceChildren()
    const title = h(
      'h2',
      { class: 'grow', tabindex: -1 },
      chunk
        ? [`Chunk ${chunk.join(', ')}`, h('small', {}, ` from x ${chunk[0] * 16}, z ${chunk[1] * 16}`)]
        : 'Worst chunks'
    )
    heading.replaceChildren(
      title,
      ...(chunk ? [button('Back', 'Back to the worst chunks', async () => select(null))] : [])
    )
    if (hadFocus) title.focus()
    if (!chunk) return view.redraw()
    view.reveal(chunk)
    setTimeout(() => {
      if (own.aborted) return
      history.replaceState(null, '', mapLink(scene.backend, scene.world, chunk))
      show(details, chunkPanel(context, own, { ...scene, chunks: chunk.join() }))
    }, SETTLING_MILLISECONDS)
  }

  function listWorlds(): void {
    const { worlds, backends } = status()
    if (!backends.some(({ backend }) => backend === scene.backend) || !scene.world)
      scene = { backend: worlds[0]?.backend ?? '', world: worlds[0]?.world ?? '' }
    const value = ({ backend, world }: typeof scene): string => JSON.stringify({ backend, world })
    const all =
      worlds.some(other => value(other) === value(scene)) || !scene.world ? worlds : [...worlds, scene]
    show(
      picker,
      all.map(entry => h('option', { value: value(entry) }, `${entry.backend}: ${entry.world}`))
    )
    Object.assign(picker, { value: value(scene), hidden: all.length === 0 })
  }

  const refresh = keepFresh(notice, signal, 1000, async (): Promise<Child> => {
    listWorlds()
    const asked = scene
    const survey = scene.world ? await get<Survey>('map', scene, signal) : { cells: [], players: [] }
    if (asked !== scene) return null
    view.update(survey)
    if (!isFitted && survey.cells.length > 0) view.fit(view.selected ?? undefined)
    isFitted ||= survey.cells.length > 0
    const open = (x: number, z: number): Child =>
      button(`${x}, ${z}`, `Chunk ${x}, ${z}`, async () => select([x, z]))
    const rows = view.worst.map(([x, z, , entities, blocks, redstone]) => [
      open(x, z),
      entities,
      blocks,
      redstone
    ])
    show(
      ranking,
      table(['Chunk', 'Entities', 'Block ent.', 'Redstone/s'], rows, 'None yet.'),
      rows.length > 0 && hint('Pick one, here or on the map, to see what is in it.')
    )
    return survey.cells.length === 0 && hint(NOBODY_HERE)
  })
  const refreshCharts = keepFresh(graphs, signal, 2000, () => charts(scene.backend, signal))
  picker.addEventListener('change', () => {
    scene = JSON.parse(picker.value)
    isFitted = false
    select(null)
    refresh()
    refreshCharts()
  })

  const layer = (name: keyof View['layers'], ...label: Child[]): Child => {
    const onchange = (): void => {
      view.layers[name] = !view.layers[name]
      view.redraw()
    }
    return h(
      'label',
      {},
      h('input', { type: 'checkbox', checked: true, onchange }),
      h('span', { class: `swatch ${name}` }),
      label
    )
  }
  const controls = row(
    picker,
    h('span', { class: 'grow' }),
    button('+', 'Zoom in', async () => view.zoom(1.5)),
    button('−', 'Zoom out', async () => view.zoom(1 / 1.5)),
    button('Fit', 'Fit the map', async () => view.fit())
  )
  const legend = row(
    layer('entities', `Entities, 1 to ${BRIGHTEST}`),
    layer('redstone', 'Redstone'),
    layer('blocks', 'Block entities')
  )
  const viewport = h('div', { class: 'viewport' }, view.canvas, notice)
  const map = h('section', { class: 'card', 'aria-label': 'Map' }, controls, viewport, legend)
  const aside = h('aside', { class: 'card' }, heading, ranking, details)
  main.append(h('div', { class: 'atlas' }, map, aside), graphs)
  steer(view, select)
  const linked = query.get('chunk')?.split(',').map(Number)
  select(linked?.length === 2 && linked.every(Number.isInteger) ? (linked as Chunk) : null)
}
