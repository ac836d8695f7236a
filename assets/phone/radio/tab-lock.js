// Makes one tab the radio. Only that tab connects, and only it writes to storage.

import { nowMs } from "../state/clock.js";

const NAME = "mcclient.phone";
// After a reload, the page that went may hold the lock a moment longer.
const PATIENCE_MS = 700;
// Far longer than a reload takes, so that a tab that is reloading stays the radio.
const VACANT_MS = 10000;
const LOOK_MS = 1000;

export class TabLock {
  #changed;
  #timer = 0;
  #attempts = 0;

  /** @param {(isOurs: boolean) => void} changed */
  constructor(changed) {
    this.#changed = changed;
  }

  /** @param {boolean} steal Whether to take it from another tab. */
  async take(steal) {
    clearTimeout(this.#timer);
    this.#timer = 0;
    if (!navigator.locks) return this.#changed(true);
    const attempt = ++this.#attempts;
    const waiting = new AbortController();
    const timer = setTimeout(() => waiting.abort(), PATIENCE_MS);
    try {
      await navigator.locks.request(NAME, steal ? { steal } : { signal: waiting.signal }, () => {
        clearTimeout(timer);
        this.#changed(true);
        return new Promise(() => {});
      });
    } catch (error) {
      if (attempt !== this.#attempts) return; // This tab has taken it from itself.
      // A browser that stores nothing may have no locks either.
      if (/** @type {Error} */ (error).name !== "AbortError") return this.#changed(true);
      this.#changed(false);
      this.#watch(nowMs());
    }
  }

  /** @param {number} heldAt */
  #watch(heldAt) {
    const timer = setTimeout(async () => {
      const isHeld = (await navigator.locks.query()).held?.some(({ name }) => name === NAME);
      if (timer !== this.#timer) return;
      if (!isHeld && nowMs() - heldAt > VACANT_MS) this.take(false);
      else this.#watch(isHeld ? nowMs() : heldAt);
    }, LOOK_MS);
    this.#timer = timer;
  }
}
