// A press of the talk key, from whichever button, and how it is going.

import { nowMs } from "../state/clock.js";
import { playTone } from "../device/tones.js";
import { lastSpoken, obstacleToTalk, RECEIPTS_MS } from "../state/derived.js";

// The last syllable is still on its way through the phone when the thumb lifts. Web Audio,
// which feeds the socket, falls further behind on a busy phone.
const TAIL_MS = { webrtc: 150, socket: 400, none: 0 };
const SETTLED_MS = 2000;
const LATCH_MS = { headset: 30000, emergency: 10000 };
/** @type {Record<string, string>} */
const TONES = {
  granted: "granted",
  queued: "queued",
  denied: "denied",
  cut_off: "cut_off",
  time_limit: "time_warning",
  unheard: "link_lost",
};

export class Talk {
  #store;
  #link;
  #voice;
  #microphone;
  #presses = 0;
  /** @type {Set<string>} */
  #holders = new Set();
  #tail = 0;
  #latchTimer = 0;
  #ending = Promise.resolve();
  #judged = "";

  /**
   * @param {import("../state/store.js").Store} store
   * @param {import("./link.js").Link} link
   * @param {import("../device/voice.js").Voice} voice
   * @param {import("../device/microphone.js").Microphone} microphone
   */
  constructor(store, link, voice, microphone) {
    this.#store = store;
    this.#link = link;
    this.#voice = voice;
    this.#microphone = microphone;
    link.on("view", (view) => this.#follow(view.press));
    link.on("down", () => store.state.press && this.#fail("cut_off", "The connection was lost. Say it again when it is back."));
    store.subscribe((state) => {
      if (state.press?.isOpen && state.microphone !== "open") this.#fail("cut_off", "The microphone has stopped.");
      this.#warnIfUnheard(state);
    });
  }

  /**
   * The key is down while any holder has it.
   * @param {string} holder
   * @param {boolean} down
   */
  hold(holder, down) {
    const { state } = this.#store;
    if (down) this.#holders.add(holder);
    else this.#holders.delete(holder);
    // A hand on any button takes over from a latch, so a tap always ends one.
    if (down && holder !== "latch") this.#unlatch();
    const isHeld = this.#holders.size > 0;
    if (isHeld === state.isHeld) return;
    this.#store.set({ isHeld });
    if (!isHeld) {
      if (state.press?.isOpen) this.#tail = setTimeout(() => this.#end(), TAIL_MS[state.path]);
      if (state.verdict) state.verdict.at = nowMs();
    } else if (state.isOn) {
      this.#microphone.open();
      const obstacle = obstacleToTalk(state);
      if (obstacle || !state.view) this.#fail("denied", obstacle?.[1] ?? "");
      else this.#begin(state.view.target);
    }
  }

  /**
   * Holds the key with no hand on it, for a limited time.
   * @param {keyof typeof LATCH_MS} why
   */
  latch(why) {
    if (this.#store.state.isHeld || !this.#store.state.isOn) return;
    this.#store.set({ latch: { why, endsAt: nowMs() + LATCH_MS[why] } });
    this.#latchTimer = setTimeout(() => this.toggleLatch(), LATCH_MS[why]);
    this.hold("latch", true);
  }

  toggleLatch() {
    if (!this.#store.state.latch) return this.latch("headset");
    this.#unlatch();
    playTone("left");
  }

  #unlatch() {
    if (!this.#store.state.latch) return;
    clearTimeout(this.#latchTimer);
    this.#store.set({ latch: null });
    this.hold("latch", false);
  }

  /** @param {View["target"]} target */
  #begin(target) {
    const store = this.#store;
    const before = store.state.press;
    store.set({ verdict: null });
    clearTimeout(this.#tail);
    // A thumb that bounces goes on with the same burst, but never into another call.
    if (before?.isOpen && before.target.call === target.call) return;
    this.#end();
    const press = { number: ++this.#presses, target, state: "requesting", isOpen: true };
    store.set({ press, spokeAt: 0 });
    this.#ending.then(() => {
      if (press.isOpen) {
        this.#link.send({ type: "press", number: press.number, call: target.call });
        this.#voice.setSending(true);
      } else if (store.state.press === press) {
        store.set({ press: null });
      }
    });
  }

  #end() {
    const { press } = this.#store.state;
    clearTimeout(this.#tail);
    if (!press?.isOpen) return;
    press.isOpen = false;
    this.#ending = this.#voice.setSending(false).then(() => this.#link.send({ type: "release" }));
  }

  /** @param {PressView | null} news */
  #follow(news) {
    const { press } = this.#store.state;
    if (!press || news?.number !== press.number) return;
    const before = press.state;
    Object.assign(press, news);
    if (news.state === "denied" || news.state === "cut_off") return this.#fail(news.state, news.text);
    if (news.state === "over" && before === "queued" && !press.grantedAt) {
      this.#fail("denied", "You let go before your turn came, so nothing was sent.");
    } else if (news.state === "over") {
      this.#end();
      this.#unlatch();
      this.#store.set({ press: null, spokeAt: nowMs() });
      setTimeout(this.#store.changed, RECEIPTS_MS + 10);
    } else if (news.state !== before && TONES[news.state]) {
      if (news.state === "granted") press.grantedAt ??= nowMs();
      if (news.state === "unheard") this.#voice.doubt();
      playTone(TONES[news.state]);
    }
  }

  /**
   * Talking again takes a new press, even if the button is still down.
   * @param {string} how
   * @param {string} text
   */
  #fail(how, text) {
    this.#end();
    this.#store.set({ press: null, verdict: { headline: how === "denied" ? "Not sent" : "Cut off", text, at: nowMs() } });
    this.#unlatch();
    playTone(TONES[how]);
  }

  /**
   * For a talker who is not looking at the screen.
   * @param {State} state
   */
  #warnIfUnheard(state) {
    const spoken = lastSpoken(state);
    if (!spoken?.heard || nowMs() - state.spokeAt < SETTLED_MS || spoken.id === this.#judged) return;
    this.#judged = spoken.id;
    if (spoken.heard.count + spoken.heard.unknown === 0) playTone("denied");
  }
}
