// Builds elements. Strings always become text nodes, so that nothing a user stored can become markup.

/** @typedef {Record<string, string|number>} Attributes */

/**
 * @template {Element} E
 * @param {E} element
 * @param {Attributes} attributes
 * @param {(Node|string)[]} children
 */
function fill(element, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) {
    element.setAttribute(name, String(value));
  }
  element.append(...children);
  return element;
}

/**
 * @template {keyof HTMLElementTagNameMap} Tag
 * @param {Tag} tag
 * @param {Attributes} attributes
 * @param {(Node|string)[]} children
 */
export function html(tag, attributes = {}, ...children) {
  return fill(document.createElement(tag), attributes, children);
}

/**
 * @template {keyof SVGElementTagNameMap} Tag
 * @param {Tag} tag
 * @param {Attributes} attributes
 * @param {(Node|string)[]} children
 */
export function svg(tag, attributes = {}, ...children) {
  return fill(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);
}

/**
 * Returns an element of index.html.
 * @template {keyof HTMLElementTagNameMap} Tag
 * @param {Tag} tag
 * @param {string} id
 */
export function part(tag, id) {
  return /** @type {HTMLElementTagNameMap[Tag]} */ (document.querySelector(`${tag}#${id}`));
}

/** @param {string} label @param {HTMLElement} control */
export function field(label, control) {
  return html("label", { class: "field" }, label, control);
}

/** @param {string} text @param {() => void} act @param {Attributes} attributes */
export function button(text, act, attributes = {}) {
  const element = html("button", { type: "button", ...attributes }, text);
  element.onclick = act;
  return element;
}

/** @param {string} label @param {string[]} options @param {number} chosen @param {(index: number) => void} choose */
export function menu(label, options, chosen, choose) {
  const element = html("select", { "aria-label": label }, ...options.map(text => html("option", {}, text)));
  element.selectedIndex = chosen;
  element.onchange = () => choose(element.selectedIndex);
  return element;
}

/**
 * Returns an input that passes on valid numbers only.
 * @param {string} label @param {number} value @param {(value: number) => void} change @param {Attributes} limits
 */
export function numberInput(label, value, change, limits = {}) {
  const element = html("input", { type: "number", step: "any", required: "", "aria-label": label, value, ...limits });
  element.onchange = () => element.reportValidity() && change(element.valueAsNumber);
  return element;
}
