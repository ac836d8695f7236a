// What the user asks of the gateway about calls and about themselves. None of it waits for coverage,
// except the status and whom a press calls, which go with the next greeting.

import { Refusal } from "./link.js";

export class Commands {
  #store;
  #link;
  #searches = 0;

  /**
   * @param {import("../state/store.js").Store} store
   * @param {import("./link.js").Link} link
   */
  constructor(store, link) {
    this.#store = store;
    this.#link = link;
  }

  /**
   * @param {"select" | "leave" | "join" | "decline" | "call"} verb
   * @param {string} group
   */
  act(verb, group) {
    if (verb === "select" || verb === "join" || verb === "call") this.#store.set({ page: "talk" });
    this.#ask({ type: "act", verb, group });
  }

  /** @param {string} key A banner's. */
  dismiss(key) {
    this.#store.notify(key, "");
    this.#link.send({ type: "dismiss", key });
  }

  /** @param {Addressee} to */
  choose(to) {
    this.#store.keep({ target: to });
    this.#store.set({ page: "talk" });
    this.#link.send({ type: "choose", to });
  }

  /** @param {string} status The present one is cleared. */
  toggleStatus(status) {
    const { kept } = this.#store.state;
    this.#store.keep({ status: kept.status === status ? "" : status });
    this.#link.send({ type: "status", status: kept.status });
  }

  /** @param {string} alias */
  toggleAlias(alias) {
    this.#ask({ type: "alias", alias, active: !this.#store.state.kept.aliases.includes(alias) });
  }

  /** @param {string[]} transmissions With none, whatever is being played late stops. */
  replay(transmissions) {
    this.#ask({ type: "replay", transmissions });
  }

  /** @param {string} text */
  async findPeople(text) {
    const search = ++this.#searches;
    const contacts = await this.#link.request({ type: "contacts", text: text.trim() }).catch(() => null);
    if (contacts && search === this.#searches) this.#store.set({ contacts });
  }

  /** @param {object} request */
  #ask(request) {
    this.#store.notify("problem", "");
    this.#link.request(request).catch((error) => this.#store.notify("problem", Refusal.from(error).message));
  }
}
