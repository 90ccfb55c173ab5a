// A backend's backups.
import { type Said, get, post } from '../api.ts'
import type { Child } from '../dom.ts'
import { type Context, button, bytes, hint, keepFresh, row, stack, table } from '../widgets.ts'
import { confirmed } from './confirmed.ts'

interface Backup {
  id: string
  name: string
  bytes: number
}

const NONE_YET = 'There is none yet. Make one now, or give the backups a schedule in the config.'
const RESTORE_WARNING =
  'The server stops, and its world goes back to that time. What is replaced is kept aside.'

export function backupsOf({ signal, may, live }: Context, backend: string): Child {
  function actions({ id, name }: Backup): Child {
    const which = { backend, name, backup: id }
    const restore = (): Promise<Said | void> =>
      confirmed(`Restore ${id}?`, 'Restore', RESTORE_WARNING, 'backup/restore', which)
    return row(
      button('Verify', `Verify ${name} ${id}`, () => post('backup/verify', which)),
      may('admin') && button('Restore', `Restore ${name} ${id}`, restore, 'danger')
    )
  }

  const list = stack(hint('Looking…'))
  // Listing a remote target is slow, so it waits for news.
  const refresh = keepFresh(list, signal, 300_000, async () => {
    const { backups } = await get<{ backups: Backup[] }>('backup/list', { backend }, signal)
    const rows = backups.toReversed().map(each => [each.id, each.name, bytes(each.bytes), actions(each)])
    return table(['Id', 'Name', 'Size', ''], rows, NONE_YET)
  })
  const onAuditEntry = (event: Event): void => {
    if ((event as CustomEvent).detail.action === 'backup_made') refresh()
  }
  live.addEventListener('audit', onAuditEntry, { signal })
  const create = (): Promise<Said> => post('backup/create', { backend }).finally(refresh)
  return [list, row(button('Back up now', `Back up now: ${backend}`, create))]
}
