// What the user chooses that concerns only this phone: the page in front, banners and settings.

export class Screen {
  #store;
  #position;

  /**
   * @param {import("../state/store.js").Store} store
   * @param {import("../device/position.js").Position} position
   */
  constructor(store, position) {
    this.#store = store;
    this.#position = position;
  }

  /**
   * @param {Page} page
   * @param {State["pin"]} pin
   */
  turnTo(page, pin = null) {
    if (page === "nearby") this.#position.askForCompass();
    this.#store.set({ page, pin });
  }

  /** @param {string} thread */
  showThread(thread) {
    this.#store.keep({ thread });
    this.turnTo("messages");
  }

  /** @param {Place | null} place */
  placePin(place) {
    this.turnTo("nearby", { place, isPlacing: true });
  }

  /**
   * A lasting warning comes back only after its cause has gone.
   * @param {string[]} dismissed
   */
  setDismissed(dismissed) {
    this.#store.set({ dismissed });
  }

  /** @param {Partial<Settings>} values */
  change(values) {
    this.#store.keep({ settings: { ...this.#store.state.kept.settings, ...values } });
  }

  /** Starts listening for a key, or stops, or forgets the one that was learnt. */
  toggleTalkKey() {
    const { isLearningKey, kept } = this.#store.state;
    this.#store.set({ isLearningKey: !isLearningKey && !kept.settings.talkKey });
    this.change({ talkKey: "" });
  }
}
