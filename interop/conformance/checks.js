// Every check, in the order in which they run. Each takes the `Setup`, and returns rows of `{ name, result, detail }`.
import { FARM_CHECKS } from './farms.js'
import { NO_AI_CHECKS } from './no-ai.js'
import { expectEqual, single } from './rows.js'
import { selftest } from './selftest.js'
import { SPAWN_CHECKS } from './spawns.js'

/** The metrics start anew with the proxy, so this follows the checks that do not restart it. */
async function packets ({ proxy, bot }) {
  expectEqual('inspected players', await proxy.metric('players', 'inspected="true"'), 1)
  expectEqual('packets that the proxy could not read', await proxy.metric('unreadable_packets_total'), 0)
  expectEqual('connections that dropped to plain forwarding', await proxy.metric('inspection_failures_total'), 0)
  return `${bot.name} is inspected, and none of ${await proxy.metric('packets_total')} packets was unreadable`
}

export const CHECKS = [
  ...FARM_CHECKS,
  single('packets', packets),
  ...NO_AI_CHECKS,
  ...SPAWN_CHECKS,
  ['selftest', selftest]
]
