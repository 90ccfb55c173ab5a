// Who is online, and who is banned.
import { type Place, type Said, get, post } from '../api.ts'
import { type Child, h } from '../dom.ts'
import { output } from '../output.ts'
import {
  type Context,
  button,
  card,
  confirm,
  field,
  hint,
  keepFresh,
  options,
  placeLink,
  row,
  stack,
  table
} from '../widgets.ts'

interface Player {
  name: string
  backend: string | null
  place: Place | null
  thinning: string | null
  address: string | null
}
interface Ban {
  target: string
  ends: string
  reason: string
}
/** A label and an input for each parameter. */
type Inputs = Record<string, [string, HTMLInputElement | HTMLSelectElement]>

const MOST_SHOWN = 200

export function playersPage({ main, signal, status, may }: Context): void {
  const [players, bans] = [stack(), stack()]
  const filter = h('input', { type: 'search', 'aria-label': 'Find a player', placeholder: 'Find a player' })

  async function listBans(): Promise<Child> {
    const lift = (target: string): Child =>
      button('Lift', `Lift the ban on ${target}`, () => post('unban', { target }).finally(refreshBans))
    const listed = await get<{ bans: Ban[] }>('bans', {}, signal)
    const rows = listed.bans.map(ban => [ban.target, ban.ends, ban.reason, lift(ban.target)])
    return table(['Who', 'Ends', 'Reason', ''], rows, 'Nobody is banned.')
  }

  const refreshBans = may('operator') ? keepFresh(bans, signal, 5000, listBans) : () => {}
  const refresh = keepFresh(players, signal, 2000, async () => {
    const all = (await get<{ players: Player[] }>('players', {}, signal)).players
    const found = all.filter(player => player.name.toLowerCase().includes(filter.value.toLowerCase()))
    const rows = found
      .slice(0, MOST_SHOWN)
      .map(({ name, backend, place, thinning, address }) => [
        name,
        placeLink(place) ?? backend,
        thinning ?? 'off',
        address ?? 'hidden',
        actions(name)
      ])
    return [
      table(
        ['Name', 'Place', 'Thinning', 'Address', ''],
        rows,
        all.length > 0
          ? 'Nobody has such a name.'
          : 'Nobody is online. Players show here once they join through the proxy.'
      ),
      found.length > MOST_SHOWN &&
        hint(`There are ${found.length - MOST_SHOWN} more. Type a name to find them.`)
    ]
  })

  function actions(player: string): Child {
    const look = (label: string, route: string): Child =>
      button(label, `${label} of ${player}`, async () => {
        await confirm(`${label} of ${player}`, null, output(await get(route, { player })))
      })
    const act = (verb: string, route: string, inputs: () => Inputs): Child => {
      const ask = async (): Promise<Said | void> => {
        const fields = Object.entries(inputs())
        const reason = await confirm(
          `${verb} ${player}?`,
          verb,
          verb !== 'Send' && hint('The player is shown the reason too.'),
          fields.map(([, [label, input]]) => field(label, input))
        )
        if (reason === null) return
        const values = Object.fromEntries(fields.map(([name, [, input]]) => [name, input.value]))
        const parameters = { [route === 'ban' ? 'target' : 'player']: player, reason, ...values }
        return post(route, parameters).finally(() => [refresh(), refreshBans()])
      }
      return button(verb, `${verb} ${player}`, ask, verb === 'Send' ? '' : 'danger')
    }
    const backends = status().backends.map(({ backend }) => backend)
    return row(
      look('Packets', 'sniff'),
      look('Placements', 'placed'),
      may('operator') && [
        backends.length > 1 &&
          act('Send', 'send', () => ({ destination: ['To', h('select', {}, options(backends))] })),
        act('Kick', 'kick', () => ({})),
        act('Ban', 'ban', () => ({ for: ['For how long, such as 7d. Empty is for ever', h('input')] }))
      ]
    )
  }

  filter.addEventListener('input', refresh)
  main.append(card('Players', row(filter), players), ...(may('operator') ? [card('Bans', bans)] : []))
}
