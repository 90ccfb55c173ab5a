// The JSON Schema of the config. A test compares its keys with those that the proxy accepts.
import { keep } from './generated.ts'

type Schema = Record<string, unknown>
type Keys = Record<string, [Schema, string]>

const text: Schema = { type: 'string' }
const flag: Schema = { type: 'boolean' }
const number: Schema = { type: 'number' }
const integer: Schema = { type: 'integer' }
const count: Schema = { type: 'integer', minimum: 0 }
const positive: Schema = { type: 'integer', minimum: 1 }
const time: Schema = { type: ['string', 'number'], examples: ['90s', '3m'] }
const size: Schema = { type: ['string', 'integer'] }
const chance: Schema = { type: ['string', 'number'], examples: ['25%'] }
const sliding: Schema = { type: ['string', 'number', 'object'] }
const range: Schema = { type: ['string', 'number', 'object'], examples: ['1-3'] }
const words: Schema = { type: ['string', 'array'], items: { type: ['string', 'array'] } }
const named = (name: string): Schema => ({ $ref: `#/definitions/${name}` })
const list = (items: Schema): Schema => ({ type: 'array', items })
const byName = (values: Schema): Schema => ({ type: 'object', additionalProperties: values })
const oneOf = (...values: string[]): Schema => ({ anyOf: [{ enum: values }, { type: 'string', pattern: '\\$\\{' }] })
const each = (names: string, schema: Schema, describe: (name: string) => string): Keys => Object.fromEntries(names.split(' ').map(name => [name, [schema, describe(name)]]))

function table (keys: Keys, ...required: string[]): Schema {
  const properties = Object.fromEntries(Object.entries(keys).map(([key, [schema, description]]) => [key, { description, ...'$ref' in schema ? { allOf: [schema] } : schema }]))
  return { type: 'object', properties, additionalProperties: false, ...required.length > 0 && { required } }
}

const corners = (axes: number, more: Keys = {}): Schema => table({ ...more, ...each('from to', { ...list(integer), minItems: axes, maxItems: axes }, () => 'A corner') }, 'from', 'to')

const selector: Keys = {
  entities: [words, 'Types and groups, or "all" for every mob but the bosses'],
  exclude: [words, 'Types and groups to leave out'],
  names: [words, 'Regular expressions, of which one must match the whole name'],
  baby: [flag, 'Only babies, or only adults'],
  backends: [words, 'Only on these backends'],
  worlds: [words, 'Only in these worlds, by key'],
  chunks: [corners(2), 'Only in this range of chunks'],
  box: [corners(3), 'Only in this box of blocks'],
  height: [range, 'Only at these heights'],
  biomes: [words, 'Only in these biomes, groups or #tags'],
  temperature: [range, '"cold", "temperate", "warm", or a range'],
  'while-lagging': [flag, 'Only while the server lags, or only while it does not']
}

const layered = (kind: string): Keys => ({
  name: [text, 'For logs, metrics and commands'],
  ...selector,
  use: [words, 'Presets to inherit from'],
  enabled: [flag, 'Whether the rule applies'],
  priority: [integer, 'Higher comes first'],
  'in-backend': [byName(named(kind)), 'Overrides by backend'],
  'in-world': [byName(named(kind)), 'Overrides by world']
})

const measure: Keys = { action: [oneOf('remove', 'no-ai'), 'What happens to a mob that is one too many'], 'wake-after': [time, 'How long its AI stays off'] }
const exclusions = each(['tamed', 'nametagged', 'saddled', 'leashed', 'riding', 'traded', 'carrying', 'persistent'].map(name => `exclude-${name}`).join(' '), flag, () => 'Such mobs count, but are never removed')
const farmRule: Keys = { ...layered('farmRule'), distance: [number, 'Each member of a group is this near to another. -1 is the whole world'], 'max-amount': [count, 'The most that a group may have'], ...measure, ...exclusions }
const placementRule: Keys = { ...layered('placementRule'), blocks: [words, 'Blocks that an item places'], 'per-chunk': [count, 'The most in one chunk'], 'per-player': [count, 'The most that one player has placed'] }

