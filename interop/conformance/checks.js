// Every check, in the order in which they run. Each takes the `Setup`, and returns rows of `{ name, result, detail }`.
import { FARM_CHECKS } from './farms.js'
import { NO_AI_CHECKS } from './no-ai.js'
import { PACKET_CHECKS } from './packets.js'
import { REDSTONE_CHECKS } from './redstone.js'
import { selftest } from './selftest.js'
import { SPAWN_CHECKS } from './spawns.js'

export const CHECKS = [
  ...FARM_CHECKS,
  ...NO_AI_CHECKS,
  ...SPAWN_CHECKS,
  ['selftest', selftest],
  ...REDSTONE_CHECKS,
  ...PACKET_CHECKS
]
