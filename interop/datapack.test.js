// Unpacks the data pack with unzip, and rolls its loot tables with an interpreter written for this test.
import assert from 'node:assert/strict'
import { execFileSync } from 'node:child_process'
import { join } from 'node:path'
import { test } from 'node:test'
import minecraftData from 'minecraft-data'
import { filesOf, FORMATS, load } from './support/data-pack.js'
import { startSessionServer } from './support/mocks.js'
import { startProxy } from './support/proxy.js'

const names = drops => drops.map(drop => (drop.item ?? drop.vanilla).replace('minecraft:', '')).join(' ')

async function unpack (t, rest) {
  const proxy = await startProxy(t, { backend: 1, accounts: await startSessionServer(t), rest })
  await proxy.command('datapack', proxy.directory)
  execFileSync('unzip', ['-q', 'tickwarden.zip', '-d', 'pack'], { cwd: proxy.directory })
  return join(proxy.directory, 'pack')
}

test('the data pack drops what the tables say', async t => {
  const root = await unpack(t, `
    [spawn.default]
    max-level = 21
    drops = "rare"
    [spawn.drops.rare]
    player-kills-only = true
    on-death = "effect give {player} strength"
    items = [
      { item = "diamond", amount = "2-3", chance = { "1-10" = "20%-80%", "11-20" = 1 } },
      { item = "enchanted_book", enchantments.sweeping-edge = 2, levels = { min = 21 }, name = "Tome", lore = "Old", custom-model-data = 7 },
      { item = "mace", durability = "10%-50%", player-kills-only = false },
    ]
    [spawn.drops.instead]
    replace = true
    items = ["stick"]
    [spawn.drops.nothing]
    replace = true`)

  for (const version of Object.keys(FORMATS)) {
    await t.test(version, () => {
      const { format, data, functions, kill, commandsOnDeath } = load(root, version)
      const mace = data.itemsByName.mace ? ' mace' : ''
      const find = (item, level) => kill('zombie', ['drops.rare', `level.${level}`]).find(drop => drop.item === `minecraft:${item}`)
      assert.deepEqual([1, 4, 10, 11, 20, 21].map(level => find('diamond', level)?.chance), [0.2, 0.4, 0.8, 1, 1, undefined])
      assert.deepEqual(find('diamond', 1).count, { type: 'minecraft:uniform', min: 2, max: 3 })
      if (mace) assert.deepEqual(find('mace', 1).damage, { type: 'minecraft:uniform', min: 0.1, max: 0.5 })
      assert.equal(names(kill('zombie', ['drops.rare', 'level.4'], false)), `entities/zombie${mace}`)
      assert.equal(names(kill('zombie', ['drops.instead'])), 'stick')
      assert.equal(names(kill('zombie', ['drops.nothing'])), '')
      assert.equal(names(kill('cow', ['drops.renamed-since'])), 'entities/cow')
      assert.equal(names(kill('sheep', [], true, ['{Color:14b,Sheared:0b}'])), format < 57 ? 'entities/sheep/red' : 'entities/sheep')

      const book = find('book', 21)
      assert.deepEqual(book.enchantments, { [format < 41 ? 'minecraft:sweeping' : 'minecraft:sweeping_edge']: 2 })
      assert.match(JSON.stringify([book.name, book.lore, book.model]), /Tome.*Old.*,7]$/)

      assert.deepEqual(commandsOnDeath(['drops.rare']), ['advancement revoke @s only tickwarden:kills/rare', 'effect give @s strength'])
      assert.deepEqual(commandsOnDeath(['drops.instead']), [])
      assert.ok(functions.includes('tickwarden:loaded'))
    })
  }

  await t.test('a snapshot or a later release loads none of it', () => {
    for (const format of [108, 120, 122]) assert.deepEqual([...filesOf(root, format).files.keys()], [])
  })
})

// A fault costs the table that has it, and from 26.3 the server does not start.
test('an item that a server cannot make costs only itself', async t => {
  const enchantments = minecraftData('26.1').enchantmentsArray.map(({ name }) => name)
  const root = await unpack(t, `
    [spawn.drops.odd]
    items = ["air", "a/b:c", "copper_sword", { item = "gems:ruby", amount = 2 }, { item = "paper", lore = ${JSON.stringify(Array(257).fill('a'))} }]
    [spawn.drops.custom]
    items = [{ item = "bow", enchantments = { "magic:homing" = 1 } }, "arrow"]
    [spawn.drops.books]
    items = [${enchantments.map(name => `{ item = "book", enchantments.${name} = 1 }`)}]`)

  for (const version of Object.keys(FORMATS)) {
    await t.test(version, () => {
      const { data, kill } = load(root, version, ['magic:homing'])
      assert.equal(names(kill('pig', ['drops.odd'])), `entities/pig ${data.itemsByName.copper_sword ? 'copper_sword ' : ''}paper`)
      assert.equal(names(kill('pig', ['drops.custom'])), `entities/pig ${version === '26.3' ? '' : 'bow '}arrow`)
      assert.equal(kill('pig', ['drops.books']).filter(drop => drop.item).length, data.enchantmentsArray.length)

      const ruby = load(root, version, ['magic:homing', 'gems:ruby']).kill('pig', ['drops.odd']).find(drop => drop.item === 'gems:ruby')
      assert.deepEqual(ruby.count, { type: 'minecraft:uniform', min: 2, max: 2 })
    })
  }
})
