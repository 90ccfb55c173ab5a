// Compares the tables that the proxy's are generated from with a server's own numbering.

/** A release's registries as lists of names by id. A block is `name:states`. */
export function registries (release) {
  const names = rows => rows.map(row => row.name)
  return {
    entities: names(release.entities),
    blocks: release.blocks.map(block => `${block.name}:${block.stateCount}`),
    items: release.items,
    components: names(release.components),
    particles: names(release.particles),
    parsers: release.parsers
  }
}

/** For each list in `theirs` that `ours` has otherwise, a line about the first id that differs. */
export function differences (ours, theirs) {
  return Object.entries(theirs).flatMap(([list, names]) => {
    const ids = Array.from({ length: Math.max(names.length, ours[list].length) }, (_, id) => id).filter(id => ours[list][id] !== names[id])
    return ids.slice(0, 1).map(id => `${list}: ${ids.length} differ, first ${id}, which is ${names[id]} and not ${ours[list][id]}`)
  })
}
