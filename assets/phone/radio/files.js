// Photos and files, to and from the server in pieces, so that a cut costs little.

import { dropBytes, getBytes, putBytes } from "../state/blobs.js";
import { hex, newToken } from "./ids.js";
import { Refusal } from "./link.js";

const PIECE_BYTES = 48000;
const PIECE_MS = 60000;
const RETRY_MS = 2000;
const UNASKED_BYTES = 1000000;
/** Everything goes through memory, of which a phone has little. */
const MOST_BYTES = 50000000;
const TIDY_MS = 60000;
const PICTURES = ["image/jpeg", "image/png", "image/gif", "image/webp"];

/** @param {Attachment} attachment */
export const isPicture = (attachment) => PICTURES.includes(attachment.media_type);

/** @param {ArrayBuffer} bytes */
const digest = async (bytes) => hex(new Uint8Array(await crypto.subtle.digest("SHA-256", bytes)));

/** @param {number} ms */
const pause = (ms) => new Promise((resolve) => setTimeout(resolve, ms));

/** @param {Response} response */
async function refusalIn(response) {
  const { reason, text } = await response.json();
  // The cookie is renewed on connecting, and may be a moment behind.
  return new Refusal(response.status === 401 ? "busy" : reason, text);
}

export class Files {
  #store;
  /** @type {Promise<unknown>} */
  #fetching = Promise.resolve();
  /** @type {Set<string>} */
  #seen = new Set();
  /** @type {Map<string, number>} How much of each the server has. */
  #offsets = new Map();
  /** @type {Thread[] | null} */
  #threads = null;

