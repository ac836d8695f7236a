// The path for speech between this phone and the gateway: WebRTC, or failing that the socket.

import { SocketVoice } from "./socket-voice.js";

const CONNECT_MS = 8000;
const GATHER_MS = 2000;
const FIRST_RETRY_MS = 1000;
const LONGEST_RETRY_MS = 60000;

export class Voice {
  #store;
  #link;
  #loudspeaker;
  /** @type {MediaStreamTrack | null} */
  #track = null;
  /** @type {RTCPeerConnection | null} */
  #peer = null;
  /** @type {SocketVoice | null} */
  #socketVoice = null;
  /** @type {Promise<void> | null} */
  #preparing = null;
  /** @type {RTCIceServer[]} */
  #iceServers = [];
  #isSending = false;
  #timer = 0;
  #retryMs = FIRST_RETRY_MS;

  /**
   * @param {import("../state/store.js").Store} store
   * @param {import("../radio/link.js").Link} link
   * @param {import("./microphone.js").Microphone} microphone
   * @param {import("./loudspeaker.js").Loudspeaker} loudspeaker
   */
  constructor(store, link, microphone, loudspeaker) {
    this.#store = store;
    this.#link = link;
    this.#loudspeaker = loudspeaker;
    link.on("welcome", (welcome) => {
      this.#iceServers = welcome.ice_servers;
      this.#retryMs = FIRST_RETRY_MS;
      this.#connect();
    });
    link.on("down", () => {
      this.#disconnect();
      store.set({ isBlocked: false });
    });
    store.subscribe(({ isOn }) => {
      if (isOn) this.#preparing ??= this.#prepareSocketVoice();
      if (microphone.track === this.#track) return;
      this.#track = microphone.track;
      this.#socketVoice?.useMicrophone(this.#track);
      // A browser lets a page that has the microphone play, and use all its networks.
      loudspeaker.resume();
      if (this.#track && store.state.isBlocked && link.isUp) this.#connect();
    });
  }

  /** @param {boolean} on Nothing from the microphone leaves the phone unless this is on. */
  async setSending(on) {
    const { path } = this.#store.state;
    this.#isSending = on;
    await Promise.allSettled([
      this.#peer?.getSenders()[0].replaceTrack(on && path === "webrtc" ? this.#track : null),
      on && path === "socket" ? this.#socketVoice?.startSending() : this.#socketVoice?.stopSending(),
    ]);
  }

  /** The gateway hears nothing, which is quicker news of a dead path than the browser's own. */
  doubt() {
    if (this.#store.state.path === "webrtc") this.#fail();
  }

  async #prepareSocketVoice() {
    this.#socketVoice = await SocketVoice.create(this.#link);
    this.#socketVoice?.useMicrophone(this.#track);
    this.#choosePath();
  }

  async #connect() {
    this.#disconnect();
    if (!window.RTCPeerConnection) return this.#store.set({ isBlocked: true });
    const peer = new RTCPeerConnection({ iceServers: this.#iceServers });
    this.#peer = peer;
    this.#timer = setTimeout(() => this.#fail(), CONNECT_MS);
    peer.addTransceiver("audio", { direction: "sendrecv" });
    peer.ontrack = ({ track }) => this.#loudspeaker.play(track);
    peer.onconnectionstatechange = () => {
      if (peer !== this.#peer) return;
      if (["disconnected", "failed", "closed"].includes(peer.connectionState)) return this.#fail();
      if (peer.connectionState !== "connected") return;
      clearTimeout(this.#timer);
      this.#store.set({ isBlocked: false });
      this.#retryMs = FIRST_RETRY_MS;
      this.#choosePath();
    };
    try {
      await peer.setLocalDescription(await peer.createOffer());
      if (this.#iceServers.length) await gathered(peer);
      if (peer !== this.#peer) return;
      const sdp = await this.#link.request({ type: "offer", sdp: peer.localDescription?.sdp });
      await peer.setRemoteDescription({ type: "answer", sdp });
    } catch {
      if (peer === this.#peer) this.#fail();
    }
  }

  #fail() {
    this.#store.set({ isBlocked: this.#store.state.path !== "webrtc" });
    this.#disconnect();
    this.#timer = setTimeout(() => this.#connect(), this.#retryMs);
    this.#retryMs = Math.min(3 * this.#retryMs, LONGEST_RETRY_MS);
  }

  #disconnect() {
    clearTimeout(this.#timer);
    this.#peer?.close();
    this.#peer = null;
    this.#loudspeaker.play(null);
    this.#choosePath();
  }

  #choosePath() {
    const fallback = this.#socketVoice && this.#link.carriesSpeech ? "socket" : "none";
    const path = this.#peer?.connectionState === "connected" ? "webrtc" : fallback;
    this.#store.set({ path });
    this.#link.send({ type: "path", via: path });
    if (this.#isSending) this.setSending(true);
  }
}

/** @param {RTCPeerConnection} peer */
function gathered(peer) {
  return new Promise((resolve) => {
    peer.onicegatheringstatechange = () => peer.iceGatheringState === "complete" && resolve(null);
    setTimeout(resolve, GATHER_MS);
  });
}
