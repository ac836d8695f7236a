// The messages of each group that the user is in, and of the last few that they left.

import { elapsedMs } from "./clock.js";
import { byId, setText, showList } from "./dom.js";
import { playTone } from "./tones.js";

const KEPT_THREADS = 5;
const KEPT_MESSAGES = 300;
// A newcomer's history arrives all at once, and gets one tone.
const TONE_GAP_MS = 2000;
const clock = new Intl.DateTimeFormat([], { timeStyle: "short" });

export class Messages {
  #radio;
  #threads = new Map();
  #chosen = null;
  #shown = "";
  #toneAt = -Infinity;
  #isSending = false;

  constructor(radio) {
    this.#radio = radio;
    radio.link.on("message", (message) => this.#take(message));
    radio.link.on("view", (view) => this.#follow(view.threads));
    byId("composer").onsubmit = (event) => {
      event.preventDefault();
      this.#send();
    };
    // The keyboard stays up, and the layout still, while Send is tapped.
    byId("send").onmousedown = (event) => event.preventDefault();
  }

  clear() {
    this.#threads.clear();
    this.#chosen = null;
  }

  #thread(id, name) {
    if (!this.#threads.has(id)) this.#threads.set(id, { id, messages: [], unread: 0, isOpen: true });
    return Object.assign(this.#threads.get(id), { name });
  }

  #follow(open) {
    const isWriting = byId("draft").value !== "";
    for (const { id, name } of open) {
      if (!this.#threads.get(id)?.isOpen && !isWriting) this.#chosen = id;
      this.#thread(id, name);
    }
    const threads = [...this.#threads.values()];
    for (const thread of threads) thread.isOpen = open.some(({ id }) => id === thread.id);
    const closed = threads.filter((thread) => !thread.isOpen);
    const kept = closed.filter((thread) => thread.messages.length).slice(-KEPT_THREADS);
    for (const thread of closed) if (!kept.includes(thread)) this.#threads.delete(thread.id);
  }

  #take(message) {
    const thread = this.#thread(message.group, message.group_name);
    if (message.number <= (thread.messages.at(-1)?.number ?? 0)) return;
    thread.messages = [...thread.messages.slice(1 - KEPT_MESSAGES), { ...message, id: `${thread.id} ${message.number}` }];
    // The page outlives the gateway's client, so it keeps the count of what that called unread.
    if (!message.unread) return;
    thread.unread += 1;
    if (document.body.dataset.page !== "messages" && !byId("draft").value) this.#chosen = thread.id;
    if (elapsedMs() - this.#toneAt > TONE_GAP_MS) {
      this.#toneAt = elapsedMs();
      playTone("message");
    }
  }

  /** Null writes to whoever a press would call. */
  get #current() {
    const threads = [...this.#threads.values()];
    return this.#threads.get(this.#chosen) ?? threads.findLast((thread) => thread.isOpen) ?? null;
  }

  async #send() {
    const draft = byId("draft");
    const text = draft.value;
    if (!text.trim() || this.#isSending) return;
    this.#isSending = true;
    try {
      this.#chosen = await this.#radio.link.request({ type: "say", text, group: this.#current?.id });
      if (draft.value.startsWith(text)) draft.value = draft.value.slice(text.length);
      this.#radio.notices.put("problem", "");
    } catch (error) {
      this.#radio.notices.put("problem", `The message may not have been sent. ${error.message}`);
    }
    this.#isSending = false;
    this.#radio.changed();
  }

  show() {
    const radio = this.#radio;
    const current = this.#current;
    const isInView = document.body.dataset.page === "messages" && !document.hidden;
    if (isInView && current?.unread) {
      current.unread = 0;
      radio.link.send({ type: "act", verb: "read", group: current.id });
    }
    const threads = [...this.#threads.values()].reverse();
    const unread = threads.reduce((sum, thread) => sum + thread.unread, 0);
    byId("unread").hidden = !unread;
    setText(byId("unread"), String(unread));
    if (!isInView) return;

    const target = radio.view?.target.name ?? "Dispatch";
    const fresh = threads.length && !threads.some((each) => each.isOpen) ? [{ id: "", name: `Write to ${target}` }] : [];
    showList(byId("threads"), "thread", [...threads, ...fresh], (button, thread) => {
      setText(button, thread.name);
      button.classList.toggle("unread", thread.unread > 0);
      button.setAttribute("aria-pressed", thread.id === (current?.id ?? ""));
      button.onclick = () => {
        this.#chosen = thread.id;
        radio.changed();
      };
    });
    const isClosed = current !== null && !current.isOpen;
    byId("draft").placeholder = isClosed ? "You are no longer in this group" : `Message to ${current?.name ?? target}`;
    byId("send").disabled = isClosed || this.#isSending;
    this.#showMessages(current?.messages ?? []);
  }

  #showMessages(messages) {
    const list = byId("messages");
    const last = messages.at(-1);
    if ((last?.id ?? "") === this.#shown) return;
    const isSameThread = this.#shown.startsWith(`${last?.group} `);
    const isReadingBack = isSameThread && list.scrollHeight - list.scrollTop - list.clientHeight > 80;
    this.#shown = last?.id ?? "";
    showList(list, "message", messages, (bubble, message) => {
      const file = message.file && `File: ${message.file}. Files open in the desktop app.`;
      bubble.classList.toggle("own", message.own);
      setText(bubble.querySelector("b"), message.own ? "" : message.from);
      setText(bubble.querySelector(".text"), message.text);
      setText(bubble.querySelector(".extra"), file ?? (message.pin && `Map pin: ${message.pin}`));
      setText(bubble.querySelector("time"), clock.format(message.time_s * 1000));
    });
    if (!isReadingBack || last.own) list.scrollTop = list.scrollHeight;
  }
}