const stack: Keys = { item: [text, 'Its id'], name: [text, 'Its custom name'], lore: [words, 'Its lines of lore'], enchantments: [byName(positive), 'Levels by enchantment'], 'custom-model-data': [count, 'For a resource pack'] }
const item = (more: Keys): Schema => ({ anyOf: [text, table({ ...stack, chance: [sliding, 'A chance, or chances by level'], ...more }, 'item')] })
const outfit: Keys = {
  ...each('min-level max-level', count, () => 'A new mob gets a level in this range'),
  multipliers: [byName(number), 'By attribute, the share that the highest level adds'],
  nametag: [text, 'A template for its name'],
  'nametag-visible': [flag, 'The name shows without being looked at'],
  equipment: [byName(item({ 'drop-chance': [chance, 'That it drops this'] })), 'Items by slot'],
  drops: [words, 'Tables in [spawn.drops]'],
  'on-spawn': [words, 'Commands to run as the mob']
}
const column = table({ blocks: [words, 'Blocks and #tags'], min: [count, 'At least so many in a row'], max: [count, 'At most so many'] })
const spawnRule: Keys = {
  ...layered('spawnRule'),
  exempt: [flag, 'No weaker rule applies'],
  forbid: [flag, 'It may not spawn'],
  limit: [table({ per: [oneOf('chunk', 'world', 'backend'), 'Where they are counted'], max: [count, 'The most'], radius: [count, 'Chunks around its own'] }), 'It may not spawn once there are so many'],
  above: [column, 'What it must spawn in and under'],
  below: [column, 'What it must spawn on'],
  'keep-from-portals': [chance, 'The share of spawns from portals that stay'],
  ...measure,
  variant: [{ type: ['string', 'object', 'array'] }, 'A name, "first", "random", "none", weights, or a list of conditions'],
  variants: [words, 'What "first" and "random" choose from'],
  ...outfit
}
const dropTable = table({
  chance: [sliding, 'That a mob gets this table'],
  replace: [flag, 'The game\'s own drops are left out'],
  'player-kills-only': [flag, 'For items that do not say'],
  items: [list(item({ amount: [range, 'How many'], levels: [range, 'Only from mobs of these levels'], 'player-kills-only': [flag, 'Only if a player killed it'], durability: [range, 'The share that is left'] })), 'What drops'],
  ...each('on-spawn on-death', words, () => 'Commands')
})

const redstoneLimits: Keys = {
  period: [time, 'Thresholds count changes within this time'],
  action: [oneOf('freeze', 'break', 'alert'), 'What happens to a lag machine'],
  block: [byName(count), 'Thresholds for one block: default, and one for each type'],
  chunk: [count, 'The threshold for a chunk'],
  region: [table({ size: [positive, 'Its edge in blocks'], threshold: [count, 'The threshold'] }), 'The limit for a cube'],
  pistons: [table({ 'count-retraction': [flag, 'Retractions count too'], 'max-push': [count, 'The most blocks in one push'] }), 'Limits on pistons']
}
const redstone = table({
  ...redstoneLimits,
  'freeze-for': [time, 'The first freeze'],
  'longest-freeze': [time, 'The longest, for a repeat offender'],
  grace: [time, 'For how long a machine may break only the limits for single blocks'],
  'disabled-worlds': [words, 'Worlds without limits'],
  exempt: [list(corners(3, { worlds: [words, 'Where the box is'] })), 'Boxes that are not measured'],
  ...each('worlds backends', byName(named('redstoneLimits')), () => 'Overrides by name'),
  alerts: [table({ chat: [flag, 'Tell players who have notify'], 'global-cooldown': [time, 'Between any two alerts'], 'local-cooldown': [time, 'Between two about one machine'], 'nearest-player-radius': [count, 'How far to look for a player to name'] }), 'Who hears of a lag machine'],
  effects: [table({ ...each('particle sound', text, () => 'An id, or "" for none'), 'particle-count': [count, 'How many'], ...each('volume pitch', number, () => 'From 0 to 2') }), 'What shows at a lag machine']
})

