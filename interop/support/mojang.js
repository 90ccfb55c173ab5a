// Mojang's session, services, profile and discovery hosts, at the paths and in the forms that authlib uses.
import { createHash, generateKeyPairSync, sign } from 'node:crypto'
import { once } from 'node:events'
import http from 'node:http'
import { json } from 'node:stream/consumers'

const der = key => key.export({ type: 'spki', format: 'der' })
const newKeys = () => generateKeyPairSync('rsa', { modulusLength: 2048 })

/** Knows the accounts of `names`. `requests` collects each path that was asked for. */
export async function startMojang (test, names = ['Alex', 'Steve']) {
  const [authority, joins, requests] = [newKeys(), new Set(), []]
  const signed = data => sign('sha1', data, authority.privateKey)
  const accounts = Object.fromEntries(names.map(name => {
    const id = createHash('md5').update(name).digest('hex').replace(/^(.{12}).(.{3})./, (_, first, second) => `${first}4${second}8`)
    const textures = { SKIN: { url: `http://textures.minecraft.net/texture/${id}` } }
    const value = Buffer.from(JSON.stringify({ timestamp: 0, profileId: id, profileName: name, textures })).toString('base64')
    return [name, { id, name, properties: [{ name: 'textures', value, signature: signed(value).toString('base64') }], profileActions: [] }]
  }))
  const find = wanted => Object.values(accounts).find(({ id, name }) => wanted === id || wanted.toLowerCase() === name.toLowerCase())
  const brief = account => account && { id: account.id, name: account.name }

  async function answer (request) {
    const { pathname: path, searchParams: query } = new URL(request.url, url)
    const last = path.split('/').at(-1)
    requests.push(request.url)
    if (path === '/session/minecraft/hasJoined') {
      return joins.delete(`${query.get('username')} ${query.get('serverId')}`) ? find(query.get('username')) : null
    } else if (path.startsWith('/session/minecraft/profile/')) {
      const account = find(last)
      const unsigned = account?.properties.map(({ name, value }) => ({ name, value }))
      return account ? { ...account, ...query.get('unsigned') === 'false' ? {} : { properties: unsigned } } : null
    } else if (path === '/publickeys') {
      const keys = [{ publicKey: der(authority.publicKey).toString('base64') }]
      return { profilePropertyKeys: keys, playerCertificateKeys: keys }
    } else if (['/profiles/minecraft', '/minecraft/profile/lookup/bulk/byname'].includes(path)) {
      return (await json(request)).map(find).filter(Boolean).map(brief)
    } else if (/^\/(users\/profiles\/minecraft|minecraft\/profile\/lookup\/name)\//.test(path)) {
      return brief(find(last))
    } else if (path === '/minecraft/client') {
      const service = paths => ({ endpoints: Object.fromEntries(Object.entries(paths).map(([key, path]) => [key, { uri: url + path }])) })
      const discovery = {
        authentication: service({ getPublicKeys: '/publickeys' }),
        session: service({ verify: '/session/minecraft/hasJoined', getProfileById: '/session/minecraft/profile/{profileId}' }),
        profiles: service({ getByName: '/users/profiles/minecraft/{name}', getManyByName: '/profiles/minecraft' })
      }
      return { environment: 'prod', product: 'minecraft', discovery }
    }
  }

  const server = http.createServer(async (request, response) => {
    const body = await answer(request)
    response.writeHead(body === null ? 204 : body ? 200 : 404, { 'content-type': 'application/json' })
    response.end(body === null ? undefined : JSON.stringify(body ?? { path: request.url }))
  })
  await once(server.listen(0, '127.0.0.1'), 'listening')
  test.after(() => { server.close().closeAllConnections() })
  const url = `http://127.0.0.1:${server.address().port}`

  return {
    url,
    certificate: '',
    accounts,
    requests,
    /** For `[listen]`. */
    keys: { 'session-server': url, 'services-server': url, 'profiles-server': url },
    /** What a client tells the session server before it answers an encryption request. */
    join: (name, serverHash) => joins.add(`${name} ${serverHash}`),
    /** A key for signing chat, as the launcher fetches it. */
    chatKey (name) {
      const [{ publicKey, privateKey }, expires] = [newKeys(), Buffer.alloc(8)]
      expires.writeBigInt64BE(BigInt(Date.now() + 86_400_000))
      const signature = signed(Buffer.concat([Buffer.from(accounts[name].id, 'hex'), expires, der(publicKey)]))
      return { privateKey, publicKey: der(publicKey), expires, signature }
    }
  }
}
