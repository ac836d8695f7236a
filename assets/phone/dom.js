// Everything reaches the screen as text, never as markup.

export const byId = (id) => document.getElementById(id);

export function setText(element, text) {
  // A screen reader speaks a live region again on every write.
  if (element.textContent !== (text ?? "")) element.textContent = text ?? "";
}

export function setIcon(element, name) {
  const use = element.querySelector("use");
  if (use.getAttribute("href") !== `#i-${name}`) use.setAttribute("href", `#i-${name}`);
}

export function setWords(button, icon, headline, detail) {
  setIcon(button, icon);
  setText(button.querySelector("strong"), headline);
  setText(button.querySelector("strong + span"), detail);
}

/** One element for each item's `id`. Those that stay are kept, so that a tap is never lost. */
export function showList(parent, template, items, fill) {
  const old = new Map([...parent.children].map((child) => [child.dataset.id, child]));
  let previous = null;
  for (const item of items) {
    const element = old.get(item.id) ?? byId(template).content.firstElementChild.cloneNode(true);
    old.delete(item.id);
    element.dataset.id = item.id;
    fill(element, item);
    const place = previous ? previous.nextElementSibling : parent.firstElementChild;
    if (place !== element) parent.insertBefore(element, place);
    previous = element;
  }
  for (const element of old.values()) element.remove();
}

/** For what must not happen by a slip of the thumb. */
export function onSecondTap(button, question, action) {
  button.onclick = () => {
    if (button.dataset.label) return action();
    button.dataset.label = button.textContent;
    button.textContent = question;
    setTimeout(() => {
      button.textContent = button.dataset.label;
      delete button.dataset.label;
    }, 4000);
  };
}

/** Calls `change(true)` when the first finger or key goes down, and `change(false)` after the last. */
export function onHold(button, change) {
  const holders = new Set();
  const hold = (holder, down) => {
    const before = holders.size > 0;
    if (down) holders.add(holder);
    else holders.delete(holder);
    button.classList.toggle("held", holders.size > 0);
    if (before !== holders.size > 0) change(!before);
  };
  // After these, no release can be counted on to arrive.
  const letGoOf = (some) => {
    for (const holder of some) hold(holder, false);
  };
  const letGo = () => letGoOf([...holders]);
  window.addEventListener("blur", letGo);
  document.addEventListener("visibilitychange", letGo);
  button.addEventListener("blur", () => letGoOf([" ", "Enter"]));
  button.addEventListener("contextmenu", (event) => event.preventDefault());
  button.addEventListener("pointerdown", (event) => {
    if (event.button !== 0) return;
    button.setPointerCapture(event.pointerId);
    hold(event.pointerId, true);
  });
  for (const type of ["pointerup", "pointercancel", "lostpointercapture"]) {
    button.addEventListener(type, (event) => hold(event.pointerId, false));
  }
  for (const type of ["keydown", "keyup"]) {
    button.addEventListener(type, (event) => {
      if (event.key !== " " && event.key !== "Enter") return;
      if (!event.repeat) hold(event.key, type === "keydown");
      if (event.key === "Enter") event.preventDefault();
    });
  }
}