const environment: Keys = { environment: [byName(text), 'Variables for the program'] }
const process = table({
  command: [list(text), 'The server, as a program and its arguments'],
  ...each('start-command stop-command', list(text), () => 'For a server that something else runs'),
  directory: [text, 'The server\'s folder'],
  ...environment,
  start: [oneOf('always', 'on-join', 'manual'), 'When it starts'],
  'stop-when-idle': [time, 'It sleeps after this long without players'],
  'stop-with-proxy': [flag, 'It stops when the proxy does'],
  'start-timeout': [time, 'For a start'],
  'stop-notice': [time, 'Players are told this long before a stop'],
  'stop-timeout': [time, 'Before a stop is forced'],
  restart: [text, 'A cron pattern'],
  'crash-delay': [time, 'Before the first restart after a crash'],
  'crash-limit': [positive, 'Crashes in a row after which it stays down'],
  'stable-after': [time, 'After this long, earlier crashes are forgotten'],
  ...each('memory initial-memory', text, () => 'A heap size such as "4G"'),
  'aikar-flags': [flag, 'Add Aikar\'s flags for Java'],
  configure: [flag, 'Set the port, forwarding and RCON in the server\'s files'],
  sync: [list(table({ from: [text, 'A file or folder'], to: [text, 'A path in the server\'s folder'], exclude: [words, 'Patterns to leave out'], 'replace-in': [words, 'Files in which variables are replaced'], 'variable-prefix': [text, 'Only variables that begin with this'] }, 'from')), 'Files to copy in before each start'],
  set: [byName({ type: 'object' }), 'Keys to set, by file']
})
const backups = table({
  name: [text, 'For commands and metrics'],
  directory: [text, 'The server\'s folder'],
  target: [oneOf('archive', 'restic', 'rclone', 'git'), 'How backups are stored'],
  to: [text, 'Where, in the terms of the target'],
  push: [text, 'A git remote'],
  ...environment,
  content: [oneOf('both', 'world', 'config'), 'What is copied'],
  worlds: [words, 'The worlds\' folders'],
  ...each('include exclude', words, name => `Patterns to ${name}`),
  schedule: [text, 'A cron pattern'],
  'on-stop': [flag, 'Make one whenever the server stops'],
  'keep-last': [positive, 'How many to keep'],
  'keep-within': [text, 'Keep all that are younger than this'],
  'keep-free': [size, 'Disk space that a backup must leave']
})
const backend = table({
  address: [text, 'The server\'s game port'],
  hosts: [words, 'Host names that lead here'],
  forwarding: [oneOf('none', 'velocity', 'bungeecord', 'bungeeguard', 'session'), 'How the server learns who a player is'],
  secret: [text, 'Velocity\'s secret, or BungeeGuard\'s token'],
  'session-address': [text, 'Where the server asks the proxy who joined'],
  'proxy-protocol': [oneOf('v1', 'v2'), 'Begin connections with a PROXY header'],
  'health-check': [oneOf('status', 'connect', 'off'), 'How it is checked'],
  restricted: [flag, 'Players need enter-restricted to come here'],
  rcon: [table({ address: [text, 'The RCON port'], password: [text, 'As rcon.password'], 'commands-per-second': [positive, 'The most that the proxy sends'] }, 'address', 'password'), 'The server\'s console'],
  process: [process, 'Lets the proxy start and stop the server'],
  events: [table({ ...each('on-start on-first-join on-join on-leave on-last-leave', words, () => 'Console commands'), scheduled: [list(table({ at: [text, 'A cron pattern'], run: [words, 'Console commands'] }, 'at', 'run')), 'Commands on a schedule'] }), 'Commands for what happens'],
  backups: [list(backups), 'What is backed up, where and when']
}, 'address')

