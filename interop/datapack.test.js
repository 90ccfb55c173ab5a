// Unpacks the data pack with unzip, and rolls its loot tables with an interpreter written for this test.
import assert from 'node:assert/strict'
import { execFileSync } from 'node:child_process'
import { existsSync, readFileSync } from 'node:fs'
import { join } from 'node:path'
import { test } from 'node:test'
import minecraftData from 'minecraft-data'
import { startSessionServer } from './support/mocks.js'
import { startProxy } from './support/proxy.js'

const rest = `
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
  items = ["stick"]`
const FORMATS = { '1.20.1': 15, '1.20.4': 26, '1.20.6': 41, '1.21.1': 48, '1.21.3': 57, '1.21.4': 61, '1.21.8': 81, '1.21.11': 94, 26.1: 101 }

/** The pack as a server of this release sees it. */
function open (root, version) {
  const { pack, overlays } = JSON.parse(readFileSync(join(root, 'pack.mcmeta')))
  const [format, data] = [FORMATS[version], minecraftData(version)]
  assert.ok(pack.supported_formats[0] <= format && format <= pack.max_format)
  const folders = [...overlays.entries.filter(({ formats }) => formats[0] <= format && format <= formats[1]).map(entry => entry.directory), '']
  function read (kind, id, ending = 'json') {
    const paths = folders.map(folder => join(root, folder, 'data', id.replace(':', `/${kind}${format < 45 ? 's' : ''}/`) + `.${ending}`))
    return readFileSync(paths.find(existsSync), 'utf8')
  }

  /** Chances are multiplied and not rolled. */
  function drops (id, mob, chance = 1) {
    if (id.startsWith('minecraft:')) return [{ vanilla: id }]
    const weigh = ({ condition, ...fields }) => ({
      'minecraft:killed_by_player': () => Number(mob.byPlayer),
      'minecraft:random_chance': () => fields.chance,
      'minecraft:inverted': () => 1 - weigh(fields.term),
      'minecraft:entity_properties': () => Number(mob.nbt.includes(fields.predicate.nbt))
    })[condition]()
    const odds = ({ conditions = [] }) => conditions.reduce((product, condition) => product * weigh(condition), 1)
    const expand = (entry, chance) => ({
      'minecraft:loot_table': () => drops(entry[format < 41 ? 'name' : 'value'], mob, chance),
      'minecraft:alternatives': () => expand(entry.children.find(odds), chance),
      'minecraft:item': () => {
        assert.ok(data.itemsByName[entry.name.replace('minecraft:', '')], `${version} has no ${entry.name}`)
        return [{ ...Object.assign({}, ...entry.functions), item: entry.name, chance }]
      }
    })[entry.type]()
    return JSON.parse(read('loot_table', id)).pools.filter(odds).flatMap(pool =>
      expand(pool.entries[0], chance * odds(pool)).map(drop => drop.item ? { count: pool.rolls, ...drop } : drop))
  }
  const kill = (kind, tags, byPlayer = true, more = []) =>
    drops(`tickwarden:entities/${kind}`, { byPlayer, nbt: [...tags.map(tag => `{Tags:["tickwarden.${tag}"]}`), ...more] })
  return { format, data, read, kill }
}

test('the data pack drops what the tables say, on every release', async t => {
  const proxy = await startProxy(t, { backend: 1, accounts: await startSessionServer(t), rest })
  await proxy.command('datapack', proxy.directory)
  execFileSync('unzip', ['-q', 'tickwarden.zip', '-d', 'pack'], { cwd: proxy.directory })

  for (const version of Object.keys(FORMATS)) {
    const { format, data, read, kill } = open(join(proxy.directory, 'pack'), version)
    const names = drops => drops.map(drop => (drop.item ?? drop.vanilla).replace('minecraft:', '')).join(' ')
    const mace = data.itemsByName.mace ? ' mace' : ''
    const diamonds = level => kill('zombie', ['drops.rare', `level.${level}`]).find(drop => drop.item === 'minecraft:diamond')
    assert.deepEqual([1, 4, 10, 11, 20, 21].map(level => diamonds(level)?.chance), [0.2, 0.4, 0.8, 1, 1, undefined])
    assert.deepEqual(diamonds(1).count, { type: 'minecraft:uniform', min: 2, max: 3 })
    assert.equal(names(kill('zombie', ['drops.rare', 'level.20'], false)), `entities/zombie${mace}`)
    assert.equal(names(kill('zombie', ['drops.instead'])), 'stick')
    assert.equal(names(kill('cow', ['drops.renamed-since'])), 'entities/cow')
    assert.equal(names(kill('sheep', [], true, ['{Color:14b,Sheared:0b}'])), format < 57 ? 'entities/sheep/red' : 'entities/sheep')

    const book = kill('zombie', ['drops.rare', 'level.21']).find(drop => drop.item === 'minecraft:book')
    assert.ok(Object.keys(book.enchantments).every(id => data.enchantmentsByName[id.replace('minecraft:', '')]), version)
    assert.match(JSON.stringify([book.name, book.lore, book.tag ?? book.value ?? book.floats]), /Tome.*Old.*7/)

    const { criteria, rewards } = JSON.parse(read('advancement', 'tickwarden:kills/rare'))
    assert.equal(criteria.kill.conditions.entity.nbt, '{Tags:["tickwarden.drops.rare"]}')
    const next = read('function', rewards.function, 'mcfunction').match(/^advancement revoke @s only tickwarden:kills\/rare\nfunction (\S+)/)[1]
    assert.equal(read('function', next, 'mcfunction'), 'effect give @s strength\n')
  }
})
