// Draws one world from above. Its unit is the chunk.
import { h } from '../dom.ts'
import { type Cell, TILE, type Tile, paint } from './tiles.ts'

export type Chunk = [number, number]
export interface Survey {
  cells: Cell[]
  players: Array<{ name: string; position: [number, number, number] }>
}

const [SMALLEST, LARGEST] = [0.02, 64]
const [NAMED_PLAYERS, MOST_MARKS] = [30, 3000]
const DIAMOND = [
  [0, -1],
  [1, 0],
  [0, 1],
  [-1, 0]
] as const

export class View {
  readonly canvas = h('canvas', {
    tabindex: 0,
    role: 'application',
    'aria-label': 'Map of chunks. Arrow keys pick a chunk, plus and minus zoom, Escape lets go.'
  })
  readonly layers = { entities: true, redstone: true, blocks: true }
  selected: Chunk | null = null
  /** Ringed, so that they show at any distance. */
  worst: Cell[] = []
  private centre: Chunk = [0, 0]
  /** Pixels for a chunk. */
  private scale = 16
  private survey: Survey = { cells: [], players: [] }
  private tiles: Tile[] = []
  private marked: Cell[] = []
  private isQueued = false

  constructor(signal: AbortSignal) {
    const observer = new ResizeObserver(() => this.redraw())
    observer.observe(this.canvas)
    signal.addEventListener('abort', () => observer.disconnect())
  }

  update(survey: Survey): void {
    const ranked = survey.cells.toSorted(
      (one, other) => other[2] - one[2] || one[0] - other[0] || one[1] - other[1]
    )
    this.survey = survey
    this.tiles = paint(survey.cells)
    this.worst = ranked.slice(0, 10)
    this.marked = ranked.filter(cell => cell[4] > 0 || cell[5] > 0)
    this.redraw()
  }

  /** Players can be a million blocks apart, so it takes in only what is around the worst chunk. */
  fit(around: Chunk = [this.worst[0]?.[0] ?? 0, this.worst[0]?.[1] ?? 0]): void {
    const near = this.survey.cells.filter(([x, z]) => Math.hypot(x - around[0], z - around[1]) < 200)
    const [xs, zs] = ([0, 1] as const).map(axis =>
      near.reduce<Chunk>(
        ([low, high], cell) => [Math.min(low, cell[axis]), Math.max(high, cell[axis] + 1)],
        [around[axis], around[axis] + 1]
      )
    ) as [Chunk, Chunk]
    this.centre = [(xs[0] + xs[1]) / 2, (zs[0] + zs[1]) / 2]
    this.scale = Math.min(
      32,
      this.canvas.clientWidth / (xs[1] - xs[0] + 2),
      this.canvas.clientHeight / (zs[1] - zs[0] + 2)
    )
    this.redraw()
  }

  /** Brings a chunk into sight, if it is not. */
  reveal(chunk: Chunk): void {
    const [x, y] = this.toPixels(chunk[0] + 0.5, chunk[1] + 0.5)
    if (x < 0 || y < 0 || x > this.canvas.clientWidth || y > this.canvas.clientHeight)
      this.centre = [chunk[0] + 0.5, chunk[1] + 0.5]
    this.redraw()
  }

  pan(right: number, down: number): void {
    this.centre = [this.centre[0] - right / this.scale, this.centre[1] - down / this.scale]
    this.redraw()
  }

  /** The point at these pixels stays where it is. */
  zoom(factor: number, x = this.canvas.clientWidth / 2, y = this.canvas.clientHeight / 2): void {
    const anchor = this.toWorld(x, y)
    this.scale = Math.min(LARGEST, Math.max(SMALLEST, this.scale * factor))
    const moved = this.toPixels(...anchor)
    this.pan(x - moved[0], y - moved[1])
  }

  chunkAt(x = this.canvas.clientWidth / 2, y = this.canvas.clientHeight / 2): Chunk {
    return this.toWorld(x, y).map(Math.floor) as Chunk
  }

  private toWorld(x: number, y: number): Chunk {
    return [
      this.centre[0] + (x - this.canvas.clientWidth / 2) / this.scale,
      this.centre[1] + (y - this.canvas.clientHeight / 2) / this.scale
    ]
  }

  private toPixels(x: number, z: number): Chunk {
    return [
      (x - this.centre[0]) * this.scale + this.canvas.clientWidth / 2,
      (z - this.centre[1]) * this.scale + this.canvas.clientHeight / 2
    ]
  }

  redraw(): void {
    if (this.isQueued) return
    this.isQueued = true
    requestAnimationFrame(() => {
      this.isQueued = false
      this.draw()
    })
  }

