// Loads a data pack by the rules of one release's codecs, and works out what its loot tables drop.
// Like the game, it passes over keys that the release does not know. What the game would log as a fault is thrown.
import assert from 'node:assert/strict'
import { existsSync, readdirSync, readFileSync } from 'node:fs'
import { join } from 'node:path'
import minecraftData from 'minecraft-data'

export const FORMATS = {
  '1.20.1': 15,
  '1.20.2': 18,
  '1.20.4': 26,
  '1.20.6': 41,
  '1.21.1': 48,
  '1.21.3': 57,
  '1.21.4': 61,
  '1.21.5': 71,
  '1.21.6': 80,
  '1.21.8': 81,
  '1.21.9': 88,
  '1.21.11': 94,
  26.1: 101,
  26.2: 107,
  26.3: 121
}

const plain = id => id.replace('minecraft:', '')

/** Every file that a server of this format sees, by its path below `data/tickwarden`. */
export function filesOf (root, format) {
  const { pack, overlays } = JSON.parse(readFileSync(join(root, 'pack.mcmeta')))
  // From 1.21.9 the pack is refused unless the old fields and the new ones agree.
  assert.deepEqual(pack.supported_formats, [pack.min_format, pack.max_format])
  for (const entry of overlays.entries) assert.deepEqual(entry.formats, [entry.min_format, entry.max_format])
  const fitting = overlays.entries.filter(entry => entry.min_format <= format && format <= entry.max_format)
  const folders = ['', ...fitting.map(entry => entry.directory)].map(folder => join(root, folder, 'data/tickwarden'))
  const files = folders.filter(existsSync).flatMap(folder =>
    readdirSync(folder, { recursive: true }).filter(path => /\.(json|mcfunction)$/.test(path)).map(path => [path.replaceAll('\\', '/'), join(folder, path)]))
  const isRead = ([path]) => /^(loot_tables|advancements|functions|tags\/items)\//.test(path) === format < 45
  return { isCompatible: pack.min_format <= format && format <= pack.max_format, files: new Map(files.filter(isRead)) }
}

