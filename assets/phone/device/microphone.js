// The microphone. It stays open while on the air: opening it at a press would lose a syllable,
// and a page that holds it is the only kind that phones keep running behind a locked screen.

// Echo cancellation swallows what is said over the grant tone, and noise suppression the first
// word after a silence.
const WISHES = { channelCount: 1, echoCancellation: false, noiseSuppression: false, autoGainControl: true };
const UNMUTE_MS = 1500;

export class Microphone {
  /** @type {MediaStreamTrack | null} */
  track = null;
  #store;
  #attempts = 0;
  #wasOn = false;

  /** @param {import("../state/store.js").Store} store */
  constructor(store) {
    this.#store = store;
    store.subscribe(({ isOn }) => {
      if (isOn === this.#wasOn) return;
      this.#wasOn = isOn;
      if (isOn) this.open();
      else this.#use(null, "closed");
    });
    document.addEventListener("visibilitychange", () => this.#recoverSoon());
  }

  async open() {
    const { microphone, isOn } = this.#store.state;
    if (microphone === "open" || microphone === "asking" || !isOn) return;
    this.#use(null, "asking");
    const attempt = this.#attempts;
    try {
      const [track] = (await navigator.mediaDevices.getUserMedia({ audio: WISHES })).getTracks();
      if (attempt !== this.#attempts) return track.stop();
      // After a phone call, iOS may leave the track alive and muted, which gives silence.
      track.onmute = track.onunmute = track.onended = () => {
        if (track !== this.track) return;
        if (track.readyState === "ended") this.#use(null, "missing");
        else this.#store.set({ microphone: track.muted ? "muted" : "open" });
        this.#recoverSoon();
      };
      this.#use(track, track.muted ? "muted" : "open");
    } catch (error) {
      if (attempt === this.#attempts) this.#use(null, /** @type {Error} */ (error).name === "NotAllowedError" ? "refused" : "missing");
    }
  }

  #recoverSoon() {
    setTimeout(() => !document.hidden && ["muted", "missing"].includes(this.#store.state.microphone) && this.open(), UNMUTE_MS);
  }

  /**
   * @param {MediaStreamTrack | null} track
   * @param {State["microphone"]} microphone
   */
  #use(track, microphone) {
    this.#attempts += 1;
    this.track?.stop();
    this.track = track;
    // An iPhone's silent switch mutes the siren, unless the page records or says that it plays.
    if (navigator.audioSession) navigator.audioSession.type = track || microphone === "asking" ? "auto" : "playback";
    this.#store.set({ microphone });
  }
}
