// Voice inside the WebSocket, for while WebRTC has no path. It needs WebCodecs.

import { audioContext } from "./tones.js";

const RATE = 48000;
const OPUS = { codec: "opus", sampleRate: RATE, numberOfChannels: 1 };
/** @type {AudioEncoderConfig & {opus: {application: string}}} */
const ENCODING = { ...OPUS, bitrate: 32000, opus: { frameDuration: 20000, application: "voip" } };
const BUFFER_S = 0.08;
const LONGEST_BUFFER_S = 1;

export class SocketVoice {
  #link;
  #capture;
  /** @type {MediaStreamAudioSourceNode | null} */
  #source = null;
  /** @type {AudioEncoder | null} */
  #encoder = null;
  /** @type {AudioDecoder | null} */
  #decoder = null;
  #samples = 0;
  #playAt = 0;

  /**
   * Null in a browser that cannot do it.
   * @param {import("../radio/link.js").Link} link
   */
  static async create(link) {
    try {
      const checks = [AudioEncoder.isConfigSupported(ENCODING), AudioDecoder.isConfigSupported(OPUS)];
      if (!(await Promise.all(checks)).every((check) => check.supported)) return null;
      await audioContext().audioWorklet.addModule("device/capture-worklet.js");
      return new SocketVoice(link);
    } catch {
      return null;
    }
  }

  /** @param {import("../radio/link.js").Link} link */
  constructor(link) {
    this.#link = link;
    this.#capture = new AudioWorkletNode(audioContext(), "capture", { numberOfOutputs: 0 });
    this.#capture.port.onmessage = (event) => this.#encode(event.data);
    link.on("speech", (packet) => this.#decode(packet));
  }

  /** @param {MediaStreamTrack | null} track */
  useMicrophone(track) {
    this.#source?.disconnect();
    this.#source = track && audioContext().createMediaStreamSource(new MediaStream([track]));
    this.#source?.connect(this.#capture);
  }

  startSending() {
    if (this.#encoder) return;
    // A new encoder for each press, so that nothing of the last one is left in it.
    this.#encoder = new AudioEncoder({
      output: (chunk) => {
        const packet = new Uint8Array(chunk.byteLength);
        chunk.copyTo(packet);
        this.#link.sendSpeech(packet);
      },
      error: () => {}, // The gateway warns a talker from whom nothing arrives.
    });
    this.#encoder.configure(ENCODING);
    this.#capture.port.postMessage(true);
  }

  async stopSending() {
    const encoder = this.#encoder;
    this.#encoder = null;
    this.#capture.port.postMessage(false);
    await encoder?.flush().then(() => encoder.close(), () => {});
  }

  /** @param {Float32Array<ArrayBuffer>} data */
  #encode(data) {
    if (this.#encoder?.state !== "configured") return;
    const timestamp = Math.round((this.#samples / RATE) * 1e6);
    const shape = { sampleRate: RATE, numberOfChannels: 1, numberOfFrames: data.length };
    const audio = new AudioData({ ...shape, format: "f32", timestamp, data });
    this.#samples += data.length;
    this.#encoder.encode(audio);
    audio.close();
  }

  /** @param {ArrayBuffer} data */
  #decode(data) {
    if (this.#decoder?.state !== "configured") {
      // A damaged packet closes a decoder, and the next packet gets a new one.
      this.#decoder = new AudioDecoder({ output: (audio) => this.#play(audio), error: () => {} });
      this.#decoder.configure(OPUS);
    }
    this.#decoder.decode(new EncodedAudioChunk({ type: "key", timestamp: 0, data }));
  }

  /** @param {AudioData} audio */
  #play(audio) {
    const context = audioContext();
    const buffer = context.createBuffer(1, audio.numberOfFrames, audio.sampleRate);
    audio.copyTo(buffer.getChannelData(0), { planeIndex: 0, format: "f32-planar" });
    audio.close();
    if (this.#playAt < context.currentTime) {
      this.#playAt = Math.round((context.currentTime + BUFFER_S) * RATE) / RATE;
    }
    if (this.#playAt > context.currentTime + LONGEST_BUFFER_S) return;
    const source = new AudioBufferSourceNode(context, { buffer });
    source.connect(context.destination);
    source.start(this.#playAt);
    this.#playAt += buffer.duration;
  }
}
