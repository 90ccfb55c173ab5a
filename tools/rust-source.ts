// Formats lists as Rust source.

export function wrap(items: string[], indent: string): string {
  const lines = ['']
  for (const item of items) {
    if (indent.length + lines[lines.length - 1].length + item.length > 118) lines.push('')
    lines[lines.length - 1] += `${item}, `
  }
  return `[\n${lines.map(line => (indent + line).trimEnd() + '\n').join('')}${indent.slice(4)}]`
}

/** The ids of the packets that have a meaning, each with its variant of the enumeration `P`. */
export function knownPackets(names: string[], meanings: Record<string, string>): string[] {
  return names.flatMap((name, id) => (name in meanings ? `(${id}, P::${meanings[name]})` : []))
}

/** Gives each distinct row a number, in the order of first appearance. */
export class Catalogue {
  readonly #numbers = new Map<string, number>()

  add(row: string): number {
    if (!this.#numbers.has(row)) this.#numbers.set(row, this.#numbers.size)
    return this.#numbers.get(row) ?? 0
  }

  /** Adds the rows, and returns their numbers as runs of first and last. */
  runs(rows: string[]): string[] {
    const runs: Array<[number, number]> = []
    for (const number of rows.map(row => this.add(row))) {
      const run = runs.at(-1)
      if (run?.[1] === number - 1) run[1] = number
      else runs.push([number, number])
    }
    return runs.map(([first, last]) => `(${first}, ${last})`)
  }

  source(): string {
    return wrap([...this.#numbers.keys()], '    ')
  }
}
