// Keeps the sound playing, and notices when the browser has stopped it.

import { nowMs } from "../state/clock.js";
import { audioContext } from "./tones.js";

const CHECK_MS = 1000;
// Sound takes a moment to start, which is no fault.
const GRACE_MS = 1500;

export class Loudspeaker {
  #store;
  #element = /** @type {HTMLAudioElement} */ (document.getElementById("loudspeaker"));
  #stoppedAt = 0;

  /** @param {import("../state/store.js").Store} store */
  constructor(store) {
    this.#store = store;
    // iOS pauses the element when another app takes the sound, and does not start it again.
    for (const type of ["pause", "playing"]) this.#element.addEventListener(type, () => setTimeout(() => this.resume(), 100));
    // On a click and not a touch, which browsers do not count as leave to make sound.
    for (const type of ["click", "pointerup", "keyup", "visibilitychange"]) document.addEventListener(type, () => this.resume());
    setInterval(() => store.state.isOn && this.resume(), CHECK_MS);
  }

  /** @param {MediaStreamTrack | null} track */
  play(track) {
    this.#element.srcObject = track && new MediaStream([track]);
    if (track) this.resume();
  }

  resume() {
    const { identity, code, isOn, role } = this.#store.state;
    if ((!identity && !code) || role === "starting") return;
    const isPaused = this.#element.srcObject !== null && this.#element.paused;
    if (isPaused) this.#element.play().catch(() => {});
    const isWell = audioContext().state === "running" && !isPaused;
    if (isWell || !isOn) this.#stoppedAt = 0;
    else this.#stoppedAt ||= nowMs();
    this.#store.set({ isMute: this.#stoppedAt > 0 && nowMs() - this.#stoppedAt > GRACE_MS });
  }
}
