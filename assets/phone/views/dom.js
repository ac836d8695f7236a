// Everything reaches the screen as text, never as markup.

const SECOND_TAP_MS = 4000;

/** @param {string} id */
export const byId = (id) => /** @type {HTMLElement} */ (document.getElementById(id));

/** @param {string} id */
export const inputById = (id) => /** @type {HTMLInputElement} */ (byId(id));

/**
 * @param {Element} parent
 * @param {string} selector
 */
export const part = (parent, selector) => /** @type {HTMLElement} */ (parent.querySelector(selector));

/**
 * @param {Element} element
 * @param {string | null | undefined} text
 */
export function setText(element, text) {
  // A screen reader speaks a live region again on every write.
  if (element.textContent !== (text ?? "")) element.textContent = text ?? "";
}

/**
 * @param {Element} element
 * @param {string} name
 * @param {string | number | boolean | null} value Null removes it.
 */
export function setAttribute(element, name, value) {
  if (value === null) element.removeAttribute(name);
  else if (element.getAttribute(name) !== String(value)) element.setAttribute(name, String(value));
}

/**
 * @param {Element} element
 * @param {string} name
 */
export const setIcon = (element, name) => setAttribute(part(element, "use"), "href", `#i-${name}`);

/**
 * @param {Element} button
 * @param {string} icon
 * @param {string} headline
 * @param {string} detail
 */
export function setWords(button, icon, headline, detail) {
  setIcon(button, icon);
  setText(part(button, "strong"), headline);
  setText(part(button, "strong + span"), detail);
}

/**
 * Shows a button only if it has something to do.
 * @param {HTMLElement} button
 * @param {unknown} isOffered
 * @param {() => unknown} action
 * @param {string} [text]
 */
export function offer(button, isOffered, action, text) {
  button.hidden = !isOffered;
  button.onclick = action;
  if (text !== undefined) setText(button, text);
}

/**
 * One element for each item's `id`. Those that stay are kept, so that a tap is never lost.
 * @template {{id: string}} Item
 * @param {Element} parent
 * @param {string} template
 * @param {Item[]} items
 * @param {(element: HTMLElement, item: Item) => void} fill
 */
export function showList(parent, template, items, fill) {
  const ids = new Set(items.map(({ id }) => id));
  const old = new Map([...parent.children].map((child) => [child.getAttribute("data-id") ?? "", child]));
  for (const [id, element] of old) if (!ids.has(id)) element.remove();
  const pattern = /** @type {HTMLTemplateElement} */ (byId(template)).content.firstElementChild;
  let place = parent.firstElementChild;
  for (const item of items) {
    const element = /** @type {HTMLElement} */ (old.get(item.id) ?? pattern?.cloneNode(true));
    setAttribute(element, "data-id", item.id);
    fill(element, item);
    if (place === element) place = element.nextElementSibling;
    else parent.insertBefore(element, place);
  }
}

/**
 * For what must not happen by a slip of the thumb.
 * @param {HTMLElement} button
 * @param {string} question
 * @param {() => unknown} action
 */
export function onSecondTap(button, question, action) {
  const label = button.textContent;
  let isAsked = false;
  let timer = 0;
  const reset = () => {
    clearTimeout(timer);
    isAsked = false;
    button.textContent = label;
  };
  button.onclick = () => {
    if (!isAsked) {
      isAsked = true;
      button.textContent = question;
      timer = setTimeout(reset, SECOND_TAP_MS);
    } else {
      reset();
      action();
    }
  };
}

/**
 * Calls `change(true)` when the first finger or key goes down, and `change(false)` after the last.
 * @param {HTMLElement} button
 * @param {(down: boolean) => void} change
 */
export function onHold(button, change) {
  /** @type {Set<string | number>} */
  const holders = new Set();
  const hold = (/** @type {string | number} */ holder, /** @type {boolean} */ down) => {
    const before = holders.size > 0;
    if (down) holders.add(holder);
    else holders.delete(holder);
    button.classList.toggle("held", holders.size > 0);
    if (before !== holders.size > 0) change(!before);
  };
  // After these, no release can be counted on to arrive.
  const letGoOf = (/** @type {(string | number)[]} */ some) => {
    for (const holder of some) hold(holder, false);
  };
  const letGo = () => letGoOf([...holders]);
  window.addEventListener("blur", letGo);
  document.addEventListener("visibilitychange", letGo);
  button.addEventListener("blur", () => letGoOf([" ", "Enter"]));
  button.addEventListener("contextmenu", (event) => event.preventDefault());
  // The keyboard stays up, so that the button does not move under the thumb.
  button.addEventListener("mousedown", (event) => event.preventDefault());
  button.addEventListener("pointerdown", (event) => {
    if (event.button !== 0) return;
    button.setPointerCapture(event.pointerId);
    hold(event.pointerId, true);
  });
  for (const type of /** @type {const} */ (["pointerup", "pointercancel", "lostpointercapture"])) {
    button.addEventListener(type, (event) => hold(event.pointerId, false));
  }
  for (const type of /** @type {const} */ (["keydown", "keyup"])) {
    button.addEventListener(type, (event) => {
      if (event.key !== " " && event.key !== "Enter") return;
      if (!event.repeat) hold(event.key, type === "keydown");
      if (event.key === "Enter") event.preventDefault();
    });
  }
}
