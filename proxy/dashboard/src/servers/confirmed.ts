// Asking before an operation that cannot be taken back.
import { type Parameters, type Said, post } from '../api.ts'
import { confirm, hint } from '../widgets.ts'

export async function confirmed(
  title: string,
  verb: string,
  warning: string,
  route: string,
  parameters: Parameters
): Promise<Said | void> {
  const reason = await confirm(title, verb, hint(warning))
  if (reason !== null) return post(route, { ...parameters, reason })
}
