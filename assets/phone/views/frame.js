// The header, the tabs, and the page's shape.

import { nowMs } from "../state/clock.js";
import { byId, part, setAttribute, setText } from "./dom.js";
import { dotted } from "./wording.js";

const OLD_FIX_MS = 90000;

/**
 * @param {import("../radio/screen.js").Screen} screen
 * @returns {(state: State) => void}
 */
export function frameView(screen) {
  const tabs = [...byId("tabs").querySelectorAll("button")];
  for (const tab of tabs) tab.onclick = () => screen.turnTo(/** @type {Page} */ (tab.dataset.page));
  for (const type of ["resize", "scroll"]) window.visualViewport?.addEventListener(type, fitToScreen);
  for (const type of ["resize", "focusin", "focusout"]) window.addEventListener(type, () => setTimeout(fitToScreen));
  fitToScreen();

  return (state) => {
    const { identity, view, fix, kept } = state;
    setAttribute(document.body, "data-page", state.page);
    for (const tab of tabs) setAttribute(tab, "aria-current", tab.dataset.page === state.page);
    setText(byId("name"), view?.name ?? kept.aliases[0] ?? identity?.name ?? "Radio");
    setText(byId("system"), dotted(kept.status.replace(/^./, (first) => first.toUpperCase()), identity?.user.split("@").pop()));

    if (state.gps === "found" && fix && nowMs() - fix.takenAt < OLD_FIX_MS) {
      showPill("gps", `±${Math.max(1, Math.round(fix.accuracyM))} m`, fix.accuracyM > 100 ? "warning" : "good");
    } else if (state.gps === "off") {
      showPill("gps", "GPS off", "");
    } else {
      showPill("gps", state.gps === "refused" ? "No GPS" : "No fix", "warning");
    }
    if (!state.isOn) showPill("network", "Off the air", "");
    else if (state.isOnline) showPill("network", "Online", "good");
    else showPill("network", state.wasOnline ? "No link" : "Connecting", "warning");

    showCount("unread", state.threads.reduce((sum, thread) => sum + thread.unread, 0));
    showCount("missed", state.transmissions.filter((each) => each.missed).length);
  };
}

/**
 * @param {string} id
 * @param {string} text
 * @param {string} level
 */
function showPill(id, text, level) {
  setAttribute(byId(id), "data-level", level);
  setText(part(byId(id), "span"), text);
}

/**
 * @param {string} id
 * @param {number} count
 */
function showCount(id, count) {
  byId(id).hidden = !count;
  setText(byId(id), String(count));
}

/** On an iPhone the keyboard covers the page without making it smaller, so no style sheet can tell. */
function fitToScreen() {
  const { body } = document;
  const seen = window.visualViewport?.scale === 1 ? window.visualViewport : null;
  const [width, height] = [innerWidth, seen?.height ?? innerHeight];
  body.style.height = `${height}px`;
  body.style.top = `${seen?.offsetTop ?? 0}px`;
  const isWide = width >= 520 && width > height && height < 520;
  const isTyping = document.activeElement instanceof HTMLInputElement && document.activeElement.type !== "checkbox";
  body.classList.toggle("wide", isWide);
  body.classList.toggle("low", height < (isWide ? 260 : 440) || (isTyping && !isWide && height < 540));
}
