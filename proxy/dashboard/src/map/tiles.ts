// Entity density as images with one pixel for each chunk, so that a frame's cost does not grow with
// the world.

/** x, z, load, entities, block entities, and redstone changes a second. */
export type Cell = [number, number, number, number, number, number]
export interface Tile {
  x: number
  z: number
  image: OffscreenCanvas
}

export const TILE = 64
/** The legend in the style sheet has the same colours. */
const RAMP = [
  [28, 58, 94],
  [31, 138, 138],
  [111, 207, 106],
  [255, 233, 92]
] as const
export const BRIGHTEST = 300

const COLOURS = Array.from({ length: BRIGHTEST + 1 }, (_, count) => {
  const position = (Math.log(Math.max(1, count)) / Math.log(BRIGHTEST)) * (RAMP.length - 1)
  const step = Math.min(Math.floor(position), RAMP.length - 2)
  return [
    ...RAMP[step]!.map((from, channel) => from + (RAMP[step + 1]![channel]! - from) * (position - step)),
    255
  ]
})

export function paint(cells: Cell[]): Tile[] {
  const images = new Map<number, { x: number; z: number; pixels: ImageData }>()
  for (const [x, z, , entities] of cells) {
    if (entities === 0) continue
    const corner = { x: x & -TILE, z: z & -TILE }
    const key = corner.x * 2 ** 24 + corner.z
    let image = images.get(key)
    if (!image) images.set(key, (image = { ...corner, pixels: new ImageData(TILE, TILE) }))
    image.pixels.data.set(COLOURS[Math.min(entities, BRIGHTEST)]!, 4 * ((z - corner.z) * TILE + x - corner.x))
  }
  return [...images.values()].map(({ x, z, pixels }) => {
    const image = new OffscreenCanvas(TILE, TILE)
    image.getContext('2d')!.putImageData(pixels, 0, 0)
    return { x, z, image }
  })
}
