// What is in one chunk, and what can be done about it.
import { type Parameters, type Place, type Said, get, post } from '../api.ts'
import { type Child, h } from '../dom.ts'
import {
  type Context,
  button,
  confirm,
  field,
  hint,
  keepFresh,
  options,
  row,
  stack,
  table
} from '../widgets.ts'

interface Counts {
  rows: Array<{ count: number; type: string; name: string | null; place: Place }>
  total: number
}
interface Activity {
  rows: Array<{ changes_per_second: number; limit_per_second: number | null; block: string; place: Place }>
}
interface Freezes {
  freezes: Array<{ what: string; seconds_left: number }>
}
interface Preview {
  types: Array<{ type: string; removes: number; spares: string | null }>
  total: number
  code: string | null
  note: string
}

/** The proxy's counts trail the server by up to so many milliseconds. */
const MODEL_DELAY = 600

export function chunkPanel(
  { may }: Context,
  signal: AbortSignal,
  area: { backend: string; world: string; chunks: string }
): Child {
  const [entities, blocks, redstone, freezes] = [stack(hint('Looking…')), stack(), stack(), stack()]
  const titled = (title: string, content: Child): Child => [h('h3', {}, title), content]
  const actions = (place: Place, what: string, ...more: Child[]): Child =>
    may('operator') &&
    row(
      more,
      button('Visit', `Visit ${what} in chunk ${area.chunks}`, () => visit(place))
    )

  const refresh = keepFresh(entities, signal, 2000, async () => {
    const { rows, total } = await get<Counts>('entities', { ...area, by: 'name', limit: 30 }, signal)
    const remove = (label: string, types: string, purpose: string): Child =>
      button(
        label,
        `${purpose} in chunk ${area.chunks}`,
        () => clear({ ...area, entities: types }).finally(() => setTimeout(refresh, MODEL_DELAY)),
        'danger'
      )
    const cells = rows.map(({ count, type, name, place }) => [
      count,
      [type, name !== null && h('span', { class: 'dim' }, ` “${name}”`)],
      actions(
        place,
        `${type} ${name ?? ''}`.trim(),
        name === null && type !== 'player' && type !== 'unknown' && remove('Remove', type, `Remove ${type}`)
      )
    ])
    return titled(`Entities: ${total}`, [
      table(['Count', 'Type', ''], cells, 'No player sees any here.'),
      may('operator') && total > 0 && row(remove('Remove all mobs', 'all', 'Remove all mobs'))
    ])
  })
  keepFresh(blocks, signal, 5000, async () => {
    const { rows, total } = await get<Counts>('block-entities', area, signal)
    const cells = rows.map(({ count, type, place }) => [count, type, actions(place, type)])
    return total > 0 && titled(`Block entities: ${total}`, table(['Count', 'Block', ''], cells, ''))
  })
  keepFresh(redstone, signal, 2000, async () => {
    const { rows } = await get<Activity>('redstone', { ...area, limit: 5 }, signal)
    const cells = rows.map(({ block, place, ...rates }) => [
      `${rates.changes_per_second}${rates.limit_per_second ? ` of ${rates.limit_per_second}` : ''}`,
      block,
      actions(place, `${block} at ${place.position.join(' ')}`)
    ])
    return rows.length > 0 && titled('Busiest redstone', table(['Changes/s', 'Block', ''], cells, ''))
  })
  const refreshFreezes = keepFresh(freezes, signal, 2000, async () => {
    const rows = (await get<Freezes>('freezes', area, signal)).freezes
    const release = button('Release', `Release chunk ${area.chunks}`, () =>
      post('release', area)
        .then(() => ({ message: 'Released.' }))
        .finally(refreshFreezes)
    )
    const cells = rows.map(freeze => [freeze.what, freeze.seconds_left])
    const content = [table(['What', 'Seconds left'], cells, ''), may('operator') && row(release)]
    return rows.length > 0 && titled('Frozen', content)
  })
  return [entities, blocks, redstone, freezes]
}

async function clear(selection: Parameters): Promise<Said | void> {
  const { types, total, code, note } = await post<Preview>('remove', selection)
  const rows = types.map(({ type, removes, spares }) => [type, removes, spares ?? 'none'])
  const reason = await confirm(
    code ? `Remove ${total}?` : 'Nothing to remove',
    code && `Remove ${total}`,
    rows.length > 0 && table(['Type', 'Removes', 'Spares'], rows, ''),
    hint(note)
  )
  if (code && reason !== null) return post('confirm', { code, reason })
}

async function visit({ backend, world, position: [x, y, z] }: Place): Promise<Said | void> {
  const { players } = await get<{ players: Array<{ name: string }> }>('players')
  const who = h('select', {}, options(players.map(player => player.name)))
  const reason = await confirm(`Teleport to ${x} ${y} ${z}`, 'Teleport', field('Player', who))
  if (reason !== null) return post('tp', { x, y, z, backend, world, player: who.value, reason })
}
