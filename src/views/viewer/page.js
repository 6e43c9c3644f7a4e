// Writes to the page. All that comes from a layer is set as text, never as HTML.

/** A list keeps this many lines, since every tile of a damaged layer may fail. */
const MOST_LINES = 5;

/** @param {string} id */
export const element = (id) => /** @type {HTMLElement} */ (document.getElementById(id));

/**
 * @template {keyof HTMLElementTagNameMap} Tag
 * @param {Tag} tag
 * @param {(Node | string)[]} children
 */
export function make(tag, ...children) {
  const made = document.createElement(tag);
  made.append(...children);
  return made;
}

/** @param {unknown} fault */
export const describe = (fault) => (fault instanceof Error ? fault.message : String(fault));

/**
 * Shows a message in place of the picture.
 * @param {string} text It is empty for no message.
 */
export function say(text) {
  element("message").textContent = text;
  element("message").hidden = !text;
}

/**
 * Says beside the picture what is wrong with it.
 * @param {string} text
 */
export function warn(text) {
  addLine(element("warnings"), text);
  element("controls").setAttribute("open", "");
}

/**
 * Adds to the folded list of what the conversion assumed or left out.
 * @param {string} text
 */
export function note(text) {
  addLine(element("notes"), `${text.charAt(0).toUpperCase()}${text.slice(1)}.`);
  element("assumptions").hidden = false;
}

/**
 * @param {HTMLElement} list
 * @param {string} text
 */
function addLine(list, text) {
  const line = list.children.length < MOST_LINES ? text : "There are more of these.";
  if (![...list.children].some((it) => it.textContent === line)) list.append(make("li", line));
}
