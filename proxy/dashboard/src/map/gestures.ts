// The mouse, fingers and keys on the map.
import type { Chunk, View } from './view.ts'

const ARROWS: Record<string, Chunk> = {
  ArrowLeft: [-1, 0],
  ArrowRight: [1, 0],
  ArrowUp: [0, -1],
  ArrowDown: [0, 1]
}
const ZOOMS: Record<string, number> = { '+': 1.5, '=': 1.5, '-': 1 / 1.5 }
/** A finger that taps moves a little. */
const TAP_PIXELS = 6

export function steer(view: View, select: (chunk: Chunk | null) => void): void {
  const [{ canvas }, pointers] = [view, new Map<number, Chunk>()]
  let travelled = 0
  canvas.addEventListener('pointerdown', event => {
    canvas.setPointerCapture(event.pointerId)
    travelled = pointers.size === 0 ? 0 : Infinity
    pointers.set(event.pointerId, [event.offsetX, event.offsetY])
  })
  canvas.addEventListener('pointermove', ({ pointerId, offsetX: x, offsetY: y }) => {
    const [before, other] = [pointers.get(pointerId), [...pointers].find(([id]) => id !== pointerId)?.[1]]
    if (!before) return
    pointers.set(pointerId, [x, y])
    travelled += Math.hypot(x - before[0], y - before[1])
    if (other)
      view.zoom(
        Math.hypot(x - other[0], y - other[1]) /
          Math.max(1, Math.hypot(before[0] - other[0], before[1] - other[1])),
        ...other
      )
    else view.pan(x - before[0], y - before[1])
  })
  canvas.addEventListener('pointerup', event => {
    if (pointers.delete(event.pointerId) && travelled < TAP_PIXELS)
      select(view.chunkAt(event.offsetX, event.offsetY))
  })
  canvas.addEventListener('pointercancel', event => pointers.delete(event.pointerId))
  canvas.addEventListener(
    'wheel',
    event => {
      event.preventDefault()
      view.zoom(1.002 ** -Math.max(-200, Math.min(200, event.deltaY)), event.offsetX, event.offsetY)
    },
    { passive: false }
  )
  canvas.addEventListener('keydown', event => {
    const [arrow, zoom, [x, z]] = [ARROWS[event.key], ZOOMS[event.key], view.selected ?? view.chunkAt()]
    if (event.ctrlKey || event.metaKey || event.altKey) return
    if (arrow) select([x + arrow[0], z + arrow[1]])
    else if (zoom) view.zoom(zoom)
    else if (event.key === 'Escape') select(null)
    else return
    event.preventDefault()
  })
}
