// Frame times in Chromium while the map of 100,000 entities is dragged and zoomed, and the API's times for it.
import { startBrowser, startDemo } from './support/demo.js'

const SECONDS = 10
const [demo, browser] = await Promise.all([startDemo(['--no-story', '--entities', '100000'], 'release'), startBrowser()])
try {
  const page = await browser.newPage({ viewport: { width: 1360, height: 860 } })
  await page.goto(demo.link)
  await page.getByLabel('World').selectOption({ label: 'lobby: overworld' })
  await page.getByText(/^100,0\d\d$/).waitFor()
  const percentiles = times => [50, 99, 100].map(percent => times.toSorted((one, other) => one - other)[Math.ceil(times.length * percent / 100) - 1].toFixed(1)).join(', ')
  await page.mouse.move(400, 400)
  await page.mouse.down()
  const frames = await page.evaluate(async seconds => {
    const [canvas, times] = [document.querySelector('canvas'), []]
    for (let frame = 0, start, last; !(last - start > seconds * 1000); frame++) {
      canvas.dispatchEvent(new PointerEvent('pointermove', { pointerId: 1, clientX: 400 + 150 * Math.sin(frame / 20), clientY: 400 }))
      canvas.dispatchEvent(new WheelEvent('wheel', { deltaY: frame % 120 < 60 ? -12 : 12, clientX: 450, clientY: 400 }))
      const now = await new Promise(resolve => requestAnimationFrame(resolve))
      if (last) times.push(now - last)
      ;[start, last] = [start ?? now, now]
    }
    return times
  }, SECONDS)
  if (process.env.SCREENSHOTS) await page.screenshot({ path: `${process.env.SCREENSHOTS}/crowded.png` })
  console.log(`${(frames.length / SECONDS).toFixed(0)} frames a second. Median, p99 and longest: ${percentiles(frames)} ms`)
  await page.close()
  const headers = { authorization: `Bearer ${await demo.command('token', 'create', 'measure')}` }
  for (const route of ['map', 'chunks', 'entities', 'groups']) {
    const times = []
    let answer
    for (let round = 0; round < 20; round++) {
      const started = performance.now()
      answer = await (await fetch(`${demo.origin}/api/v1/${route}?backend=lobby`, { headers })).text()
      times.push(performance.now() - started)
    }
    console.log(`${route}: ${percentiles(times)} ms, ${answer.length} bytes, chunks: ${JSON.parse(answer).cells?.length ?? '-'}`)
  }
} finally {
  await Promise.all([browser.close(), demo.stop()])
}
