// The messages of each group that the user is in, of those they wrote to, and of the last few left.

import { nowMs } from "../state/clock.js";
import { playTone } from "../device/tones.js";
import { currentThread } from "../state/derived.js";
import { DISPATCH, threadIdOf } from "../state/store.js";

const KEPT_THREADS = 5;
const KEPT_MESSAGES = 300;
// A newcomer's history arrives all at once, and gets one tone.
const TONE_GAP_MS = 2000;

export class Threads {
  #store;
  #link;
  #toneAt = 0;

  /**
   * @param {import("../state/store.js").Store} store
   * @param {import("./link.js").Link} link
   */
  constructor(store, link) {
    this.#store = store;
    this.#link = link;
    link.on("message", (message) => this.#take(message));
    link.on("receipts", (receipts) => this.#takeReceipts(receipts));
    link.on("view", (view) => view.online && this.#follow(view.threads));
    store.subscribe((state) => {
      if (state.identity) this.#threadTo(DISPATCH);
      if (state.identity && !currentThread(state)) store.keep({ thread: threadIdOf(DISPATCH) });
      this.#markRead(state);
    });
  }

  /** @param {Addressee} to */
  writeTo(to) {
    this.#store.keep({ thread: this.#threadTo(to).id });
    this.#store.set({ page: "messages" });
  }

  /** @param {string} text */
  setDraft(text) {
    const { drafts, thread } = this.#store.state.kept;
    if (text) drafts[thread] = text;
    else delete drafts[thread];
    this.#store.changed();
  }

  /** For a draft whose group is over. It moves only when the user says so. */
  moveDraftToDispatch() {
    const { kept } = this.#store.state;
    const text = kept.drafts[kept.thread];
    this.setDraft("");
    this.writeTo(DISPATCH);
    this.setDraft([kept.drafts[kept.thread], text].filter(Boolean).join(" "));
  }

  #changed() {
    this.#store.set({ threads: [...this.#store.state.threads] });
  }

  /** @param {Addressee} to */
  #threadTo(to) {
    const id = threadIdOf(to);
    return this.#store.state.threads.find((each) => each.id === id) ?? this.#add({ id, name: to.name, to, group: null });
  }

  /**
   * @param {string} group
   * @param {string} name
   */
  #threadOf(group, name) {
    const found = this.#store.state.threads.find(
      (each) => each.group === group || (each.to && each.messages.some((message) => message.group === group)),
    );
    return found ?? this.#add({ id: group, name, to: null, group });
  }

  /** @param {Pick<Thread, "id" | "name" | "to" | "group">} about */
  #add(about) {
    /** @type {Thread} */
    const thread = { ...about, isOpen: false, messages: [], unread: 0 };
    this.#store.set({ threads: [...this.#store.state.threads, thread] });
    return thread;
  }

  /**
   * Never under the user's eyes, or away from a draft.
   * @param {Thread} thread
   */
  #bringForward(thread) {
    const { page, kept, pin } = this.#store.state;
    if (page !== "messages" && !pin?.isPlacing && !kept.drafts[kept.thread]) this.#store.keep({ thread: thread.id });
  }

  /** @param {Named[]} open */
  #follow(open) {
    const { state } = this.#store;
    const outline = () => JSON.stringify(state.threads.map(({ id, name, isOpen }) => [id, name, isOpen]));
    const before = outline();
    for (const { id, name } of open) {
      const thread = this.#threadOf(id, name);
      if (thread.to) continue;
      if (!thread.isOpen) this.#bringForward(thread);
      thread.name = name;
    }
    for (const thread of state.threads) thread.isOpen = open.some(({ id }) => id === thread.group);
    const { drafts, outbox, thread: current } = state.kept;
    const isNeeded = (/** @type {Thread} */ { id, isOpen, to }) =>
      isOpen || id === threadIdOf(DISPATCH) || drafts[id] || outbox.some((each) => each.thread === id) ||
      (id === current && (to || state.page === "messages" || state.pin?.isPlacing));
    const spare = state.threads.filter((thread) => !isNeeded(thread) && thread.messages.length);
    const lastS = (/** @type {Thread} */ thread) => thread.messages.at(-1)?.time_s ?? 0;
    const recent = spare.sort((a, b) => Number(a.unread > 0) - Number(b.unread > 0) || lastS(a) - lastS(b));
    const stays = recent.filter((thread, at) => at >= recent.length - KEPT_THREADS * (thread.unread ? 4 : 1));
    const threads = state.threads.filter((thread) => isNeeded(thread) || stays.includes(thread));
    if (threads.length < state.threads.length || outline() !== before) this.#store.set({ threads });
  }

  /** @param {Message} message */
  #take(message) {
    const thread = this.#threadOf(message.group, message.group_name);
    const { outbox } = this.#store.state.kept;
    if (message.own) this.#store.keep({ outbox: outbox.filter(({ id }) => id !== message.id) });
    if (thread.messages.some(({ group, number }) => group === message.group && number >= message.number)) return;
    thread.messages = [...thread.messages.slice(1 - KEPT_MESSAGES), message];
    this.#changed();
    // The page outlives the gateway's client, so it keeps the count of what that called unread.
    if (!message.unread) return;
    thread.unread += 1;
    this.#bringForward(thread);
    if (nowMs() - this.#toneAt > TONE_GAP_MS) {
      this.#toneAt = nowMs();
      playTone("message");
    }
  }

  /** @param {FromGateway["receipts"]} receipts */
  #takeReceipts({ group, counts }) {
    const messages = this.#store.state.threads.flatMap((thread) => thread.messages).filter((each) => each.group === group);
    for (const [number, delivered, read] of counts) {
      const message = messages.find((each) => each.number === number);
      if (!message) continue;
      message.delivered = Math.max(message.delivered, delivered);
      message.read = Math.max(message.read, read);
    }
    this.#changed();
  }

  /** @param {State} state */
  #markRead(state) {
    const thread = currentThread(state);
    if (state.page !== "messages" || state.isHidden || !thread?.unread) return;
    thread.unread = 0;
    if (thread.isOpen) this.#link.send({ type: "act", verb: "read", group: thread.group });
    this.#changed();
  }
}
