// The talk button. Its words, icon, colour and tone each say how the press is going.

import { elapsedMs } from "./clock.js";
import { byId, onHold, setText, setWords } from "./dom.js";
import { playTone } from "./tones.js";

// The last syllable is still on its way through the phone when the thumb lifts. Web Audio,
// which feeds the socket, falls further behind on a busy phone.
const TAIL_MS = { webrtc: 150, socket: 400, none: 0 };
const VERDICT_MS = 3500;
const TONES = {
  granted: "granted",
  queued: "queued",
  denied: "denied",
  cut_off: "cut_off",
  time_limit: "time_warning",
  unheard: "link_lost",
};

export class Talk {
  #radio;
  #presses = 0;
  /** The latest press, until its burst is over. */
  #press = null;
  #isHeld = false;
  #tail = null;
  #ending = Promise.resolve();
  #verdict = null;

  constructor(radio) {
    this.#radio = radio;
    onHold(byId("talk"), (down) => this.#hold(down));
    radio.link.on("view", (view) => this.#follow(view.press));
    radio.link.on("down", () => this.#press && this.#fail("cut_off", "The connection was lost."));
  }

  get isTalking() {
    return this.#press !== null;
  }

  #hold(down) {
    const radio = this.#radio;
    this.#isHeld = down;
    if (!down) {
      if (this.#press?.isOpen) this.#tail = setTimeout(() => this.#end(), TAIL_MS[radio.voice.path]);
      this.#forgetVerdictLater();
    } else if (radio.isOn) {
      radio.voice.openMicrophone();
      const obstacle = this.#obstacle();
      if (obstacle) this.#fail("denied", obstacle[1]);
      else this.#begin(radio.view.target);
    }
    radio.changed();
  }

  #begin(target) {
    const { link, voice } = this.#radio;
    this.#verdict = null;
    clearTimeout(this.#tail);
    // A thumb that bounces goes on with the same burst, but never into another call.
    if (this.#press?.isOpen && this.#press.target.call === target.call) return;
    this.#end();
    const press = { number: ++this.#presses, target, state: "requesting", isOpen: true };
    this.#press = press;
    this.#ending.then(() => {
      if (press.isOpen) {
        link.send({ type: "press", number: press.number, call: target.call });
        voice.setSending(true);
      } else if (this.#press === press) {
        this.#press = null;
      }
    });
  }

  #end() {
    const { link, voice } = this.#radio;
    clearTimeout(this.#tail);
    if (!this.#press?.isOpen) return;
    this.#press.isOpen = false;
    this.#ending = voice.setSending(false).then(() => link.send({ type: "release" }));
  }

  #follow(news) {
    const press = this.#press;
    if (!press || news?.number !== press.number) return;
    const isChange = news.state !== press.state;
    Object.assign(press, news);
    if (news.state === "denied" || news.state === "cut_off") return this.#fail(news.state, news.text);
    if (news.state === "over") {
      this.#end();
      this.#press = null;
    } else if (isChange && TONES[news.state]) {
      if (news.state === "granted") press.grantedAt ??= elapsedMs();
      if (news.state === "unheard") this.#radio.voice.doubt();
      playTone(TONES[news.state]);
    }
  }

  /** Talking again takes a new press, even if the button is still down. */
  #fail(state, text) {
    this.#end();
    this.#press = null;
    this.#verdict = { headline: state === "denied" ? "Denied" : "Cut off", text };
    playTone(TONES[state]);
    this.#forgetVerdictLater();
  }

  #forgetVerdictLater() {
    const verdict = this.#verdict;
    if (!verdict || this.#isHeld) return;
    setTimeout(() => {
      if (this.#verdict === verdict) this.#verdict = null;
      this.#radio.changed();
    }, VERDICT_MS);
  }

  /** Why a press would be in vain: in short, and in full. */
  #obstacle() {
    const { isOnline, voice, call } = this.#radio;
    if (!isOnline) return ["Connecting…", "There is no connection to the server yet."];
    if (voice.microphone === "asking") return ["Connecting…", "Allow the microphone to talk."];
    if (voice.microphone !== "open") return ["Listen only", "The microphone is not available."];
    if (voice.path === "none") {
      return voice.isBlocked
        ? ["No voice", "This network blocks voice."]
        : ["Connecting…", "The voice path is being set up."];
    }
    if (call?.interrupted) return ["Interrupted", "The call resumes by itself."];
    return call && !call.may_talk ? ["Listen only", "This is a broadcast: you can only listen."] : null;
  }

  /** State, icon, headline, the line under it, and a sentence beneath the button. */
  #look() {
    const { isOn, identity, view, call } = this.#radio;
    const press = this.#press;
    if (!identity && !this.#radio.code) return ["unavailable", "code", "Not signed in", "Scan a code"];
    if (!isOn) return ["start", "power", "Tap to start", "", "Then allow the microphone and your location."];
    if (this.#verdict) return ["denied", "denied", this.#verdict.headline, "", this.#verdict.text];
    if (press && this.#isHeld) return pressLook(press, call);
    const obstacle = this.#obstacle();
    const heard = call?.talker ? call : view?.calls.find((each) => each.talker);
    if (heard) {
      const aside = heard === call ? obstacle?.[1] : `In ${heard.name}. A press goes to ${view.target.name}.`;
      return ["listening", "speaker", heard.talker, "is talking", aside];
    }
    if (obstacle) return ["unavailable", obstacle[0].endsWith("…") ? "dots" : "muted", obstacle[0], "", obstacle[1]];
    return ["ready", "microphone", "Push to talk", call ? call.name : `Calls ${view.target.name}`];
  }

  show() {
    const [state, icon, headline, detail, sentence] = this.#look();
    byId("talk").dataset.state = state;
    setWords(byId("talk"), icon, headline, detail || (document.body.dataset.page === "talk" ? "" : sentence));
    setText(byId("talk-detail"), sentence);
  }
}

function pressLook(press, call) {
  const name = press.target.name;
  switch (press.state) {
    case "granted":
      return ["granted", "on-air", "Talk now", name];
    case "queued": {
      const who = call?.talker ? `${call.talker} is talking. ` : "";
      return ["queued", "clock", "Queued", `Number ${press.position}`, `${who}Keep holding, and wait for the tone.`];
    }
    case "time_limit": {
      const leftS = Math.ceil(press.limit_s - (elapsedMs() - (press.grantedAt ?? elapsedMs())) / 1000);
      return ["warning", "clock", `${Math.max(0, leftS)} s left`, name, press.text];
    }
    case "unheard":
      return ["warning", "warning", "Not heard", name, press.text];
    default:
      return ["requesting", "dots", press.target.call ? "Asking to talk…" : "Calling…", name];
  }
}
