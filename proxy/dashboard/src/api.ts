// The HTTP API, and what this page relies on in its answers.

export type Role = 'viewer' | 'operator' | 'admin'
export type Parameters = Record<string, string | number | boolean | string[] | undefined>
export interface Place {
  backend: string
  world: string
  position: [number, number, number]
}
export interface Said {
  message?: string
  warnings?: string[]
}
export interface Backend {
  backend: string
  state: string
  players: number
  console: string
  not_working: string | null
  tick_ms: number | null
  lagging: boolean
  managed: boolean
  backups: boolean
}
export interface World {
  backend: string
  world: string
  entities: number
}
/** A task that panicked. `restarting` is down right now, and `ended` was a one-off, such as a login. */
export interface FailedTask {
  task: string
  backend: string | null
  state: 'restarting' | 'running' | 'ended'
  panics: number
  seconds_ago: number
  message: string
}
export interface Status {
  note: string | null
  mode: string
  you: string
  role: Role
  backends: Backend[]
  worlds: World[]
  failed_tasks?: FailedTask[]
}

const KEY = 'tickwarden-session'
const UNREACHABLE =
  'The proxy does not answer. Check that it runs, and that this device can still reach its admin address.'

export const session = new EventTarget()

export function hasSession(): boolean {
  return localStorage.getItem(KEY) !== null
}

function endSession(): void {
  localStorage.removeItem(KEY)
  session.dispatchEvent(new Event('end'))
}

async function send(
  method: string,
  route: string,
  parameters: Parameters,
  signal?: AbortSignal,
  secret?: string
): Promise<Response> {
  const given = Object.entries(parameters).filter(([, value]) => value !== undefined && value !== '')
  const query = new URLSearchParams(
    given.flatMap(([name, value]) => [value].flat().map(item => [name, String(item)]))
  )
  const key = secret ?? localStorage.getItem(KEY) ?? ''
  const response = await fetch(`api/v1/${route}${method === 'GET' ? `?${query}` : ''}`, {
    method,
    signal,
    headers: { authorization: `Bearer ${key}`, 'content-type': 'application/json' },
    body: method === 'GET' ? undefined : JSON.stringify(Object.fromEntries(given))
  }).catch(() => {
    throw new Error(UNREACHABLE)
  })
  if (response.ok) return response
  if (response.status === 401 && secret === undefined && key === (localStorage.getItem(KEY) ?? key))
    endSession()
  const { error, message } = (await response.json().catch(() => ({ error: UNREACHABLE }))) as Said & {
    error: string
  }
  throw new Error([message, error].filter(Boolean).join('\n'))
}

export async function get<Output>(
  route: string,
  parameters: Parameters = {},
  signal?: AbortSignal
): Promise<Output & Said> {
  return (await send('GET', route, parameters, signal)).json()
}

export async function post<Output>(
  route: string,
  parameters: Parameters = {},
  signal?: AbortSignal
): Promise<Output & Said> {
  return (await send('POST', route, parameters, signal)).json()
}

/** Ends with the stream. The browser's own EventSource cannot send a token. */
export async function follow<Item>(
  route: string,
  parameters: Parameters,
  signal: AbortSignal,
  take: (item: Item) => void
): Promise<void> {
  const reader = (await send('GET', route, parameters, signal))
    .body!.pipeThrough(new TextDecoderStream())
    .getReader()
  for (let rest = '', piece = await reader.read(); !piece.done; piece = await reader.read()) {
    const events = (rest + piece.value).split('\n\n')
    rest = events.pop()!
    for (const event of events) {
      const data = /^event: message\ndata: (.*)$/s.exec(event)?.[1]
      if (data) take(JSON.parse(data))
    }
  }
}

/** Only a key that lasts for hours is kept in the browser, and never the token. */
export async function logIn(secret: string): Promise<void> {
  if (!/^\w+$/.test(secret)) throw new Error('That is no token. One begins with tw_.')
  localStorage.setItem(KEY, (await (await send('POST', 'session', {}, undefined, secret)).json()).key)
}

export async function logOut(): Promise<void> {
  await send('DELETE', 'session', {}).catch(() => {})
  endSession()
}
