// All of the page's state. The parts in radio/ and device/ change it, and views/ draws it.

const MOST_NOTICES = 5;
export const DISPATCH = { name: "Dispatch", user: null };

/** @param {Addressee} to */
export const threadIdOf = (to) => `to ${to.user ?? to.name}`;

/** @returns {Kept} */
export function nothingKept() {
  return {
    signIn: null,
    client: "",
    lastSerial: 0,
    status: "",
    aliases: [],
    target: null,
    lastCall: "",
    alerts: [],
    owedAlert: null,
    owedActs: [],
    outbox: [],
    drafts: {},
    thread: threadIdOf(DISPATCH),
    notices: [],
    settings: { headsetLatches: false, opensMicrophone: false, talkKey: "" },
  };
}

export class Store {
  /** @type {State} */
  state = {
    role: "starting",
    identity: null,
    code: "",
    trouble: null,
    isOn: false,
    isOnline: false,
    wasOnline: false,
    clockOffsetS: 0,
    serverProblem: "",
    canStore: true,
    kept: nothingKept(),
    threads: [],
    view: null,
    choices: { labels: [], aliases: [], joinable: [], file_limit_bytes: 0 },
    transmissions: [],
    contacts: [],
    files: {},
    press: null,
    isHeld: false,
    latch: null,
    verdict: null,
    spokeAt: 0,
    emergencyHold: "none",
    path: "none",
    isBlocked: false,
    isMute: false,
    microphone: "closed",
    gps: "off",
    fix: null,
    compassDeg: null,
    battery: null,
    isHidden: false,
    isAwake: false,
    bluetooth: "unsupported",
    isLearningKey: false,
    platform: "other",
    install: "by_menu",
    offlineCopy: "none",
    push: null,
    page: "talk",
    pin: null,
    dismissed: [],
  };
  /** @type {((state: State) => void)[]} */
  #listeners = [];
  #isDue = false;

  /** @param {(state: State) => void} listener Called once after each run of changes. */
  subscribe(listener) {
    this.#listeners.push(listener);
  }

  /** @param {Partial<State>} values */
  set(values) {
    const isSame = Object.entries(values).every(([key, value]) => Reflect.get(this.state, key) === value);
    Object.assign(this.state, values);
    if (!isSame) this.changed();
  }

  /** @param {Partial<Kept>} values */
  keep(values) {
    Object.assign(this.state.kept, values);
    this.changed();
  }

  /**
   * A banner, which stays until it is dismissed. An empty text takes it away.
   * @param {string} id
   * @param {string} text
   */
  notify(id, text, level = "warning") {
    const others = this.state.kept.notices.filter((notice) => notice.id !== id);
    this.keep({ notices: (text ? [{ id, text, level }, ...others] : others).slice(0, MOST_NOTICES) });
  }

  changed = () => {
    if (this.#isDue) return;
    this.#isDue = true;
    queueMicrotask(() => {
      this.#isDue = false;
      for (const listener of this.#listeners) {
        try {
          listener(this.state);
        } catch (error) {
          reportError(error); // A fault in one view must not stop the radio.
        }
      }
    });
  };
}
