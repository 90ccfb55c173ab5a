// The config's JSON Schema and the OpenAPI document, against independent validators and the proxy itself.
import assert from 'node:assert/strict'
import { globSync, readFileSync, writeFileSync } from 'node:fs'
import { join, resolve } from 'node:path'
import { after, test } from 'node:test'

import { Validator } from '@seriousme/openapi-schema-validator'
import Ajv from 'ajv'
import Ajv2020 from 'ajv/dist/2020.js'
import { parse, stringify } from 'smol-toml'

import { run, startDemo } from './support/demo.js'
import { BINARY } from './support/proxy.js'

const demo = await startDemo(['--no-story'])
after(() => demo.stop())
const schema = JSON.parse((await run(BINARY, ['schema'])).stdout)
const MINIMAL = { version: 1, backends: { main: { address: 'localhost:25566' } } }
const files = pattern => globSync(pattern, { cwd: resolve(import.meta.dirname, '..') }).map(name => [name, readFileSync(resolve(import.meta.dirname, '..', name), 'utf8')])

test('the schema accepts every config that is shipped or documented, and not a misspelled one', async () => {
  const validate = new Ajv({ allowUnionTypes: true }).compile(schema)
  const examples = files('{README.md,docs/*.md}').flatMap(([name, text]) => [...text.matchAll(/```toml\n(.*?)```/gs)].map(match => [name, match[1]]))
  assert.ok(examples.length > 15)
  for (const [name, text] of [...examples, ...files('{config/src/starter.toml,deploy/**/tickwarden.toml}'), ['the demo', readFileSync(demo.config, 'utf8')]]) {
    const config = { ...MINIMAL, ...parse(text) }
    for (const backend of Object.values(config.backends)) backend.address ??= 'localhost'
    assert.ok(validate(config), `${name}: ${JSON.stringify(validate.errors)}`)
  }
  for (const wrong of ['mode = "enforc"', 'farms.rules = [{ max-amout = 1 }]', 'redstone.chunk = "many"']) assert.ok(!validate({ ...MINIMAL, ...parse(wrong) }), wrong)
  assert.deepEqual(await (await fetch(`${demo.origin}/tickwarden.schema.json`)).json(), schema)
})

/** Each table with fixed keys, and a function that puts a value in its place. */
function * tables (node, path, wrap, seen) {
  const name = (node.allOf?.[0] ?? node).$ref?.split('/').at(-1)
  if (name && !seen.has(name)) yield * tables(schema.definitions[name], path, wrap, seen.add(name))
  if (node.properties) yield { path, keys: Object.keys(node.properties), wrap }
  // Backwards, so that rules come before their default, which is read only through them.
  for (const [key, inner] of Object.entries(node.properties ?? {}).reverse()) yield * tables(inner, `${path}.${key}`, value => wrap({ [key]: value }), seen)
  if (node.items) yield * tables(node.items, `${path}[]`, value => wrap([value]), seen)
  if (node.additionalProperties) yield * tables(node.additionalProperties, `${path}.*`, value => wrap({ [path.endsWith('.types') ? 'swing' : 'main']: value }), seen)
}

test('each table of the schema has the keys that the proxy accepts there', async () => {
  // No rule uses the presets, so the proxy does not look into them.
  const all = [...tables(schema, '', value => value, new Set(['LayeredAnyRule']))]
  assert.ok(all.length > 45)
  const file = join(demo.config, '../probe.toml')
  for (const { path, keys, wrap } of all) {
    writeFileSync(file, stringify({ ...MINIMAL, ...wrap({ 0: 0 }) }))
    const complaint = await run(BINARY, ['check', '--config', file]).then(() => 'none', error => error.stderr)
    assert.deepEqual(/the choices here are (.*)/.exec(complaint)?.[1].split(', ').sort() ?? complaint, keys.sort(), path)
  }
})

test('the OpenAPI document is valid, and the answers are as it says', async () => {
  const headers = { authorization: `Bearer ${await demo.command('token', 'create', 'schemas', '--role', 'admin')}` }
  const document = await (await fetch(`${demo.origin}/api/v1/openapi.json`, { headers })).json()
  assert.deepEqual(await new Validator().validate(structuredClone(document)), { valid: true })
  const ajv = new Ajv2020({ strict: false, validateFormats: false })
  const posts = { '/backup/create': {}, '/remove': { entities: 'pig' }, '/doctor': {}, '/selftest': {}, '/check-farms': {}, '/reload': {}, '/config/preview': {}, '/release': { all: true } }
  const gets = Object.keys(document.paths).filter(path => document.paths[path].get?.responses[200].content['application/json'] && !/^\/server/.test(path))
  for (const path of [...Object.keys(posts), ...gets]) {
    const [method, body] = path in posts ? ['post', JSON.stringify(posts[path])] : ['get']
    const response = await fetch(`${demo.origin}/api/v1${path}${{ '/sniff': '?player=Alex&seconds=1', '/map': '?backend=survival' }[path] ?? ''}`, { method, headers, body })
    const [answer, operation] = [await response.json(), document.paths[path][method]]
    assert.ok(response.ok && ajv.validate(operation.responses[200].content['application/json'].schema, answer), `${path}: ${JSON.stringify(ajv.errors ?? answer)}`)
    assert.ok(!body || ajv.validate(operation.requestBody.content['application/json'].schema, posts[path]), path)
  }
})

test('the manual lists every operation with its role', async () => {
  const rows = files('docs/operations.md')[0][1].split('\n').filter(line => line.startsWith('| `'))
  const headers = { authorization: `Bearer ${await demo.command('token', 'create', 'manual')}` }
  const { paths } = await (await fetch(`${demo.origin}/api/v1/openapi.json`, { headers })).json()
  for (const [path, methods] of Object.entries(paths).filter(([path]) => !['/session', '/openapi.json'].includes(path))) {
    const mention = new RegExp(`\`${path.slice(1).replace('/', ' ')}[\` ]`)
    assert.equal(rows.map(row => row.split(' | ')).find(cells => mention.test(cells[0]))?.[1], Object.values(methods)[0]['x-role'], path)
  }
})
