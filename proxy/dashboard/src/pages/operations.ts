// Every operation that the role allows, as a form that is made from the OpenAPI document.
import { type Role, follow, get, post } from '../api.ts'
import { h, show } from '../dom.ts'
import { output } from '../output.ts'
import { type Context, button, card, field, form, hint, options, problem, row, stack } from '../widgets.ts'

interface Schema {
  type: string
  description: string
  enum?: string[]
  default?: unknown
}
interface Parameter {
  name: string
  required: boolean
  schema: Schema
}
interface Operation {
  summary: string
  'x-role': Role
  parameters?: Parameter[]
  requestBody?: {
    content: Record<string, { schema: { properties: Record<string, Schema>; required: string[] } }>
  }
  responses: Record<string, { content?: object }>
}
type Paths = Record<string, { get?: Operation; post?: Operation }>

const KEPT_ITEMS = 100

export function operationsPage({ main, signal, may }: Context): void {
  const [picker, inputs, result] = [h('select'), stack(), h('div', { class: 'stack', role: 'status' })]
  let run = new AbortController()

  function open(route: string, paths: Paths): void {
    const operation = (paths[`/${route}`]!.get ?? paths[`/${route}`]!.post)!
    const body = operation.requestBody?.content['application/json']!.schema
    const parameters =
      operation.parameters ??
      Object.entries(body!.properties).map(([name, schema]) => ({
        name,
        schema,
        required: body!.required.includes(name)
      }))
    const fields = parameters.map(parameter => ({ ...parameter, input: inputFor(parameter) }))
    const submit = async (): Promise<void> => {
      const values = Object.fromEntries(
        fields.map(({ name, schema, input }) => [
          name,
          schema.type === 'array' ? input.value.split('\n').filter(Boolean) : input.value
        ])
      )
      run.abort()
      const own = AbortSignal.any([signal, (run = new AbortController()).signal])
      const report = (error: unknown): void => {
        if (!own.aborted) show(result, problem(error))
      }
      if (!('text/event-stream' in operation.responses[200]!.content!) && values.follow !== 'true') {
        return (body ? post : get)<object>(route, values, own).then(
          answer => show(result, output(answer)),
          report
        )
      }
      const items: object[] = []
      const stop = async (): Promise<void> => {
        run.abort()
        show(result, output({ items }))
      }
      const draw = (): void => {
        const controls = row(
          hint('Following. The latest come first.'),
          button('Stop', 'Stop following', stop)
        )
        show(result, controls, output({ items }))
      }
      draw()
      follow<object>(route, values, own, item => {
        items.splice(KEPT_ITEMS)
        items.unshift(item)
        draw()
      }).then(() => report('The stream has ended. Run it again'), report)
    }
    run.abort()
    result.replaceChildren()
    const labels = fields.map(({ name, schema, input }) =>
      h('label', { class: 'field' }, name, input, h('small', {}, schema.description))
    )
    inputs.replaceChildren(
      hint(operation.summary),
      form('stack', 'Run', submit, h('div', { class: 'fields' }, labels))
    )
  }

  main.append(card('All operations', row(field('Operation', picker)), inputs, result))
  get<{ paths: Paths }>('openapi.json', {}, signal).then(
    ({ paths }) => {
      const allowed = Object.entries(paths).filter(([, methods]) =>
        [methods.get, methods.post].some(
          operation =>
            operation && (operation.parameters ?? operation.requestBody) && may(operation['x-role'])
        )
      )
      picker.append(...options(allowed.map(([path]) => path.slice(1))))
      picker.addEventListener('change', () => open(picker.value, paths))
      open(picker.value, paths)
    },
    error => show(result, problem(error))
  )
}

function inputFor({
  name,
  schema,
  required
}: Parameter): HTMLInputElement | HTMLSelectElement | HTMLTextAreaElement {
  const choices = schema.enum ?? (schema.type === 'boolean' ? ['true', 'false'] : null)
  if (choices) return h('select', { required }, options(['', ...choices]))
  const isLong = schema.type === 'array' || name === 'text'
  const placeholder = schema.type === 'array' ? 'One on each line' : String(schema.default ?? '')
  return h(isLong ? 'textarea' : 'input', { required, placeholder })
}