/** `modded` are the ids of items that the server has beside the game's. */
export function load (root, version, modded = []) {
  const format = FORMATS[version]
  // minecraft-data ends at 26.1. Later releases only add items.
  const data = minecraftData(format > FORMATS[26.1] ? '26.1' : version)
  const is26_3 = format >= FORMATS[26.3]
  const { isCompatible, files } = filesOf(root, format)
  assert.ok(isCompatible, `${version} calls the pack incompatible`)

  const folder = kind => `${kind}${format < 45 ? 's' : ''}/`
  function read (kind, id, ending = 'json') {
    const path = files.get(`${id.replace('tickwarden:', folder(kind))}.${ending}`)
    assert.ok(path, `${version} has no ${kind} ${id}`)
    return readFileSync(path, 'utf8')
  }
  const ids = kind => [...files.keys()].filter(path => path.startsWith(folder(kind)))
    .map(path => path.replace(folder(kind), 'tickwarden:').replace(/\.\w+$/, ''))
  function dispatch (key, value, types) {
    const parse = types[plain(value[key] ?? '')]
    assert.ok(parse, `${version} finds no ${key} in ${JSON.stringify(value)}`)
    return parse(value)
  }
  const hasItem = id => id.startsWith('minecraft:') ? plain(id) in data.itemsByName : modded.includes(id)

  /** A condition becomes a function from a mob to its chance. */
  const all = terms => mob => terms.reduce((product, term) => product * term(mob), 1)
  const entityPredicate = ({ nbt }) => mob => Number(mob.nbt.includes(nbt))
  const condition = value => dispatch(is26_3 ? 'type' : 'condition', value, {
    killed_by_player: () => mob => Number(mob.byPlayer),
    random_chance: ({ chance }) => () => chance,
    inverted: ({ term }) => (inner => mob => 1 - inner(mob))(condition(term)),
    all_of: ({ terms }) => all(terms.map(condition)),
    entity_properties: ({ entity, predicate }) => entity === 'this' ? entityPredicate(predicate) : () => 0
  })
  const conditionsOf = holder => all((is26_3 ? [holder.condition ?? []].flat() : holder.conditions ?? []).map(condition))

  const modifier = value => dispatch(is26_3 ? 'type' : 'function', value, {
    set_count: ({ count }) => ({ count }),
    set_damage: ({ damage }) => ({ damage }),
    set_name: ({ name }) => ({ name }),
    set_lore ({ lore, mode }) {
      assert.ok(format < 41 || (mode && lore.length <= 256), `${version} refuses this lore`)
      return { lore }
    },
    set_enchantments ({ enchantments }) {
      for (const id of Object.keys(enchantments)) {
        assert.ok(data.enchantmentsByName[plain(id)] || (!is26_3 && modded.includes(id)), `${version} has no enchantment ${id}`)
      }
      return { enchantments }
    },
    ...format < 41
      ? { set_nbt: ({ tag }) => ({ model: Number(tag.match(/^{CustomModelData:(\d+)}$/)[1]) }) }
      : { set_custom_model_data: ({ value, floats }) => ({ model: format < 61 ? value : floats.values[0] }) }
  })
  const modifiersOf = holder => Object.assign({}, ...[(is26_3 ? holder.modifier : holder.functions) ?? []].flat().map(modifier))

  function itemsOfTag (id) {
    const values = JSON.parse(read('tags/item', id)).values.map(value => ({ required: true, ...value.id ? value : { id: value } }))
    for (const { id, required } of values) {
      assert.match(id, /^[a-z0-9_.-]+:[a-z0-9_./-]+$/)
      assert.ok(!required || hasItem(id), `${version} has no ${id}`)
    }
    return values.map(value => value.id).filter(hasItem)
  }
  function entry (value) {
    const stacks = items => (modifiers => () => items.map(item => ({ item, ...modifiers, chance: 1 })))(modifiersOf(value))
    const drops = dispatch('type', value, {
      loot_table: () => table(value[format < 41 ? 'name' : 'value']),
      alternatives ({ children }) {
        const entries = children.map(entry)
        return mob => entries.find(child => child.odds(mob)).drops(mob)
      },
      item ({ name }) {
        assert.ok(hasItem(name) && (format < 57 || name !== 'minecraft:air'), `${version} has no ${name}`)
        return stacks([name])
      },
      tag ({ name, items, expand }) {
        // Before 26.3 the key is required, and an expanded tag loses its functions.
        assert.equal(expand, false)
        return stacks(itemsOfTag(is26_3 ? items.match(/^#(.*)/)[1] : name))
      }
    })
    return { odds: conditionsOf(value), drops }
  }
  function pool (value) {
    const [odds, [only]] = [conditionsOf(value), value.entries.map(entry)]
    return mob => {
      const chance = odds(mob) * only.odds(mob)
      return chance ? only.drops(mob).map(drop => drop.item ? { count: value.rolls, ...drop, chance: chance * drop.chance } : drop) : []
    }
  }

  const tables = new Map()
  /** A function from a mob to its drops, whose chances are multiplied and not rolled. */
  function table (id) {
    if (id.startsWith('minecraft:')) return () => [{ vanilla: id }]
    if (!tables.has(id)) tables.set(id, JSON.parse(read('loot_table', id)).pools.map(pool))
    return mob => tables.get(id).flatMap(drops => drops(mob))
  }
  ids('loot_table').forEach(table)

  const advancements = ids('advancement').map(id => {
    const { criteria, rewards } = JSON.parse(read('advancement', id))
    const [{ trigger, conditions: { entity } }] = Object.values(criteria)
    assert.equal(trigger, 'minecraft:player_killed_entity')
    return { id, fits: is26_3 ? condition(entity) : entityPredicate(entity), reward: rewards.function }
  })
  const commands = id => read('function', id, 'mcfunction').split('\n').filter(line => line && !line.startsWith('#'))
    .flatMap(line => line.startsWith('function ') ? commands(line.slice('function '.length)) : line)

  const mob = (tags, byPlayer, more) => ({ byPlayer, nbt: [...tags.map(tag => `{Tags:["tickwarden.${tag}"]}`), ...more] })
  return {
    format,
    data,
    functions: ids('function'),
    kill: (kind, tags, byPlayer = true, more = []) => table(`tickwarden:entities/${kind}`)(mob(tags, byPlayer, more)),
    /** What runs as a player who kills a mob with these tags. */
    commandsOnDeath: tags => advancements.filter(({ fits }) => fits(mob(tags, true, []))).flatMap(({ reward }) => commands(reward))
  }
}
