// Puts the page together, and takes it on and off the air.

import { elapsedMs } from "./clock.js";
import { byId, onSecondTap } from "./dom.js";
import { Emergency } from "./emergency.js";
import { enrol, loadIdentity, saveIdentity } from "./identity.js";
import { Link } from "./link.js";
import { Messages } from "./messages.js";
import { Notices } from "./notices.js";
import { Position } from "./position.js";
import { showStatus } from "./status.js";
import { Talk } from "./talk.js";
import { audioContext, playTone, repeatTone } from "./tones.js";
import { Voice } from "./voice.js";
import { WakeLock } from "./wake-lock.js";

const USED_LINK = {
  title: "This link no longer works",
  text: "It has been used, or it has expired. A link works once, for a short time. Ask a dispatcher for a new one.",
};
const NO_SERVER = {
  title: "The server did not answer",
  text: "Check this phone's network, then tap the button to try the link again.",
};
const GOODBYES = {
  not_authenticated: {
    title: "This phone was signed out",
    text: "An administrator has withdrawn its access. Ask for a new code, and scan it.",
  },
  replaced: {
    title: "Signed in somewhere else",
    text: "This user is now on another device, or in another tab. Tap the button to carry on here instead.",
  },
  page_version: { title: "This page is out of date", text: "The server has been upgraded. Reload the page." },
};

class Radio {
  identity = loadIdentity();
  /** An enrolment code that the server has yet to judge. */
  code = "";
  isOn = false;
  wasOnline = false;
  view = null;
  trouble = null;
  #hasView = false;
  #isLost = false;
  #clockOffsetS = 0;
  #isShowDue = false;
  #enrolling = null;

  changed = () => {
    if (this.#isShowDue) return;
    this.#isShowDue = true;
    queueMicrotask(() => this.#show());
  };

  constructor() {
    this.link = new Link();
    this.#listen();
    this.notices = new Notices();
    this.voice = new Voice(this.link, this.changed);
    this.position = new Position(this.link, this.changed);
    this.wakeLock = new WakeLock(this.changed);
    this.talk = new Talk(this);
    this.emergency = new Emergency(this);
    this.messages = new Messages(this);
    this.#watchTaps();
    setInterval(this.changed, 1000);
    window.addEventListener("hashchange", () => this.#takeCode());
    if (location.hash.length > 1) this.#takeCode();
    else if (this.identity?.on) this.start();
    this.changed();
  }

  get isOnline() {
    return this.#hasView && this.view.online;
  }

  /** The call that a press goes to. */
  get call() {
    return this.view?.calls.find((call) => call.id === this.view.target.call) ?? null;
  }

  get nowS() {
    return elapsedMs() / 1000 + this.#clockOffsetS;
  }

  async start() {
    if (this.code) await this.#enrol();
    if (this.isOn || this.code || !this.identity) return;
    this.isOn = true;
    this.trouble = null;
    this.#remember({ ...this.identity, on: true });
    audioContext().onstatechange = this.changed;
    this.voice.openMicrophone();
    this.position.start();
    this.wakeLock.want(true);
    this.link.start(this.identity);
    this.changed();
  }

  act(verb, group) {
    this.link.request({ type: "act", verb, group }).catch((error) => this.notices.put("problem", error.message));
  }

  #stop() {
    this.isOn = this.wasOnline = this.#isLost = false;
    this.link.stop();
    this.view = null;
    this.voice.closeMicrophone();
    this.position.stop();
    this.wakeLock.want(false);
    this.emergency.withdraw();
    this.#remember({ ...this.identity, on: false });
    this.#turnTo("talk");
  }

  /** Another tab may have enrolled since, and what it stored must stay. */
  #remember(identity) {
    if (this.identity && loadIdentity()?.token === this.identity.token) saveIdentity(identity);
    this.identity &&= identity;
  }

  #forget() {
    this.#stop();
    this.#remember(null);
    this.messages.clear();
    this.notices.clear();
  }

