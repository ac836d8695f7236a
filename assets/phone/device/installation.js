// The copy of the page that opens with no network, and its place on the home screen.

// The first fetch of that copy must not compete with getting on the air.
const AT_THE_LATEST_MS = 5000;
const WORKER = "service-worker.js";
const POLICY = window.trustedTypes?.createPolicy("worker", { createScriptURL: () => WORKER });

export class Installation {
  #store;
  /** @type {InstallOffer | null} */
  #offer = null;

  /**
   * @param {import("../state/store.js").Store} store
   * @param {import("../radio/link.js").Link} link
   */
  constructor(store, link) {
    this.#store = store;
    if (matchMedia("(display-mode: standalone)").matches) store.set({ install: "installed" });
    window.addEventListener("beforeinstallprompt", (offer) => {
      offer.preventDefault();
      this.#offer = offer;
      store.set({ install: "offered" });
    });
    const workers = navigator.serviceWorker;
    if (!workers) return;
    if (workers.controller) store.set({ offlineCopy: "kept" });
    workers.addEventListener("controllerchange", () => {
      store.set({ offlineCopy: store.state.offlineCopy === "none" ? "kept" : "newer" });
    });
    setTimeout(() => this.#register(), AT_THE_LATEST_MS);
    // An upgrade restarts the server, so every upgrade is followed by one of these.
    link.on("welcome", ({ is_new }) => is_new && setTimeout(() => this.#update(), 1000));
    link.on("goodbye", ({ reason }) => reason === "page_version" && this.#update());
  }

  async install() {
    await this.#offer?.prompt();
    this.#offer = null;
    this.#store.set({ install: "by_menu" });
    navigator.storage?.persist?.();
  }

  async #update() {
    await (await this.#register())?.update().catch(() => {});
  }

  /** A browser refuses a worker on a certificate that was accepted by hand. The page works without. */
  #register() {
    return navigator.serviceWorker.register(POLICY?.createScriptURL(WORKER) ?? WORKER).catch(() => null);
  }
}
