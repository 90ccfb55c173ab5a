// Prints the proxy's memory and open files while mineflayer switches between two servers.
import { readFileSync, readdirSync } from 'node:fs'
import { resolve } from 'node:path'
import { startNetwork } from './support/network.js'

const SWITCHES = 400
const binary = resolve(import.meta.dirname, '..', process.env.CARGO_TARGET_DIR ?? 'target', 'release/tickwarden')

for (const version of ['1.20.1', '1.21.4', '26.1']) {
  const cleanUps = []
  const { proxy, main, other, startBot } = await startNetwork({ after: step => cleanUps.push(step) }, version, { binary })
  const { hop, faults } = await startBot()
  for (let count = 1; count <= SWITCHES; count++) {
    await hop()
    main.visits.length = other.visits.length = 0
    if ([10, 100, SWITCHES / 2, SWITCHES].includes(count)) {
      const [, kilobytes] = readFileSync(`/proc/${proxy.pid}/status`, 'utf8').match(/RssAnon:\s*(\d+)/)
      console.log(`${version}: ${count} switches, ${kilobytes} kB, ${readdirSync(`/proc/${proxy.pid}/fd`).length} files, ${faults.length} faults`)
    }
  }
  for (const step of cleanUps.reverse()) await step()
}
process.exit()