  private draw(): void {
    const { canvas, scale } = this
    const [width, height, [left, top]] = [canvas.clientWidth, canvas.clientHeight, this.toWorld(0, 0)]
    const size = {
      width: Math.round(width * devicePixelRatio),
      height: Math.round(height * devicePixelRatio)
    }
    if (canvas.width !== size.width || canvas.height !== size.height) Object.assign(canvas, size)
    const pen = canvas.getContext('2d', { alpha: false })!
    const at = (x: number, z: number): Chunk => [(x - left) * scale, (z - top) * scale]
    const isInSight = ([x, y]: Chunk, reach: number): boolean =>
      x > -reach && y > -reach && x < width && y < height
    pen.setTransform(devicePixelRatio, 0, 0, devicePixelRatio, 0, 0)
    Object.assign(pen, {
      imageSmoothingEnabled: false,
      fillStyle: '#0b0f14',
      font: '11px system-ui, sans-serif'
    })
    pen.fillRect(0, 0, width, height)
    for (const { x, z, image } of this.layers.entities ? this.tiles : []) {
      if (isInSight(at(x, z), TILE * scale)) pen.drawImage(image, ...at(x, z), TILE * scale, TILE * scale)
    }
    this.drawGrid(pen, left, top, width, height)
    for (const cell of this.marked.filter(([x, z]) => isInSight(at(x, z), scale)).slice(0, MOST_MARKS))
      this.drawMarks(pen, cell, ...at(cell[0], cell[1]))
    const frame = (x: number, z: number, strokeStyle: string, lineWidth: number): void => {
      const [[across, down], side] = [at(x + 0.5, z + 0.5), Math.max(scale, 9)]
      Object.assign(pen, { strokeStyle, lineWidth })
      pen.strokeRect(across - side / 2, down - side / 2, side, side)
    }
    if (scale < 8) this.worst.forEach(([x, z]) => frame(x, z, '#f2c14e', 1))
    if (this.selected) frame(...this.selected, '#ffffff', 2.5)
    const players = this.survey.players
      .map(({ name, position }) => ({ name, spot: at(position[0] / 16, position[2] / 16) }))
      .filter(({ spot }) => isInSight(spot, 0))
    Object.assign(pen, { fillStyle: '#ffffff', strokeStyle: '#0b0f14', lineWidth: 3 })
    for (const { name, spot } of players) {
      const [x, y] = spot
      pen.beginPath()
      pen.arc(x, y, 3.5, 0, 2 * Math.PI)
      pen.stroke()
      pen.fill()
      if (players.length > NAMED_PLAYERS) continue
      pen.strokeText(name, x + 7, y + 4)
      pen.fillText(name, x + 7, y + 4)
    }
  }

  /** Labelled in blocks, as the game shows coordinates. */
  private drawGrid(
    pen: CanvasRenderingContext2D,
    left: number,
    top: number,
    width: number,
    height: number
  ): void {
    const step = 2 ** Math.max(0, Math.ceil(Math.log2(70 / this.scale)))
    for (const [start, length, isAcross] of [
      [left, width, true],
      [top, height, false]
    ] as const) {
      for (let chunk = Math.ceil(start / step) * step; (chunk - start) * this.scale < length; chunk += step) {
        const offset = Math.round((chunk - start) * this.scale)
        pen.fillStyle = '#ffffff14'
        if (isAcross) pen.fillRect(offset, 0, 1, height)
        else pen.fillRect(0, offset, width, 1)
        pen.fillStyle = '#8796a8'
        const hasRoom = offset > 30 && offset < length - (isAcross ? 45 : 0)
        if (!hasRoom) continue
        if (isAcross) pen.fillText(`x ${chunk * 16}`, offset + 3, 12)
        else pen.fillText(`z ${chunk * 16}`, 3, offset - 3)
      }
    }
  }

  /** Shapes as well as colours tell them apart. */
  private drawMarks(
    pen: CanvasRenderingContext2D,
    [, , , , blocks, redstone]: Cell,
    x: number,
    y: number
  ): void {
    const side = (amount: number, most: number): number =>
      Math.max(2, this.scale * Math.min(1, Math.log1p(amount) / Math.log(most)))
    if (blocks > 0 && this.layers.blocks) {
      pen.fillStyle = '#c59bff'
      pen.fillRect(x, y, side(blocks, 200) / 2, side(blocks, 200) / 2)
    }
    if (redstone > 0 && this.layers.redstone) {
      const [middle, reach] = [[x + this.scale / 2, y + this.scale / 2] as const, side(redstone, 1000) / 2]
      pen.fillStyle = '#ff4d3d'
      pen.beginPath()
      for (const [right, down] of DIAMOND) pen.lineTo(middle[0] + right * reach, middle[1] + down * reach)
      pen.fill()
    }
  }
}
