// The dashboard in Chromium, on the demo's town. With SCREENSHOTS set to a folder, it also saves pictures.
import assert from 'node:assert/strict'
import { mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { after, test } from 'node:test'

import { AxeBuilder } from '@axe-core/playwright'

import { startBrowser, startDemo } from './support/demo.js'

const panics = process.env.TICKWARDEN_PANIC_FOLDER = mkdtempSync(join(tmpdir(), 'tickwarden-'))
const [demo, browser] = await Promise.all([startDemo(['--no-story']), startBrowser()])
after(() => Promise.all([browser.close(), demo.stop()]))
after(() => rmSync(panics, { recursive: true }))

const PHONE = { viewport: { width: 375, height: 700 }, hasTouch: true, isMobile: true }

/** Fails the test if the page has a script error, opens a prompt, or asks another host for anything. */
async function open (test, link, options = { viewport: { width: 1360, height: 860 } }) {
  const context = await browser.newContext(options)
  const [page, faults] = [await context.newPage(), []]
  page.setDefaultTimeout(60_000)
  page.on('pageerror', error => faults.push(error.message))
  page.on('dialog', dialog => faults.push(dialog.message()))
  page.on('console', message => /Content Security|Trusted/.test(message.text()) && faults.push(message.text()))
  page.on('request', request => request.url().startsWith(demo.origin) || faults.push(request.url()))
  test.after(async () => {
    await context.close()
    assert.deepEqual(faults, [])
  })
  await page.goto(link ?? await demo.command('dashboard'))
  return Object.assign(page, {
    button: name => page.getByRole('button', { name, exact: typeof name === 'string' }),
    go: name => page.getByRole('link', { name, exact: true }).click(),
    sees: text => page.getByText(text).first().waitFor(),
    async inspect (name) {
      if (process.env.SCREENSHOTS) await page.screenshot({ path: `${process.env.SCREENSHOTS}/${name}.png`, fullPage: true })
      const { violations } = await new AxeBuilder({ page }).withTags(['wcag2a', 'wcag2aa']).analyze()
      assert.deepEqual(violations.map(({ id, nodes }) => `${name} ${id}: ${nodes[0].html}`), [])
      assert.ok(await page.evaluate(() => document.documentElement.scrollWidth) <= options.viewport.width, `${name} is wider than the screen`)
    }
  })
}

test('a newcomer finds the worst chunk, clears it, and sees it in the audit log', async test => {
  const page = await open(test, demo.link)
  await page.getByRole('img', { name: /^Tick time: last/ }).waitFor()
  await page.getByRole('row', { name: /^Chunk 1, -[34] \d+ 0 [1-9]/ }).first().waitFor()
  assert.doesNotMatch(page.url(), /login/)
  await page.inspect('map')
  await page.button(/^Chunk /).first().click()
  await page.sees('chicken “<script>Henrietta”')
  assert.equal(await page.locator('script').count(), 1)
  await page.inspect('chunk')
  await page.button('Remove chicken in chunk 5,3').click()
  await page.getByRole('dialog').getByRole('row', { name: 'chicken 399 1 nametagged' }).waitFor()
  await page.getByLabel('Reason').fill('<b>Too many</b>')
  await page.inspect('preview')
  await page.button('Remove 399').click()
  await page.sees('Removed 399.')
  await page.button('Remove chicken in chunk 5,3').waitFor({ state: 'detached' })
  await page.go('Audit')
  await page.getByRole('searchbox').fill('chickens')
  await page.getByRole('row', { name: /remove 399 chicken.*<b>Too many<\/b>/ }).getByRole('link').click()
  await page.getByRole('heading', { name: 'Chunk 5, 3' }).waitFor()
})

test('the keyboard and the mouse pick chunks, and Escape cancels a removal', async test => {
  const page = await open(test)
  const tabTo = async name => {
    await page.button(name).first().waitFor()
    while (!await page.button(name).first().evaluate(element => element === document.activeElement)) await page.keyboard.press('Tab')
    await page.keyboard.press('Enter')
  }
  await tabTo('Chunk -6, 6')
  await tabTo('Remove item in chunk -6,6')
  await page.getByRole('dialog').waitFor()
  await page.keyboard.press('Escape')
  await page.getByRole('dialog').waitFor({ state: 'detached' })
  assert.equal(JSON.parse(await demo.command('entities', 'item', '--json')).total, 110)
  const map = page.getByRole('application')
  await map.press('ArrowRight')
  await page.getByRole('heading', { name: 'Chunk -5, 6' }).waitFor()
  await map.click({ position: { x: 5, y: 5 } })
  await page.sees('No player sees any here.')
  await map.press('Escape')
  await page.getByLabel('World').selectOption({ label: 'survival: the_nether' })
  await page.button('Chunk -4, 2').click()
  await page.sees('blaze')
})

test('every page fits a phone and passes the accessibility checks', async test => {
  const page = await open(test, undefined, PHONE)
  await page.button(/^Chunk /).first().waitFor()
  await page.getByRole('application').tap()
  await page.getByRole('heading', { name: /^Entities: / }).waitFor()
  await page.inspect('phone-map')
  for (const [name, text] of [['Players', 'Nobody is banned.'], ['Servers', 'There is none yet.'], ['Audit', 'dashboard'], ['Rules', 'livestock'], ['Config', 'The config is valid.'], ['More', 'Show the mode']]) {
    await page.go(name)
    await page.sees(text)
    for (const button of await page.locator('td button').all()) assert.ok((await button.boundingBox())?.x < PHONE.viewport.width - 40, `a button of ${name} is out of sight`)
    await page.inspect(`phone-${name.toLowerCase()}`)
  }
})

test('the config editor points at an error, previews a rule, and saves', async test => {
  const page = await open(test)
  await page.go('Config')
  await page.sees('No group that a player sees')
  const [editor, text] = [page.getByRole('textbox', { name: 'Config file' }), readFileSync(demo.config, 'utf8')]
  const rule = type => `${text}\n[[farms.rules]]\nname = "flocks"\nentities = "${type}"\ndistance = -1\nmax-amount = 100\n`
  await editor.fill(rule('shep'))
  await page.sees('did you mean `sheep`?')
  await page.button(/^Line \d+/).click()
  assert.equal(await editor.evaluate(area => area.value.slice(area.selectionStart, area.selectionEnd)), 'entities = "shep"')
  await editor.fill(rule('sheep'))
  await page.getByRole('row', { name: 'flocks 120 sheep remove 20' }).waitFor()
  await page.inspect('config')
  assert.equal(readFileSync(demo.config, 'utf8'), text)
  await page.button('Save').click()
  await page.getByRole('dialog').getByRole('button', { name: 'Save' }).click()
  await page.sees('Saved, and in force.')
  assert.equal(readFileSync(demo.config, 'utf8'), rule('sheep'))
  await page.go('Rules')
  await page.button('Switch off the farms rule flocks').click()
  await page.button('Switch on the farms rule flocks').waitFor()
  await page.inspect('rules')
})

test('servers, players and any other operation', async test => {
  const page = await open(test)
  await page.go('Servers')
  await page.getByLabel('Command for survival').fill('op Alex')
  await page.keyboard.press('Enter')
  await page.sees('admin.blocked-commands')
  await page.getByLabel('Command for survival').fill('list')
  await page.keyboard.press('Enter')
  await page.sees('There are 4 of a max')
  await page.button('Back up now: survival').click()
  await page.button(/^Verify archive/).click()
  await page.sees('is whole')
  await page.button('Test the set-up of lobby').click()
  await page.sees('takes the password')
  await page.button('Self-test of survival').click()
  await page.sees('The named, tamed, leashed and persistent ones live')
  await page.inspect('servers')
  await page.go('Players')
  await page.button('Ban Bot1').click()
  await page.getByLabel('How long').fill('1h')
  await page.keyboard.press('Enter')
  await page.button('Lift the ban on bot1').waitFor()
  await page.inspect('players')
  await page.go('More')
  await page.getByLabel('Operation').selectOption('groups')
  await page.getByLabel(/^entities/).fill('item')
  await page.button('Run').click()
  await page.getByRole('row', { name: /^110 item/ }).waitFor()
  await page.getByLabel('Operation').selectOption('events')
  await page.button('Run').click()
  await page.sees('Following.')
  while (await page.getByRole('cell', { name: 'reload', exact: true }).count() === 0) await demo.command('reload')
})

test('a viewer is offered no action, and each failure says what to do', async test => {
  const [page, token] = [await open(test, `${demo.origin}/#login=tw_used`), await demo.command('token', 'create', 'guest')]
  await page.sees('A link works once: print a new one.')
  await page.inspect('login')
  await page.getByLabel('Token').fill(token)
  await page.keyboard.press('Enter')
  await page.button('Chunk -6, 6').click()
  await page.getByRole('cell', { name: 'item' }).waitFor()
  assert.equal(await page.button(/^(Remove|Visit)/).count() + await page.getByRole('link', { name: 'Config' }).count(), 0)
  assert.ok(!await page.evaluate(secret => JSON.stringify(localStorage).includes(secret), token))
  await page.goto(`${demo.origin}/#/map?backend=survival&world=the_end`)
  await page.sees('nobody is in this world. Join through the proxy')
  await page.route('**/api/**', route => route.abort())
  await page.sees('What you see is out of date')
  await page.inspect('offline')
  await page.unroute('**/api/**')
  await page.getByText('What you see is out of date').waitFor({ state: 'hidden' })
  await demo.command('token', 'revoke', 'guest')
  await page.sees('You are logged out.')
})

test('a task that is down shows on every page, and its panic in a table', async test => {
  const [page, banner] = [await open(test), 'Part of the proxy is down after a panic']
  const failing = setInterval(() => writeFileSync(join(panics, 'farm-check'), ''), 20)
  await page.sees(banner).finally(() => clearInterval(failing))
  await page.go('Servers')
  await page.getByRole('cell', { name: 'a test asked for this panic' }).first().waitFor()
  await page.inspect('failed-tasks')
  await page.getByText(banner).waitFor({ state: 'hidden' })
})
