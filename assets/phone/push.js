// Being woken: keeps the browser's push subscription, and the server's copy of it, as they should be.

const DECLINED = "mcclient.phone.push-declined";
const RETRY_MS = 30_000;

/**
 * @typedef {object} PushState
 * @property {boolean} isOn Whether this phone will be woken.
 * @property {"on" | "off" | null} offer What a tap can turn it to.
 * @property {string} text
 */

/** @returns {PushState} */
const cannot = (/** @type {string} */ why) => ({ isOn: false, offer: null, text: `No. ${why}` });

export class Push {
  /** @type {PushState} */
  state = cannot("This phone is off the air.");
  #credentials;
  #onChange;
  #isOnAir = false;
  #work = Promise.resolve();
  #retry = 0;

  /**
   * @param {() => Record<string, string>} credentials The headers that say which phone this is.
   * @param {() => void} onChange
   */
  constructor(credentials, onChange) {
    this.#credentials = credentials;
    this.#onChange = onChange;
    document.addEventListener("visibilitychange", () => {
      if (!document.hidden && this.#isOnAir) this.#review();
    });
  }

  /**
   * Call this on connecting, on going off the air, and before signing out.
   * @param {boolean} isOnAir
   */
  follow(isOnAir) {
    this.#isOnAir = isOnAir;
    return this.#review();
  }

  /** Only from a tap, or Safari refuses to ask. */
  async toggle() {
    const turnsOn = this.state.offer === "on";
    try {
      if (turnsOn) localStorage.removeItem(DECLINED);
      else localStorage.setItem(DECLINED, "1");
    } catch {
      // A browser that keeps nothing offers no push either.
    }
    if (turnsOn) await Notification.requestPermission();
    await this.#review();
  }

  #review() {
    this.#work = this.#work.then(async () => {
      clearTimeout(this.#retry);
      try {
        this.state = await this.#apply();
      } catch {
        const text = "Not known. The server or the browser's push service cannot be reached.";
        this.state = { isOn: false, offer: null, text };
        this.#retry = setTimeout(() => this.#review(), RETRY_MS);
      }
      this.#onChange();
    });
    return this.#work;
  }

  /** @returns {Promise<PushState>} */
  async #apply() {
    const headers = this.#credentials();
    const registration = await navigator.serviceWorker?.getRegistration();
    let subscription = await registration?.pushManager?.getSubscription();
    const isDeclined = localStorage.getItem(DECLINED) !== null;
    if (subscription && (isDeclined || !this.#isOnAir)) {
      // Either is enough to stop them, and either may fail with no network.
      const removal = ask("DELETE", headers).then((response) => response.ok);
      await Promise.any([removal, subscription.unsubscribe()].map(succeeding));
    }
    if (!this.#isOnAir) return cannot("This phone is off the air.");
    if (!document.hidden) await closeNotifications(registration);

    const { key } = await (await ask("GET", {})).json();
    if (!key) return cannot("The server's administrator has not turned notifications on.");
    if (!("PushManager" in window)) {
      return cannot("This browser cannot. On an iPhone, add the page to the Home Screen first.");
    }
    if (!registration) {
      navigator.serviceWorker.ready.then(() => this.#review());
      return cannot("The browser must trust the server's certificate.");
    }
    if (Notification.permission === "denied") {
      return cannot("Notifications are blocked in the browser's settings for this site.");
    }
    if (isDeclined || Notification.permission !== "granted") {
      return { isOn: false, offer: "on", text: "No. A closed or sleeping page misses alerts." };
    }

    const applicationServerKey = Uint8Array.from(atob(key), (letter) => letter.charCodeAt(0));
    const keyInUse = new Uint8Array(subscription?.options.applicationServerKey ?? []);
    if (!subscription || `${keyInUse}` !== `${applicationServerKey}`) {
      await subscription?.unsubscribe();
      const { pushManager } = await navigator.serviceWorker.ready;
      subscription = await pushManager.subscribe({ userVisibleOnly: true, applicationServerKey });
    }
    const response = await ask("PUT", headers, JSON.stringify(subscription));
    if (response.status >= 500) throw new Error(response.statusText);
    if (!response.ok) return cannot((await response.json()).text);
    return { isOn: true, offer: "off", text: "Yes, by a notification, for alerts and calls." };
  }
}

/**
 * @param {string} method
 * @param {Record<string, string>} headers
 * @param {string} [body]
 */
function ask(method, headers, body) {
  return fetch("push", { method, headers, body, signal: AbortSignal.timeout(10_000) });
}

/** @param {Promise<boolean>} attempt */
async function succeeding(attempt) {
  if (!(await attempt)) throw new Error("It was refused.");
}

/**
 * The page now shows what they announced.
 * @param {ServiceWorkerRegistration | undefined} registration
 */
async function closeNotifications(registration) {
  for (const notification of (await registration?.getNotifications?.()) ?? []) notification.close();
}
