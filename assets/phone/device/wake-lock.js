// Keeps the screen on while on the air, because a locked phone sends no position, and may stop.

/** @param {import("../state/store.js").Store} store */
export function keepAwake(store) {
  const { state } = store;
  /** @type {WakeLockSentinel | null} */
  let lock = null;
  let isAsking = false;
  let wasOn = false;

  async function update() {
    if (state.isOn && !state.isAwake && !isAsking && navigator.wakeLock) {
      isAsking = true;
      lock = await navigator.wakeLock.request("screen").catch(() => null);
      isAsking = false;
      lock?.addEventListener("release", () => store.set({ isAwake: false }));
      store.set({ isAwake: lock !== null && !lock.released });
    }
    if (!state.isOn) lock?.release();
  }

  store.subscribe(({ isOn }) => {
    if (isOn !== wasOn) update();
    wasOn = isOn;
  });
  // The browser lets go whenever the page is hidden, and some give it only after a tap.
  for (const type of ["visibilitychange", "click"]) document.addEventListener(type, update);
}
