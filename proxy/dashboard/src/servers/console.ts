// A backend's output, and the commands that are sent to it.
import { type Backend, get, post } from '../api.ts'
import { type Child, h } from '../dom.ts'
import { type Context, form, hint, keepFresh } from '../widgets.ts'

const NO_CONSOLE =
  "It has none. Set enable-rcon=true in server.properties, and rcon in this backend's section of the config."

export function consoleOf({ signal, may }: Context, { backend, managed, console }: Backend): Child {
  if (console === 'none') return hint(NO_CONSOLE)
  const log = h('pre', { class: 'log', tabindex: 0, hidden: !managed })
  const replies = h('pre', { class: 'log', tabindex: 0, hidden: true })
  if (managed) {
    keepFresh(log, signal, 1500, async () => {
      const text = await get('server/log', { backend, lines: 200 }, signal).then(
        said => said.message,
        (error: Error) => `There is no output to show: ${error.message}.`
      )
      if (log.scrollHeight - log.scrollTop - log.clientHeight < 8)
        requestAnimationFrame(() => {
          log.scrollTop = log.scrollHeight
        })
      return text ?? ''
    })
  }
  const input = h('input', {
    class: 'grow',
    required: true,
    'aria-label': `Command for ${backend}`,
    placeholder: 'A command, such as list',
    autocapitalize: 'off',
    spellcheck: 'false'
  })
  const run = async (): Promise<void> => {
    const { message } = await post('server/run', { backend, command: input.value })
    replies.append(`> ${input.value}\n${message ? `${message}\n` : ''}`)
    Object.assign(replies, { hidden: false }).scrollTop = replies.scrollHeight
    input.value = ''
  }
  return [
    log,
    replies,
    may('admin') ? form('row', 'Run', run, input) : hint('Running commands takes the role admin.')
  ]
}
