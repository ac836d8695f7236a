// The connection to the server, which comes back by itself.

import { elapsedMs } from "./clock.js";

const VERSION = 1;
const PING_MS = 3000;
const SILENCE_MS = 9000;
const FIRST_RETRY_MS = 300;
const LONGEST_RETRY_MS = 3000;
const MAX_SPEECH_BACKLOG_BYTES = 16000;

class SocketTransport {
  carriesSpeech = true;
  hasOpened = false;

  constructor(hello, take, ended) {
    this.socket = new WebSocket(new URL("socket", location.href).href.replace(/^http/, "ws"));
    this.socket.binaryType = "arraybuffer";
    this.socket.onopen = () => {
      this.hasOpened = true;
      this.socket.send(hello);
    };
    this.socket.onmessage = (event) => take(event.data);
    this.socket.onclose = ended;
  }

  send(frame) {
    const isLate = typeof frame !== "string" && this.socket.bufferedAmount > MAX_SPEECH_BACKLOG_BYTES;
    if (!isLate && this.socket.readyState === WebSocket.OPEN) this.socket.send(frame);
  }

  close() {
    this.socket.close();
  }
}

/** For Safari, which opens no WebSocket on a certificate that was accepted by hand. */
class StreamTransport {
  carriesSpeech = false;
  waiting = [];
  posting = null;
  ending = new AbortController();

  constructor(hello, take, ended) {
    this.ended = ended;
    this.read(hello, take).then(ended, ended);
  }

  async read(hello, take) {
    const response = await fetch("stream", { method: "POST", body: hello, signal: this.ending.signal });
    if (!response.ok) return;
    this.key = response.headers.get("MC-Stream");
    const reader = response.body.pipeThrough(new TextDecoderStream()).getReader();
    let rest = "";
    for (let chunk = await reader.read(); !chunk.done; chunk = await reader.read()) {
      const lines = (rest + chunk.value).split("\n");
      rest = lines.pop();
      for (const line of lines) take(line);
    }
  }

  send(frame) {
    this.waiting.push(frame);
    this.posting ??= this.post().catch(this.ended);
  }

  /** One request at a time, so that a release cannot overtake its press. */
  async post() {
    while (this.waiting.length) {
      const body = JSON.stringify(this.waiting.splice(0));
      const response = await fetch("say", { method: "POST", body, headers: { "MC-Stream": this.key } });
      if (!response.ok) throw new Error(response.statusText);
    }
    this.posting = null;
  }

  async close() {
    await this.posting;
    this.ending.abort();
  }
}

/** Emits each message of the gateway under its type, and also "speech" and "down". */
export class Link {
  isUp = false;
  #listeners = {};
  #pending = new Map();
  #requests = 0;
  #transport = null;
  #hello = null;
  #retryMs = FIRST_RETRY_MS;
  #retry = 0;
  #heardAt = 0;
  #socketsWork = false;

  constructor() {
    setInterval(() => this.#checkPulse(), PING_MS);
    window.addEventListener("offline", () => this.#transport && this.#lose());
    window.addEventListener("online", () => this.#hurry());
    document.addEventListener("visibilitychange", () => this.#hurry());
  }

  get carriesSpeech() {
    return this.isUp && this.#transport.carriesSpeech;
  }

  on(type, listener) {
    this.#listeners[type] ??= [];
    this.#listeners[type].push(listener);
  }

  start({ user, token }) {
    // It tells the server that a reconnection is no later sign-in, to oust another device with.
    const [id, startedAt] = [crypto.getRandomValues(new Uint32Array(2)).join("-"), elapsedMs()];
    this.#hello = () => {
      const signIn = { id, age_s: (elapsedMs() - startedAt) / 1000 };
      return JSON.stringify({ version: VERSION, user, token, sign_in: signIn });
    };
    this.#open(SocketTransport);
  }

  stop() {
    this.send({ type: "quit" });
    this.#hello = null;
    this.#lose();
  }

  /** Dropped while there is no connection. */
  send(message) {
    if (this.isUp) this.#transport.send(JSON.stringify(message));
  }

  sendSpeech(packet) {
    if (this.carriesSpeech) this.#transport.send(packet);
  }

  request(message) {
    return new Promise((resolve, reject) => {
      if (!this.isUp) throw new Error("There is no connection to the server.");
      this.#pending.set(++this.#requests, { resolve, reject });
      this.send({ ...message, request: this.#requests });
    });
  }

  #open(Kind) {
    clearTimeout(this.#retry);
    this.#heardAt = elapsedMs();
    const transport = new Kind(
      this.#hello(),
      (frame) => transport === this.#transport && this.#take(frame),
      () => transport === this.#transport && this.#lose(),
    );
    this.#transport = transport;
  }

  #take(frame) {
    this.#heardAt = elapsedMs();
    if (typeof frame !== "string") return this.#emit("speech", frame);
    const message = JSON.parse(frame);
    if (message.type === "welcome") {
      this.isUp = true;
      this.#retryMs = FIRST_RETRY_MS;
      this.#socketsWork ||= this.#transport.carriesSpeech;
    } else if (message.type === "result" && this.#pending.has(message.request)) {
      const { resolve, reject } = this.#pending.get(message.request);
      this.#pending.delete(message.request);
      return message.problem ? reject(new Error(message.problem)) : resolve(message.value);
    }
    this.#emit(message.type, message);
  }

  #emit(type, message) {
    for (const listener of this.#listeners[type] ?? []) listener(message);
  }

  #lose() {
    const transport = this.#transport;
    this.#transport = null;
    this.isUp = false;
    transport?.close();
    clearTimeout(this.#retry);
    for (const { reject } of this.#pending.values()) reject(new Error("The connection was lost."));
    this.#pending.clear();
    if (this.#hello && transport?.hasOpened === false && !this.#socketsWork) {
      return this.#open(StreamTransport);
    }
    if (this.#hello) {
      // At random, so that phones that lost the server together do not return together.
      const waitMs = this.#retryMs * (0.5 + Math.random() / 2);
      this.#retry = setTimeout(() => this.#open(SocketTransport), waitMs);
      this.#retryMs = Math.min(2 * this.#retryMs, LONGEST_RETRY_MS);
    }
    this.#emit("down");
  }

  #hurry() {
    if (this.#hello && !this.#transport) this.#open(SocketTransport);
    else this.#checkPulse();
  }

  #checkPulse() {
    if (this.#transport && elapsedMs() - this.#heardAt > SILENCE_MS) this.#lose();
    else this.send({ type: "ping" });
  }
}
