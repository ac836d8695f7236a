// Enrolling, going on and off the air, and what the gateway says of this user.

import { nowMs } from "../state/clock.js";
import { isOwed } from "../state/derived.js";
import { isFromLaterRelease, loadIdentity, loadWork } from "../state/storage.js";
import { nothingKept } from "../state/store.js";
import { enrol, eraseCookie, identityInCookie, renewCookie } from "./enrolment.js";
import { newToken } from "./ids.js";
import { TabLock } from "./tab-lock.js";

export class Session {
  #store;
  #link;
  #lock = new TabLock((isOurs) => (isOurs ? this.#becomeRadio() : this.#standBy()));
  /** @type {Promise<void> | null} */
  #identifying = null;
  #startsWhenOurs = false;
  #hasRenewed = false;

  /**
   * @param {import("../state/store.js").Store} store
   * @param {import("./link.js").Link} link
   */
  constructor(store, link) {
    this.#store = store;
    this.#link = link;
    link.on("welcome", (welcome) => this.#welcomed(welcome));
    link.on("view", (view) => {
      // Until the gateway has signed in again, the last that was known is the best there is.
      if (!view.online) return store.set({ isOnline: false });
      store.set({ view, isOnline: true, wasOnline: true, serverProblem: "", clockOffsetS: view.time_s - nowMs() / 1000 });
      store.keep({ aliases: view.aliases, lastCall: view.left?.id ?? view.target.call ?? store.state.kept.lastCall });
    });
    link.on("choices", (choices) => store.set({ choices }));
    link.on("transmissions", ({ items }) => store.set({ transmissions: items }));
    link.on("down", () => store.set({ isOnline: false }));
    link.on("notice", ({ serial, key, text, level }) => {
      if (key) store.notify(key, text ?? "", level);
      if (serial) store.keep({ lastSerial: serial });
    });
    link.on("message", ({ serial }) => store.keep({ lastSerial: serial }));
    link.on("result", ({ problem }) => problem && store.notify("problem", problem));
    link.on("goodbye", (goodbye) => this.#dismissed(goodbye));
    store.subscribe(() => this.#connectIfWanted());
    window.addEventListener("hashchange", () => this.open());
    window.addEventListener("online", () => store.state.role === "radio" && !store.state.identity && this.#identify());
  }

  open() {
    const code = location.hash.slice(1);
    this.#store.set({ code });
    if (this.#store.state.role === "radio") this.#identify();
    else this.#lock.take(code !== "");
  }

  /** The user asks to be on the air, here. */
  async start() {
    const { state } = this.#store;
    if (state.trouble === "page_version") return location.reload();
    if (state.role !== "radio") {
      this.#startsWhenOurs = true;
      return state.role === "standby" && this.#lock.take(true);
    }
    if (state.code) await this.#identify();
    if (state.isOn || state.code || !state.identity) return;
    const isResuming = state.kept.signIn && !state.trouble && (state.identity.on || this.#link.isStarted);
    if (!isResuming) this.#store.keep({ signIn: { id: newToken(), startedAt: nowMs() } });
    this.#store.set({ isOn: true, trouble: null, identity: { ...state.identity, on: true } });
  }

  stop() {
    const { identity, kept } = this.#store.state;
    this.#store.set({ isOn: false, wasOnline: false, page: "talk", identity: identity && { ...identity, on: false } });
    this.#store.keep({ status: "", aliases: [], alerts: kept.alerts.filter((alert) => alert.own) });
  }

  signOut() {
    if (this.#store.state.kept.owedAlert) {
      return this.#store.notify("problem", "Your alert has not been sent. Wait for it to go, or cancel it first.");
    }
    this.#become(null);
    eraseCookie();
  }

  #becomeRadio() {
    if (this.#store.state.role === "radio") return;
    if (isFromLaterRelease()) return this.#store.set({ trouble: "page_version" });
    const identity = loadIdentity();
    this.#store.set({ role: "radio", identity, trouble: null, ...loadWork(identity?.user ?? "") });
    if (!identity || this.#store.state.code) this.#identify();
    if (identity?.on || this.#startsWhenOurs) this.start();
    this.#startsWhenOurs = false;
  }

  #standBy() {
    this.#link.stop(false);
    const empty = { kept: nothingKept(), threads: [], view: null };
    this.#store.set({ role: "standby", identity: loadIdentity(), isOn: false, wasOnline: false, page: "talk", ...empty });
  }

  #identify() {
    this.#identifying ??= this.#askServer()
      .catch(() => this.#store.set({ trouble: this.#store.state.code ? "no_server" : this.#store.state.trouble }))
      .finally(() => (this.#identifying = null));
    return this.#identifying;
  }

  /** @returns {Promise<void>} */
  async #askServer() {
    const store = this.#store;
    const { state } = store;
    const { code } = state;
    const enrolled = code ? await enrol(code) : null;
    const found = enrolled ?? (state.identity ? null : await identityInCookie());
    if (found) this.#become(found);
    if (!code) return state.code ? this.#askServer() : undefined;
    history.replaceState(null, "", location.pathname);
    store.set({ code: "", trouble: state.identity ? null : "used_link" });
    if (!enrolled && state.identity) {
      store.notify("link", `That link has been used, or has expired. This phone is still ${state.identity.name}.`, "info");
    }
  }

  /** @param {Identity | null} identity */
  #become(identity) {
    const { state } = this.#store;
    const isSameUser = identity !== null && identity.user === state.identity?.user;
    const lost = !isSameUser && state.kept.owedAlert;
    this.#link.stop(true);
    this.stop();
    this.#store.set({ identity, view: null, trouble: null, transmissions: [] });
    if (!isSameUser) this.#store.set({ kept: { ...nothingKept(), settings: state.kept.settings }, threads: [] });
    if (lost) this.#store.notify("problem", "Your alert was NOT sent: this phone is no longer that user's.");
  }

  /** An alert, and its cancellation, go even if the user has gone off the air since. */
  #connectIfWanted() {
    const { state } = this.#store;
    const isOwing = state.kept.owedAlert !== null || isOwed(state, "cancel");
    const isWanted = state.role === "radio" && state.identity !== null && !state.trouble && (state.isOn || isOwing);
    if (isWanted === this.#link.isStarted) return;
    if (isWanted) return this.#link.start(() => this.#hello());
    this.#link.stop(true);
    this.#store.set({ view: null, wasOnline: false });
  }

  #hello() {
    const { identity, kept } = this.#store.state;
    const { signIn } = kept;
    return {
      user: identity?.user,
      token: identity?.token,
      sign_in: signIn && { id: signIn.id, age_s: Math.max(0, nowMs() - signIn.startedAt) / 1000 },
      kept: {
        client: kept.client,
        last_serial: kept.lastSerial,
        status: kept.status,
        aliases: kept.aliases,
        target: kept.target,
      },
    };
  }

  /** @param {FromGateway["welcome"]} welcome */
  #welcomed({ client }) {
    const { identity, kept } = this.#store.state;
    if (client !== kept.client) this.#store.keep({ client, lastSerial: 0 });
    if (identity && !this.#hasRenewed) renewCookie(identity).then((answer) => (this.#hasRenewed = answer !== null));
  }

  /** @param {FromGateway["goodbye"]} goodbye */
  #dismissed({ reason, text }) {
    const store = this.#store;
    const { owedAlert, signIn } = store.state.kept;
    if (reason === "not_authenticated") {
      this.#become(null);
      store.set({ trouble: reason });
    } else if (reason === "replaced" && owedAlert && owedAlert.raisedAt > (signIn?.startedAt ?? 0)) {
      // Whoever raised an alert had this phone in their hand then, which counts as signing in.
      store.keep({ signIn: { id: newToken(), startedAt: owedAlert.raisedAt } });
      this.#link.stop(false);
    } else if (reason === "replaced" || reason === "page_version") {
      this.#link.stop(false);
      store.set({ trouble: reason, isOn: false, wasOnline: false, view: null, page: "talk" });
      store.keep({ alerts: [] });
    } else if (reason === "closed") {
      this.#link.stop(false);
      store.changed();
    } else {
      store.set({ serverProblem: text });
    }
  }
}