  #takeCode() {
    this.code = location.hash.slice(1);
    if (this.code) this.#enrol();
  }

  #enrol() {
    this.#enrolling ??= enrol(this.code)
      .then((identity) => this.#enrolled(identity), () => (this.trouble = NO_SERVER))
      .finally(() => {
        this.#enrolling = null;
        this.changed();
      });
    return this.#enrolling;
  }

  #enrolled(identity) {
    this.code = "";
    history.replaceState(null, "", location.pathname);
    this.trouble = identity || this.identity ? null : USED_LINK;
    if (identity) {
      this.#forget();
      this.identity = identity;
      if (saveIdentity(identity)) return;
      this.notices.put("storage", "This browser stores nothing, so after a reload you will need a new code.");
    } else if (this.identity) {
      this.notices.put("link", `That link has been used, or has expired. This phone is still ${this.identity.name}.`, "info");
    }
  }

  #listen() {
    const { link } = this;
    link.on("view", (view) => {
      this.#clockOffsetS = view.time_s - elapsedMs() / 1000;
      // Until the gateway has signed in again, the last that was known is the best there is.
      this.view = view.online || !this.view ? view : { ...this.view, online: false };
      this.#hasView = true;
    });
    link.on("down", () => (this.#hasView = false));
    link.on("notice", ({ key, text, level, tone }) => {
      if (key) this.notices.put(key, text, level);
      if (tone) playTone(tone);
    });
    link.on("result", ({ problem }) => problem && this.notices.put("problem", problem));
    link.on("goodbye", ({ reason, text }) => {
      if (!GOODBYES[reason]) return this.notices.stand("server", text);
      if (reason === "not_authenticated") this.#forget();
      else this.#stop();
      this.trouble = GOODBYES[reason];
      playTone("link_lost");
    });
    for (const type of ["view", "down", "message", "goodbye"]) link.on(type, this.changed);
  }

  #watchTaps() {
    // On a click and not a touch, which browsers do not count as leave to make sound.
    document.addEventListener("click", () => {
      if (this.identity || this.code) audioContext();
      this.voice.resume();
      this.wakeLock.want(this.isOn);
    });
    // A long hold on a touch screen ends with no click.
    for (const type of ["pointerup", "click"]) byId("talk").addEventListener(type, () => this.start());
    for (const tab of document.querySelectorAll("nav button")) tab.onclick = () => this.#turnTo(tab.dataset.page);
    byId("stop").onclick = () => this.#stop();
    onSecondTap(byId("forget"), "Tap again: you will need a new code", () => this.#forget());
  }

  #turnTo(page) {
    document.body.dataset.page = page;
    this.changed();
  }

  #show() {
    this.#isShowDue = false;
    for (const tab of document.querySelectorAll("nav button")) {
      tab.setAttribute("aria-current", tab.dataset.page === document.body.dataset.page);
    }
    showStatus(this);
    this.talk.show();
    this.emergency.show();
    this.messages.show();
    this.#sound();
  }

  #sound() {
    if (this.wasOnline && this.#isLost === this.isOnline) {
      this.#isLost = !this.isOnline;
      playTone(this.#isLost ? "link_lost" : "link_restored");
    }
    this.wasOnline ||= this.isOnline;
    if (this.isOnline) this.notices.stand("server", "");
    const isMute = this.isOnline && this.voice.microphone !== "asking" && audioContext().state !== "running";
    this.notices.stand("sound", isMute ? "The browser has paused the sound. Tap anywhere to hear again." : "");

    // The siren sounds until acknowledged, but never over this user's speech or an emergency's.
    const { alerts = [], calls = [], invitations = [] } = this.isOnline ? this.view : {};
    const isAlarmed = alerts.some((alert) => alert.to_acknowledge);
    const mustBeQuiet = this.talk.isTalking || calls.some((call) => call.talker && call.kind === "emergency");
    repeatTone(mustBeQuiet ? null : isAlarmed ? "emergency" : invitations.length ? "joined" : null);
  }
}

new Radio();

// A browser refuses a worker on a certificate that was accepted by hand. The page works without.
const policy = window.trustedTypes?.createPolicy("worker", { createScriptURL: (name) => name });
navigator.serviceWorker?.register(policy?.createScriptURL("service-worker.js") ?? "service-worker.js").catch(() => {});
