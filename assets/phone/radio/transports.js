// The two ways of staying in touch with the server.

const MAX_SPEECH_BACKLOG_BYTES = 16000;

/** @typedef {(frame: string | ArrayBuffer) => void} Take */

export class SocketTransport {
  carriesSpeech = true;
  hasOpened = false;
  #socket;

  /**
   * @param {() => string} hello Made at the last moment, since it states an age.
   * @param {Take} take
   * @param {() => void} ended
   */
  constructor(hello, take, ended) {
    const socket = new WebSocket(new URL("socket", location.href).href.replace(/^http/, "ws"));
    this.#socket = socket;
    socket.binaryType = "arraybuffer";
    socket.onopen = () => {
      this.hasOpened = true;
      socket.send(hello());
    };
    socket.onmessage = (event) => take(event.data);
    socket.onclose = ended;
  }

  /** @param {string | Uint8Array<ArrayBuffer>} frame */
  send(frame) {
    const isLate = typeof frame !== "string" && this.#socket.bufferedAmount > MAX_SPEECH_BACKLOG_BYTES;
    if (!isLate && this.#socket.readyState === WebSocket.OPEN) this.#socket.send(frame);
  }

  close() {
    this.#socket.close();
  }
}

/** For Safari, which opens no WebSocket on a certificate that was accepted by hand. */
export class StreamTransport {
  carriesSpeech = false;
  hasOpened = true;
  /** @type {unknown[]} */
  #waiting = [];
  /** @type {Promise<void> | null} */
  #posting = null;
  #ending = new AbortController();
  #key = "";
  #ended;

  /**
   * @param {() => string} hello
   * @param {Take} take
   * @param {() => void} ended
   */
  constructor(hello, take, ended) {
    this.#ended = ended;
    this.#read(hello(), take).then(ended, ended);
  }

  /** @param {string | Uint8Array} frame */
  send(frame) {
    this.#waiting.push(frame);
    this.#posting ??= this.#post().catch(this.#ended);
  }

  async close() {
    await this.#posting;
    this.#ending.abort();
  }

  /**
   * @param {string} hello
   * @param {Take} take
   */
  async #read(hello, take) {
    const response = await fetch("stream", { method: "POST", body: hello, signal: this.#ending.signal });
    if (!response.ok || !response.body) return;
    this.#key = response.headers.get("MC-Stream") ?? "";
    const reader = response.body.pipeThrough(new TextDecoderStream()).getReader();
    let rest = "";
    for (let chunk = await reader.read(); !chunk.done; chunk = await reader.read()) {
      const lines = (rest + chunk.value).split("\n");
      rest = lines.pop() ?? "";
      for (const line of lines) take(line);
    }
  }

  /** One request at a time, so that a release cannot overtake its press. */
  async #post() {
    while (this.#waiting.length) {
      const body = JSON.stringify(this.#waiting.splice(0));
      const response = await fetch("say", { method: "POST", body, headers: { "MC-Stream": this.#key } });
      if (!response.ok) throw new Error(response.statusText);
    }
    this.#posting = null;
  }
}