const packetLimit: Keys = { interval: [time, 'Rates are averaged over this'], 'max-packet-rate': [number, 'Packets a second, or 0 for no limit'], 'max-byte-rate': [size, 'Bytes a second, or 0 for no limit'], action: [oneOf('kick', 'drop'), 'What happens over the limit'] }
const profile = table({
  near: [number, 'Nothing within this many blocks is thinned'],
  'merge-every': [time, 'The interval of merged moves and blocks'],
  ...each('merge-moves merge-blocks drop-duplicates', flag, () => 'On unless set to false'),
  distant: [count, 'Moves are merged beyond this many blocks'],
  crowd: [count, 'And where a place has more mobs than this'],
  'every-nth': [byName(positive), 'By packet type or channel'],
  ...each('max-particles max-sounds', count, () => 'The most in a second'),
  'max-per-place': [positive, 'The most entities of one type that a place shows']
})
const grant = oneOf('viewer', 'operator', 'admin', 'notify', 'bypass', 'bypass-chunk', 'bypass-player', 'bypass-feeding', 'bypass-freeze', 'enter-always', 'enter-restricted', 'manage-players')
const MESSAGES = 'redstone-alert frozen-switch redstone-restart chunk-limit player-limit pen-full too-many-packets server-offline maintenance not-allowed full banned already-online ' +
  'logged-in-elsewhere moved not-moved server-sleeping server-starting server-stopping server-restarting waking'

