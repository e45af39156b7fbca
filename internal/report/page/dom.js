
/** @typedef {Node | string} Child */

/**
 * Makes an element from "tag.class.class". A string child becomes a text node,
 * and nothing in this page is ever parsed as markup.
 * @param {string} selector
 * @param {...Child} children
 */
function el(selector, ...children) {
  const [tag, ...classes] = selector.split(".");
  const element = document.createElement(tag);
  element.classList.add(...classes);
  element.append(...children);
  return element;
}

/** @param {string} selector @param {() => void} action @param {...Child} children */
function button(selector, action, ...children) {
  const element = /** @type {HTMLButtonElement} */ (el(`button${selector}`, ...children));
  element.addEventListener("click", action);
  return element;
}

/** @param {Bytes} bytes */
function code(bytes) {
  const element = el("code", formatName(bytes));
  element.title = formatName(bytes);
  return element;
}

/** @param {string} classes @param {Child[]} heading @param {...Child} children */
function card(classes, [title, ...controls], ...children) {
  return el(`section.card${classes}`, el("div.heading", el("h2", title), ...controls), ...children);
}

/**
 * Makes a row of buttons of which one is pressed, at first the first.
 * @template T
 * @param {[string, T][]} options
 * @param {(value: T) => void} choose
 */
function choice(options, choose) {
  /** @param {number} chosen */
  const press = (chosen) => buttons.forEach((b, i) => b.setAttribute("aria-pressed", String(i === chosen)));
  const buttons = options.map(([label, value], i) => button("", () => (press(i), choose(value)), label));
  press(0);
  return el("div.choice", ...buttons);
}