  /** @param {import("../state/store.js").Store} store */
  constructor(store) {
    this.#store = store;
    store.subscribe((state) => this.#follow(state));
    setInterval(() => this.#tidy(), TIDY_MS);
  }

  /**
   * @param {File} file
   * @returns {Promise<Attachment>}
   */
  async keep(file) {
    const limit = Math.min(MOST_BYTES, this.#store.state.choices.file_limit_bytes || MOST_BYTES);
    if (file.size > limit) throw new Error(`The limit for a file is ${limit / 1e6} MB.`);
    const bytes = await file.arrayBuffer();
    const attachment = {
      id: newToken(),
      name: [...file.name].slice(-120).join("") || "file",
      size: file.size,
      sha256: await digest(bytes),
      media_type: file.type.slice(0, 100) || "application/octet-stream",
    };
    await this.#put(attachment, bytes);
    return attachment;
  }

  /**
   * @param {Attachment} attachment
   * @param {string} group
   * @param {() => boolean} isWanted
   */
  async upload(attachment, group, isWanted) {
    const { id, size, sha256 } = attachment;
    const bytes = await getBytes(id);
    if (!bytes) throw new Refusal("no_such_file", "The browser has erased it. Choose it again.");
    let offset = this.#offsets.get(id) ?? 0;
    do {
      await this.#quiet();
      if (!isWanted()) break;
      const query = new URLSearchParams({ group, sha256, size: String(size), offset: String(offset) });
      const body = bytes.slice(offset, offset + PIECE_BYTES);
      const response = await fetch(`files/${id}?${query}`, { method: "PUT", body, signal: AbortSignal.timeout?.(PIECE_MS) });
      if (!response.ok && response.status !== 409) throw await refusalIn(response);
      ({ offset } = await response.json());
      this.#offsets.set(id, offset);
      this.#note(id, { done: offset });
    } while (offset < size);
  }

  /**
   * The server ties a file's ID to one group, so sending it to another takes a new one.
   * @param {Attachment} attachment
   */
  async renamed(attachment) {
    const bytes = await getBytes(attachment.id);
    const copy = { ...attachment, id: newToken() };
    return bytes ? this.#put(copy, bytes).then(() => copy, () => attachment) : attachment;
  }

  /** @param {Message} message */
  download({ attachment, group }) {
    if (!attachment) return;
    this.#note(attachment.id, { done: 0, problem: "" });
    const fetching = () => this.#fetch(attachment, group).catch((error) => this.#note(attachment.id, { problem: error.message }));
    if (attachment.size > UNASKED_BYTES) fetching();
    else this.#fetching = this.#fetching.then(fetching);
  }

  /**
   * @param {Attachment} attachment
   * @param {ArrayBuffer} bytes
   */
  async #put(attachment, bytes) {
    this.#seen.add(attachment.id);
    await putBytes(attachment.id, bytes).catch(() => {
      throw new Error("The browser has no room to keep it.");
    });
    this.#offer(attachment, bytes);
  }

  /**
   * Small pictures are fetched at once, since they cannot be once the user has left the group.
   * @param {State} state
   */
  #follow(state) {
    if (state.threads === this.#threads) return;
    this.#threads = state.threads;
    if (!state.identity) this.#tidy();
    for (const item of this.#items()) {
      const { attachment } = item;
      if (!attachment || this.#seen.has(attachment.id)) continue;
      this.#seen.add(attachment.id);
      getBytes(attachment.id).then((bytes) => {
        if (bytes) this.#offer(attachment, bytes);
        else if ("number" in item && isPicture(attachment) && attachment.size <= UNASKED_BYTES) this.download(item);
      });
    }
  }

  #items() {
    const { threads, kept } = this.#store.state;
    return [...threads.flatMap((thread) => thread.messages), ...kept.outbox];
  }

  /**
   * @param {Attachment} attachment
   * @param {string} group
   */
  async #fetch(attachment, group) {
    const { id, size } = attachment;
    if (size > MOST_BYTES) throw new Error(`A phone opens files of up to ${MOST_BYTES / 1e6} MB.`);
    const bytes = new Uint8Array(size);
    let done = 0;
    while (done < size && this.#seen.has(id)) {
      const stalled = new AbortController();
      let timer = setTimeout(() => stalled.abort(), PIECE_MS);
      try {
        const address = `files/${id}?${new URLSearchParams({ group })}`;
        const response = await fetch(address, { headers: { Range: `bytes=${done}-` }, cache: "no-store", signal: stalled.signal });
        if (response.status === 416) break;
        if (!response.ok || !response.body) throw await refusalIn(response);
        const reader = response.body.getReader();
        for (let piece = await reader.read(); !piece.done && done < size; piece = await reader.read()) {
          bytes.set(piece.value.subarray(0, size - done), done);
          done += piece.value.length;
          this.#note(id, { done });
          clearTimeout(timer);
          timer = setTimeout(() => stalled.abort(), PIECE_MS);
        }
      } catch (error) {
        if (!Refusal.from(error).isPassing) throw error;
        await pause(RETRY_MS);
      } finally {
        clearTimeout(timer);
        stalled.abort();
      }
    }
    if ((await digest(bytes.buffer)) !== attachment.sha256) throw new Error("It arrived damaged.");
    await putBytes(id, bytes.buffer).catch(() => {});
    this.#offer(attachment, bytes.buffer);
  }

  /** On a thin link, speech comes first. */
  async #quiet() {
    while (this.#store.state.press) await pause(200);
  }

  /**
   * Anything but a picture is only ever saved: shown, it could run as a part of this page.
   * @param {Attachment} attachment
   * @param {ArrayBuffer} bytes
   */
  #offer(attachment, bytes) {
    const type = isPicture(attachment) ? attachment.media_type : "application/octet-stream";
    this.#note(attachment.id, { url: URL.createObjectURL(new Blob([bytes], { type })) });
  }

  /**
   * @param {string} id
   * @param {Partial<FileState>} news
   */
  #note(id, news) {
    const { files } = this.#store.state;
    files[id] = { ...(files[id] ?? { url: "", done: 0, problem: "" }), ...news };
    this.#store.changed();
  }

  #tidy() {
    const { role, files } = this.#store.state;
    if (role !== "radio") return;
    const wanted = new Set(this.#items().map((item) => item.attachment?.id));
    for (const id of Object.keys(files).filter((each) => !wanted.has(each))) {
      URL.revokeObjectURL(files[id].url);
      delete files[id];
      this.#seen.delete(id);
      this.#offsets.delete(id);
    }
    dropBytes((id) => wanted.has(id) || this.#seen.has(id));
  }
}