const root = table({
  version: [{ const: 1 }, 'The file\'s format'],
  mode: [oneOf('observe', 'enforce'), 'Whether rules only report, or act'],
  'state-dir': [text, 'Holds the state database and the audit log'],
  listen: [table({
    address: [text, 'Where players connect'],
    'online-mode': [flag, 'Check accounts and encrypt'],
    'session-server': [text, 'Who checks them'],
    'services-server': [text, 'Has the keys for signed chat, for servers with session forwarding'],
    'profiles-server': [text, 'Looks up names, for servers with session forwarding'],
    'prevent-proxy-connections': [flag, 'Have the session server check each player\'s address too'],
    'compression-threshold': [size, '"auto", a size in bytes, or -1'],
    'allow-uninspected': [flag, 'Admit versions that the proxy cannot inspect'],
    'proxy-protocol-from': [words, 'Addresses whose connections begin with a PROXY header'],
    transfers: [oneOf('pass', 'accept', 'refuse'), 'For players whom another server sent'],
    workers: [positive, 'Threads that forward packets']
  }), 'The players\' side'],
  admin: [table({ address: [text, 'Serves metrics, the API and the dashboard'], 'blocked-commands': [words, 'Console commands that only a terminal may run'], 'block-entities': [flag, 'Keep track of hoppers, chests and the like'] }), 'The admins\' side'],
  backends: [{ ...byName(backend), minProperties: 1 }, 'The servers, by name'],
  routing: [table({
    default: [words, 'Destinations for a host that matches nothing'],
    fallback: [words, 'Destinations to try after those'],
    groups: [byName(words), 'Backends that share their players'],
    hosts: [byName(words), 'Destinations by host name'],
    'move-on': [list(oneOf('crash', 'shutdown', 'kick')), 'When a player goes on to the next'],
    'server-command': [flag, 'Offer /server'],
    'bungeecord-channel': [oneOf('answer', 'block', 'relay'), 'What becomes of its messages'],
    ...each('check-interval check-timeout', time, () => 'Of health checks'),
    'check-failures': [positive, 'In a row, before a backend is down']
  }), 'Which backend a player goes to'],
  'server-list': [table({
    motd: [text, 'The message'],
    icon: [text, 'A PNG of 64 by 64 pixels'],
    'max-players': [count, 'The number that is shown'],
    count: [oneOf('backend', 'proxy'), 'Whose players are counted'],
    'show-players': [flag, 'Name some of them'],
    'cache-for': [time, 'How long a status is kept'],
    query: [table({ address: [text, 'A UDP port'], map: [text, 'The name that it gives'] }, 'address'), 'The query protocol']
  }), 'What pings are told'],
  access: [table({ allow: [words, 'Names and UUIDs of those who may join'], maintenance: [flag, 'Only players with enter-always may join'], 'max-players': [count, 'The most on the whole network'], 'second-login': [oneOf('replace', 'refuse', 'allow'), 'If an account is online already'] }), 'Who may join'],
  tables: [list(table({ protocol: [integer, 'The clients\' protocol number'], reports: [text, 'The folder of data reports'], 'layouts-of': [integer, 'The protocol whose layouts apply'], backends: [words, 'Where they apply'] }, 'protocol', 'reports')), 'Ids for a new release or a modded server'],
  connections: [table({
    interval: [time, 'The window of the counts'],
    ...each('connects logins failed-logins pings open', named('scopes'), () => 'Limits, with 0 for none'),
    'max-pending': [positive, 'Connections that are not authenticated yet'],
    'exempt-loopback': [flag, 'Only the totals bind this machine'],
    exempt: [words, 'Addresses that only the totals bind'],
    deadlines: [table(each('handshake authentication backend-login configuration', time, () => 'The time for this step')), 'For each step of a login']
  }), 'The guards before play'],
  packets: [table({ ...packetLimit, types: [byName(table(packetLimit)), 'Limits by type of packet'] }), 'Limits on what a player sends'],
  thinning: [table({ default: [text, 'The profile of players who have no other'], choices: [words, 'What players may pick'], profiles: [byName(profile), 'By name'] }), 'Sends players on weak links less'],
  farms: [table({
    'check-interval': [time, 'From one check to the next'],
    'refuse-feeding': [flag, 'Refuse breeding food in a full pen'],
    broadcast: [table({ enabled: [flag, 'Tell the players'], message: [text, 'With {amount}'], minimum: [count, 'Stay silent below this'] }), 'After a check'],
    default: [named('farmRule'), 'What a rule leaves out'],
    rules: [list(named('farmRule')), 'Applied in their order'],
    'removable-names': [words, 'Regular expressions for names that do not protect'],
    ...exclusions
  }), 'The farm limiter'],
  redstone: [redstone, 'The redstone limiter'],
  placement: [list(named('placementRule')), 'Limits on what players place'],
  spawn: [table({ settle: [time, 'How long a player must have been there'], default: [named('spawnRule'), 'The weakest rule'], rules: [list(named('spawnRule')), 'The rules'], variants: [byName(table(outfit)), 'Your own, by name'], drops: [byName(dropTable), 'Drop tables, by name'] }), 'Rules for new mobs'],
  lag: [table({ 'starts-at': [time, 'The tick time from which a server lags'], 'ends-at': [time, 'And below which it has stopped'], interval: [time, 'Between readings'] }), 'What counts as lag'],
  census: [table({ interval: [time, 'Between counts'] }), 'Counts all loaded entities through the console'],
  presets: [byName(named('anyRule')), 'Keys that rules can use, by name'],
  groups: [table(each('entities biomes', byName(words), () => 'Members by name')), 'Your own groups'],
  modules: [table(each('farms spawn placement redstone thinning census', flag, () => 'false turns it off, and keeps its settings')), 'Switches'],
  permissions: [table({
    'trust-offline': [flag, 'Let groups grant something in offline mode'],
    groups: [byName(table({ players: [words, 'UUIDs or names'], grants: [list(grant), 'What they may do'], tiers: [byName(count), 'Per-player limits by placement rule'], thinning: [text, 'Their profile'] }, 'players')), 'By name']
  }), 'Who may do what in the game'],
  messages: [table(each(MESSAGES, text, () => 'A message, with & for colours')), 'What players are told'],
  webhooks: [list(table({ url: [text, 'Where to post'], format: [oneOf('discord', 'json'), 'By default, by the address'], events: [list(oneOf('alerts', 'crashes', 'backups')), 'What to post'] }, 'url')), 'Who is told when something happens']
}, 'version', 'backends')

const definitions = {
  farmRule: table(farmRule),
  placementRule: table(placementRule),
  spawnRule: table(spawnRule),
  anyRule: table({ ...farmRule, ...placementRule, ...spawnRule, ...layered('anyRule') }),
  redstoneLimits: table(redstoneLimits),
  scopes: table({ address: [count, 'For one address'], subnet: [count, 'For its subnet'], total: [count, 'For all'] })
}
const schema = { $schema: 'http://json-schema.org/draft-07/schema#', title: 'Tickwarden\'s config', ...root, definitions }
keep('config/tickwarden.schema.json', `${JSON.stringify(schema)}\n`)
