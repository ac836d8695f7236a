// Makes one tab the radio. Only that tab connects, and only it writes to storage.

import { nowMs } from "../state/clock.js";

const NAME = "mcclient.phone";
// Far longer than a reload takes.
const VACANT_MS = 10000;
// A tab that was closed just before this one opened may hold the lock a moment longer.
const JUST_OPENED_MS = 3000;
const LOOK_MS = 500;

/**
 * Whether this tab was the radio, which a reload does not change.
 * @param {boolean} [isOurs]
 */
function remembered(isOurs) {
  try {
    if (isOurs !== undefined) sessionStorage.setItem(NAME, isOurs ? "radio" : "");
    return Boolean(sessionStorage.getItem(NAME));
  } catch {
    return false;
  }
}

export class TabLock {
  #changed;
  #attempts = 0;
  #isOurs = false;
  #isNewUntil = 0;
  #others = new BroadcastChannel(NAME);

  /** @param {(isOurs: boolean) => void} changed */
  constructor(changed) {
    this.#changed = (/** @type {boolean} */ isOurs) => {
      this.#isOurs = isOurs;
      changed(isOurs);
    };
    // A holder that answers has not been closed, so a gap in its hold is a reload.
    this.#others.onmessage = ({ data }) => {
      if (data === "alive") this.#isNewUntil = 0;
      else if (this.#isOurs) this.#others.postMessage("alive");
    };
  }

  /** @param {boolean} steal Whether to take it from another tab. */
  async take(steal) {
    if (!navigator.locks) return this.#changed(true);
    const attempt = ++this.#attempts;
    const isReload = performance.getEntriesByType("navigation").some((entry) => Reflect.get(entry, "type") === "reload");
    const how = steal || (isReload && remembered()) ? { steal: true } : { ifAvailable: true };
    const error = await navigator.locks
      .request(NAME, how, (lock) => {
        if (!lock) return null;
        remembered(true);
        this.#changed(true);
        return new Promise(() => {});
      })
      .catch((thrown) => thrown);
    if (attempt !== this.#attempts) return; // This tab has taken it from itself.
    // A browser that stores nothing may have no locks either.
    if (error && error.name !== "AbortError") return this.#changed(true);
    remembered(false);
    this.#changed(false);
    this.#isNewUntil = attempt === 1 && !error ? nowMs() + JUST_OPENED_MS : 0;
    this.#others.postMessage("who");
    this.#watch(attempt);
  }

  /** @param {number} attempt */
  async #watch(attempt) {
    for (let heldAt = nowMs(); attempt === this.#attempts; ) {
      const isHeld = (await navigator.locks.query()).held?.some(({ name }) => name === NAME);
      const isVacant = heldAt < this.#isNewUntil || nowMs() - heldAt > VACANT_MS;
      if (isHeld) heldAt = nowMs();
      else if (attempt === this.#attempts && isVacant) this.take(false);
      await new Promise((resolve) => setTimeout(resolve, LOOK_MS));
    }
  }
}
