// The connection to the server, which comes back by itself.

import { nowMs } from "../state/clock.js";
import { SocketTransport, StreamTransport } from "./transports.js";

const VERSION = 1;
const PING_MS = 3000;
const SILENCE_MS = 9000;
const FIRST_RETRY_MS = 300;
const LONGEST_RETRY_MS = 3000;
const PASSING = ["offline", "timeout", "busy", "too_many_requests", "partner_unreachable", "closed"];

export class Refusal extends Error {
  /**
   * @param {string} reason
   * @param {string} text
   */
  constructor(reason, text) {
    super(text);
    this.reason = reason;
    /** The same request may well succeed later. */
    this.isPassing = PASSING.includes(reason);
  }

  /** @param {unknown} error What a browser throws when the network fails is no refusal. */
  static from(error) {
    return error instanceof Refusal ? error : new Refusal("offline", "There is no connection to the server.");
  }
}

/** Emits each message of the gateway under its type, and also "speech" and "down". */
export class Link {
  isUp = false;
  /** @type {Map<string, ((message: any) => void)[]>} */
  #listeners = new Map();
  /** @type {Map<number, ((outcome: unknown) => void)[]>} */
  #pending = new Map();
  #requests = 0;
  /** @type {SocketTransport | StreamTransport | null} */
  #transport = null;
  /** @type {(() => object) | null} */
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

  get isStarted() {
    return this.#hello !== null;
  }

  get carriesSpeech() {
    return this.isUp && Boolean(this.#transport?.carriesSpeech);
  }

  /**
   * @template {keyof FromGateway} Type
   * @param {Type} type
   * @param {(message: FromGateway[Type]) => unknown} listener
   */
  on(type, listener) {
    this.#listeners.set(type, [...(this.#listeners.get(type) ?? []), listener]);
  }

  /** @param {() => object} hello */
  start(hello) {
    this.#hello = hello;
    this.#open(SocketTransport);
  }

  /** @param {boolean} quits Without it, the user keeps their place for another tab. */
  stop(quits) {
    if (quits) this.send({ type: "quit" });
    this.#hello = null;
    this.#lose();
  }

  /** @param {object} message Dropped while there is no connection. */
  send(message) {
    if (this.isUp) this.#transport?.send(JSON.stringify(message));
  }

  /** @param {Uint8Array<ArrayBuffer>} packet */
  sendSpeech(packet) {
    if (this.carriesSpeech) this.#transport?.send(packet);
  }

  /**
   * @param {object} message
   * @returns {Promise<any>} It fails with a `Refusal`.
   */
  request(message) {
    return new Promise((resolve, reject) => {
      if (!this.isUp) throw Refusal.from(null);
      this.#pending.set(++this.#requests, [resolve, reject]);
      this.send({ ...message, request: this.#requests });
    });
  }

  /** @param {typeof SocketTransport | typeof StreamTransport} Kind */
  #open(Kind) {
    clearTimeout(this.#retry);
    this.#heardAt = nowMs();
    /** @type {SocketTransport | StreamTransport} */
    const transport = new Kind(
      () => JSON.stringify({ version: VERSION, ...this.#hello?.() }),
      (frame) => transport === this.#transport && this.#take(frame),
      () => transport === this.#transport && this.#lose(),
    );
    this.#transport = transport;
  }

  /** @param {string | ArrayBuffer} frame */
  #take(frame) {
    this.#heardAt = nowMs();
    if (typeof frame !== "string") return this.#emit("speech", frame);
    const message = JSON.parse(frame);
    const waiting = message.type === "result" && this.#pending.get(message.request);
    if (message.type === "welcome") {
      this.isUp = true;
      this.#retryMs = FIRST_RETRY_MS;
      this.#socketsWork ||= this.carriesSpeech;
    } else if (waiting) {
      const [resolve, reject] = waiting;
      this.#pending.delete(message.request);
      return message.problem ? reject(new Refusal(message.reason, message.problem)) : resolve(message.value);
    }
    this.#emit(message.type, message);
  }

  /**
   * @param {string} type
   * @param {unknown} message
   */
  #emit(type, message) {
    for (const listener of this.#listeners.get(type) ?? []) listener(message);
  }

  #lose() {
    const transport = this.#transport;
    this.#transport = null;
    this.isUp = false;
    transport?.close();
    clearTimeout(this.#retry);
    for (const [, reject] of this.#pending.values()) reject(new Refusal("offline", "The connection was lost."));
    this.#pending.clear();
    if (this.#hello && transport?.hasOpened === false && !this.#socketsWork) return this.#open(StreamTransport);
    if (this.#hello) {
      // At random, so that phones that lost the server together do not return together.
      const waitMs = this.#retryMs * (0.5 + Math.random() / 2);
      this.#retry = setTimeout(() => this.#open(SocketTransport), waitMs);
      this.#retryMs = Math.min(2 * this.#retryMs, LONGEST_RETRY_MS);
    }
    this.#emit("down", null);
  }

  #hurry() {
    if (this.#hello && !this.#transport) this.#open(SocketTransport);
    else this.#checkPulse();
  }

  #checkPulse() {
    if (this.#transport && nowMs() - this.#heardAt > SILENCE_MS) this.#lose();
    else this.send({ type: "ping" });
  }
}
