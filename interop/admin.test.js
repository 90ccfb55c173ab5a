// `/tw` as clients that are not ours read it. The form of a click changed in 1.20.3 and again in 1.21.5.
import assert from 'node:assert/strict'
import { test } from 'node:test'
import minecraftData from 'minecraft-data'
import { startNetwork } from './support/network.js'
import { eventually } from './support/proxy.js'

// The mock gives every account the same UUID.
const ADMINS = '[access]\nsecond-login = "allow"\n[permissions.groups.admins]\nplayers = "Alex"\ngrants = ["operator"]\n'

/** NBT without its types. */
function plain (node) {
  if (Array.isArray(node)) return node.map(plain)
  if (typeof node !== 'object') return node
  return 'type' in node && 'value' in node ? plain(node.value) : Object.fromEntries(Object.entries(node).map(([key, value]) => [key, plain(value)]))
}

/** The commands that the chat so far offers to run. */
function clicks (client, version) {
  const [event, key] = minecraftData(version).version['>=']('1.21.5') ? ['click_event', 'command'] : ['clickEvent', 'value']
  const within = text => [...text[event]?.action === 'run_command' ? [text[event][key]] : [], ...(text.extra ?? []).flatMap(within)]
  const lines = client.seen.filter(({ name }) => name === 'system_chat').map(({ data: { content } }) => typeof content === 'string' ? JSON.parse(content) : plain(content))
  return lines.flatMap(within)
}

for (const version of ['1.20.1', '1.20.4', '1.21.4', '1.21.5', '26.1']) {
  test(`${version}: /tw is offered to an operator alone, completes, and its rows can be clicked`, async t => {
    const { main, proxy, connect } = await startNetwork(t, version, { rest: `${ADMINS}[redstone]\nperiod = "200ms"\nchunk = 99` })
    const [operator, stranger] = [await connect('Alex'), await connect('Steve')]
    const root = { flags: { command_node_type: 0, has_command: 0, has_redirect_node: 0, has_custom_suggestions: 0 }, children: [] }
    for (const visit of main.visits) visit.write('declare_commands', { nodes: [root], rootIndex: 0 })
    for (const [client, offered] of [[operator, ['server', 'tw']], [stranger, ['server']]]) {
      const { nodes } = (await client.next('declare_commands')).data
      assert.deepEqual(nodes[0].children.map(index => nodes[index].extraNodeData.name).sort(), offered)
    }
    stranger.run('tw chunks')
    assert.equal((await main.latest().next('chat_command')).data.command, 'tw chunks')

    operator.write('tab_complete', { transactionId: 1, text: '/tw chu' })
    const { start, length, matches } = (await operator.next('tab_complete')).data
    assert.deepEqual([start, length, matches.map(({ match }) => match)], [4, 3, ['chunks']])
    await proxy.until(2, 'entities', 'type="cow"')
    operator.run('tw chunks --by entities')
    const details = await eventually('a row', () => clicks(operator, version).find(command => command.startsWith('/tw entities')))
    assert.ok(clicks(operator, version).some(command => /^\/tw tp [\d .-]+ --backend=main --world=overworld$/.test(command)))
    operator.chat(details)
    await operator.hears(/cow/)
    assert.deepEqual([stranger.count('system_chat'), main.visits[0].seen.filter(({ name }) => name === 'chat_command'), operator.failure], [0, [], undefined])
  })
}
