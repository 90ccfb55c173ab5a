// Compiles the layouts of item components, particles and command parsers into shapes that tell only where
// a value ends.
import { type Entry, type Release, numbering } from './game-data.ts'
import { Catalogue, wrap } from './rust-source.ts'

interface Options {
  type?: unknown
  name?: string
  countType?: string
  count?: unknown
  compareTo?: string
  fields?: Record<string, unknown>
  default?: unknown
  otherwise?: { type: unknown }
}

const SIZES: Record<string, number> = {
  void: 0,
  bool: 1,
  i8: 1,
  u8: 1,
  i16: 2,
  u16: 2,
  i32: 4,
  u32: 4,
  f32: 4,
  i64: 8,
  f64: 8,
  position: 8,
  UUID: 16
}
const LEAVES: Record<string, string> = {
  varint: 'VarInt',
  optvarint: 'VarInt',
  anonymousNbt: 'Nbt',
  anonOptionalNbt: 'Nbt',
  Slot: 'Item',
  SlotComponent: 'Component'
}

export const [shapes, entries] = [new Catalogue(), new Catalogue()]
const add = (shape: string): number => shapes.add(`S::${shape}`)

function parserShape(name: string): number {
  const fixed = (length: number): number => add(`Fixed(${length})`)
  // Two flags say which of a minimum and a maximum follow.
  const bounds = (size: number): number =>
    add(`Switch(&[(0, ${fixed(0)}), (3, ${fixed(2 * size)})], ${fixed(size)})`)
  if (/^brigadier:(float|integer)$/.test(name)) return bounds(4)
  if (/^brigadier:(double|long)$/.test(name)) return bounds(8)
  if (/^resource(_key|_or_tag|_or_tag_key|_selector)?$/.test(name)) return add('Bytes')
  return fixed(name === 'time' ? 4 : ['brigadier:string', 'entity', 'score_holder'].includes(name) ? 1 : 0)
}

/** A release's components, particles and parsers, each as runs of rows in `entries`. */
export function registries(release: Release): string {
  const compile = compiler(release)
  const runs = (rows: Array<[string, number]>): string =>
    `&${wrap(entries.runs(rows.map(([name, shape]) => `("${name}", ${shape})`)), ' '.repeat(8))}`
  const compiled = (list: Entry[]): string => runs(list.map(({ name, layout }) => [name, compile(layout)]))
  // Before 1.20.5 the proxy never has to get past a particle.
  const particles = compiled(release.components.length > 0 ? release.particles : [])
  const components = compiled(release.components)
  const parsers = runs(release.parsers.map(name => [name, parserShape(name)]))
  return `[${components}, ${particles}, ${parsers}]`
}

function compiler({ types }: Release): (layout: unknown) => number {
  const resolve = (type: unknown): unknown =>
    typeof type === 'string' && Array.isArray(types[type]) ? resolve(types[type]) : type
  const optionsOf = (type: unknown): Options => (Array.isArray(type) ? (type[1] as Options) : {})
  const open = new Set<string>()

  function compile(type: unknown): number {
    if (typeof type === 'string') {
      if (type in SIZES) return add(`Fixed(${SIZES[type]})`)
      if (type in LEAVES) return add(LEAVES[type])
      // A type that contains itself, such as a hidden potion effect, is not followed.
      if (open.has(type) || types[type] === undefined || types[type] === 'native') return add('Opaque')
      open.add(type)
      const shape = compile(types[type])
      open.delete(type)
      return shape
    }
    const [kind, argument] = type as [string, unknown]
    const options = optionsOf(type)
    const isCounted = options.countType === 'varint'
    switch (kind) {
      case 'container':
        return container(argument as Options[])
      case 'option':
        return add(`Optional(${compile(argument)})`)
      case 'mapper':
      case 'bitflags':
        return compile(options.type)
      case 'pstring':
      case 'buffer':
        return add(isCounted ? 'Bytes' : 'Opaque')
      case 'array':
        return add(isCounted ? `List(${compile(options.type)})` : 'Opaque')
      case 'registryEntryHolder':
        return add(`Holder(${compile(options.otherwise?.type)})`)
      case 'registryEntryHolderSet':
        return add('HolderSet')
      default:
        return add('Opaque')
    }
  }

  function container(fields: Options[]): number {
    const parts: number[] = []
    for (let index = 0; index < fields.length; index++) {
      const [field, next] = [fields[index], optionsOf(fields[index + 1]?.type)]
      if (field.name === 'addedComponentCount') {
        parts.push(add('Patch'))
        index += 3
      } else if (next.compareTo !== undefined && next.compareTo === field.name) {
        const numbers = numbering(resolve(field.type))
        const tag = (key: string): number =>
          numbers.get(key) ?? (key === 'true' ? 1 : key === 'false' ? 0 : Number(key))
        const cases = Object.entries(next.fields ?? {}).filter(([key]) => !Number.isNaN(tag(key)))
        const fallback = compile(next.default ?? (numbers.size > 20 ? 'unknown' : 'void'))
        const arms = cases.map(([key, type]) => `(${tag(key)}, ${compile(type)})`)
        parts.push(add(`Switch(&[${arms.join(', ')}], ${fallback})`))
        index++
      } else {
        parts.push(compile(field.type))
      }
    }
    return parts.length === 1 ? parts[0] : add(`Sequence(&[${parts.join(', ')}])`)
  }

  return compile
}
