// `tickwarden selftest`, with a row for each lever, and a look at what it left behind.
import { expectEqual, single } from './rows.js'
import { DROPS, installDataPack } from './spawns.js'

const RESULTS = { ok: 'pass', failed: 'fail', skipped: 'skipped' }

export async function selftest (context) {
  const { proxy, world } = context
  await installDataPack(context, DROPS)
  const bystander = await world.summon('pig', '', '3.5 -60 0.5')
  // Paper keeps the End's crystals loaded.
  const others = () => world.count('@e[type=!player,type=!end_crystal]')
  // It exits with 1 if a lever fails, and still prints them all.
  const output = await proxy.command('selftest', '--all', '--json').catch(error => error.stdout || Promise.reject(error))
  const rows = JSON.parse(output).findings.map(({ lever, result, text }) => ({ name: `selftest ${lever}`, result: RESULTS[result] ?? 'fail', detail: text }))
  const [, leftovers] = single('selftest leftovers', async () => {
    expectEqual('levers were reported', rows.length > 0, true)
    expectEqual('the pig that was there before lives', (await world.present([bystander])).length, 1)
    expectEqual('other entities', await others() - 1, 0)
    await world.expect('forceload query', /No force loaded chunks/)
    return 'the server has no new entity and no forced chunk'
  })
  return [...rows, ...await leftovers(context)]
}
