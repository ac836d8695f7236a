// Talk keys that are not on the screen: a button that poses as a keyboard, and a headset's key.

const SILENCE = { rate: 8000, seconds: 10 };
/** @type {string[]} */
const ACTIONS = ["play", "pause", "stop", "togglemicrophone"];

/**
 * @param {import("../state/store.js").Store} store
 * @param {import("../radio/talk.js").Talk} talk
 */
export function watchKeyboard(store, talk) {
  const { state } = store;
  const nameOf = (/** @type {KeyboardEvent} */ event) => event.code || event.key;
  let held = "";
  const letGo = () => {
    held = "";
    talk.hold("key", false);
  };
  window.addEventListener("keydown", (event) => {
    if (state.isLearningKey) {
      event.preventDefault();
      store.set({ isLearningKey: false });
      if (event.key !== "Escape") store.keep({ settings: { ...state.kept.settings, talkKey: nameOf(event) } });
      return;
    }
    const isTyping = event.target instanceof HTMLInputElement && (event.key.length === 1 || event.key === "Enter");
    const isSpare = event.code === "Space" && event.target === document.body;
    if (isTyping || !(isSpare || nameOf(event) === state.kept.settings.talkKey)) return;
    event.preventDefault();
    if (event.repeat) return;
    held = nameOf(event);
    talk.hold("key", true);
  }, true);
  window.addEventListener("keyup", (event) => nameOf(event) === held && letGo(), true);
  // After these, no release can be counted on to arrive.
  window.addEventListener("blur", letGo);
  document.addEventListener("visibilitychange", letGo);
}

/**
 * A browser gives a headset's key only to a page that plays a recording of some length, and
 * Android is slower to stop such a page. It reports no down and up, so the key can only latch.
 * @param {import("../state/store.js").Store} store
 * @param {import("../radio/talk.js").Talk} talk
 */
export function watchHeadset(store, talk) {
  const { state } = store;
  if (!navigator.mediaSession) return;
  /** @type {HTMLAudioElement | null} */
  let player = null;
  const isWanted = () => state.isOn && (state.kept.settings.headsetLatches || state.platform === "android");

  function begin() {
    navigator.mediaSession.metadata = new MediaMetadata({ title: "Radio", artist: state.identity?.name });
    for (const action of ACTIONS) {
      const take = () => state.kept.settings.headsetLatches && (action !== "stop" || state.latch) && talk.toggleLatch();
      try {
        navigator.mediaSession.setActionHandler(/** @type {MediaSessionAction} */ (action), take);
      } catch {
        // This browser has no such action.
      }
    }
    return Object.assign(new Audio(URL.createObjectURL(silentWav())), { loop: true });
  }

  store.subscribe(() => {
    if (isWanted()) player ??= begin();
    if (player?.paused && isWanted()) player.play().catch(() => {});
    else if (player && !isWanted()) player.pause();
  });
}

function silentWav() {
  const { rate, seconds } = SILENCE;
  const size = rate * seconds;
  const format = Uint32Array.of(16, 0x10001, rate, rate, 0x80001); // PCM, one channel, 8 bits.
  const parts = ["RIFF", Uint32Array.of(36 + size), "WAVEfmt ", format, "data", Uint32Array.of(size), new Uint8Array(size).fill(128)];
  return new Blob(parts, { type: "audio/wav" });
}
