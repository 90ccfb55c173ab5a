// Builds elements. A string only ever becomes a text node, and the page's security policy forbids any
// other way.

export type Child = Node | string | number | false | null | undefined | Child[]
type Attributes = Record<string, string | number | boolean | undefined | ((event: Event) => unknown)>

function nodes(children: Child[]): Array<Node | string> {
  return children.flatMap(child => {
    if (Array.isArray(child)) return nodes(child)
    if (child === false || child === null || child === undefined) return []
    return [typeof child === 'number' ? child.toLocaleString('en') : child]
  })
}

function fill<Made extends Element>(element: Made, attributes: Attributes, children: Child[]): Made {
  for (const [name, value] of Object.entries(attributes)) {
    if (typeof value === 'function') element.addEventListener(name.slice('on'.length), value)
    else if (value !== undefined && value !== false)
      element.setAttribute(name, value === true ? '' : String(value))
  }
  element.append(...nodes(children))
  return element
}

export function h<Tag extends keyof HTMLElementTagNameMap>(
  tag: Tag,
  attributes: Attributes = {},
  ...children: Child[]
): HTMLElementTagNameMap[Tag] {
  return fill(document.createElement(tag), attributes, children)
}

export function svg(tag: string, attributes: Attributes, ...children: Child[]): SVGElement {
  return fill(document.createElementNS('http://www.w3.org/2000/svg', tag), attributes, children)
}

/** Changes only what differs, so that live figures take away neither the focus nor a click. */
export function show(container: Element, ...children: Child[]): void {
  const focused = document.activeElement
  const key = container.contains(focused) ? focused?.getAttribute('data-key') : null
  patch(
    container,
    nodes(children).map(node => (typeof node === 'string' ? new Text(node) : node))
  )
  if (key && !focused?.isConnected)
    container.querySelector<HTMLElement>(`[data-key="${CSS.escape(key)}"]`)?.focus()
}

function patch(parent: Element, wanted: Node[]): void {
  const present = [...parent.childNodes]
  present.slice(wanted.length).forEach(node => node.remove())
  wanted.forEach((node, index) => {
    const old = present[index]
    if (!old) parent.append(node)
    else if (old instanceof Element && isTwin(old, node)) patch(old, [...node.childNodes])
    else if (!old.isEqualNode(node)) old.replaceWith(node)
  })
}

/** Whatever has a listener has a `data-key` that says what the listener does. */
function isTwin(old: Element, node: Node): boolean {
  const bare = (element: Node): Node => {
    const copy = element.cloneNode()
    if (copy instanceof Element) copy.removeAttribute('aria-busy')
    return copy
  }
  return old !== node && bare(old).isEqualNode(bare(node))
}
