// Messages on their way. Each is stored first, and stays until the server has it or refuses it.

import { nowMs } from "../state/clock.js";
import { shrinkPhoto } from "../device/photo.js";
import { currentThread } from "../state/derived.js";
import { newGroupId, newToken } from "./ids.js";
import { Refusal } from "./link.js";

const MOST_UNSENT = 50;
const RETRY_MS = 1000;

export class Outbox {
  #store;
  #link;
  #files;
  /** Files have a lane of their own, so that no photo holds up a line of text. */
  #isBusy = { text: false, files: false };
  /** @type {Promise<unknown>} */
  #opening = Promise.resolve();

  /**
   * @param {import("../state/store.js").Store} store
   * @param {import("./link.js").Link} link
   * @param {import("./files.js").Files} files
   */
  constructor(store, link, files) {
    this.#store = store;
    this.#link = link;
    this.#files = files;
    store.subscribe(() => {
      this.#work("text");
      this.#work("files");
    });
  }

  /** @param {Place | null} place The draft goes with it. */
  send(place = null) {
    const { drafts, thread } = this.#store.state.kept;
    const text = drafts[thread]?.trim() ?? "";
    if ((text || place) && this.#add(thread, { text, place })) delete drafts[thread];
  }

  /**
   * @param {File} file
   * @param {string} thread The one that was open when the user went to choose it.
   * @param {boolean} isPhoto
   */
  async sendFile(file, thread, isPhoto) {
    try {
      this.#add(thread, { attachment: await this.#files.keep(isPhoto ? await shrinkPhoto(file) : file) });
    } catch (error) {
      this.#store.notify("problem", `${file.name} was not sent. ${/** @type {Error} */ (error).message}`);
    }
  }

  /**
   * @param {string} id
   * @param {string} [thread] Another than the one that it was written in.
   */
  async retry(id, thread) {
    const { state } = this.#store;
    const unsent = state.kept.outbox.find((each) => each.id === id);
    if (!unsent) return;
    unsent.id = newToken();
    unsent.attachment &&= await this.#files.renamed(unsent.attachment);
    Object.assign(unsent, { thread: thread ?? unsent.thread, group: null, isUploaded: false, problem: "" });
    this.#store.keep({ thread: unsent.thread });
  }

  /** @param {string} id */
  discard(id) {
    this.#store.keep({ outbox: this.#store.state.kept.outbox.filter((each) => each.id !== id) });
  }

  /**
   * @param {string} thread
   * @param {Partial<Unsent>} content
   */
  #add(thread, content) {
    const { state } = this.#store;
    const { outbox } = state.kept;
    const isFull = outbox.length >= MOST_UNSENT;
    this.#store.notify("problem", isFull ? `${MOST_UNSENT} messages are unsent already. Discard some, or wait.` : "");
    if (isFull || !currentThread(state)) return false;
    const empty = { text: "", place: null, attachment: null, group: null, isUploaded: false, problem: "" };
    this.#store.keep({ outbox: [...outbox, { ...empty, id: newToken(), thread, writtenAt: nowMs(), ...content }] });
    return true;
  }

  /** @param {"text" | "files"} lane */
  async #work(lane) {
    const { state } = this.#store;
    const unsent = state.kept.outbox.find((each) => !each.problem && (lane === "files") === (each.attachment !== null));
    if (!unsent || !state.isOnline || this.#isBusy[lane]) return;
    this.#isBusy[lane] = true;
    const refusal = await this.#deliver(unsent).then(() => null, Refusal.from);
    if (refusal?.isPassing) {
      await new Promise((resolve) => setTimeout(resolve, RETRY_MS));
    } else if (refusal) {
      unsent.problem = refusal.message;
    } else {
      this.discard(unsent.id);
    }
    this.#isBusy[lane] = false;
    this.#store.changed();
  }

  /** @param {Unsent} unsent */
  async #deliver(unsent) {
    const { state } = this.#store;
    if (!unsent.group) {
      const opening = this.#opening.then(() => this.#groupOf(unsent.thread));
      this.#opening = opening.catch(() => {});
      unsent.group = await opening;
      this.#store.changed();
    }
    const isWanted = () => state.kept.outbox.includes(unsent);
    if (unsent.attachment && !unsent.isUploaded) {
      await this.#files.upload(unsent.attachment, unsent.group, isWanted);
      unsent.isUploaded = true;
      this.#store.changed();
    }
    const { id, group, text, place, attachment } = unsent;
    if (isWanted()) await this.#link.request({ type: "post", id, group, text, place, attachment });
  }

  /** @param {string} id A thread's. */
  async #groupOf(id) {
    const { state } = this.#store;
    const thread = state.threads.find((each) => each.id === id);
    if (thread?.group && (thread.isOpen || !thread.to)) return thread.group;
    if (!thread?.to) throw new Refusal("no_such_group", "That group is over.");
    const group = newGroupId(state);
    thread.group = group;
    this.#store.set({ threads: [...state.threads] });
    await this.#link.request({ type: "write_to", to: thread.to, group });
    thread.isOpen = true;
    return group;
  }
}
