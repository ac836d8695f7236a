// The emergency button, and the cards of alerts.

import { byId, onHold, onSecondTap, setText, setWords, showList } from "./dom.js";

const HOLD_MS = 1200;

export class Emergency {
  #radio;
  #timer = null;
  #wasShort = false;
  /** The user has raised an alert, and the gateway has yet to confirm it. */
  #isOwed = false;

  constructor(radio) {
    this.#radio = radio;
    byId("emergency").style.setProperty("--hold", `${HOLD_MS}ms`);
    onHold(byId("emergency"), (down) => this.#hold(down));
    radio.link.on("welcome", () => this.#send());
  }

  get #own() {
    const unsent = { id: "unsent", own: true, stage: "unsent", info: "", seen: 0, dispatchers: [] };
    return this.#radio.view?.alerts.find((alert) => alert.own) ?? (this.#isOwed ? unsent : null);
  }

  withdraw() {
    this.#isOwed = false;
  }

  #hold(down) {
    this.#wasShort = !down && this.#timer !== null;
    clearTimeout(this.#timer);
    this.#timer = down && this.#radio.identity && !this.#own ? setTimeout(() => this.#raise(), HOLD_MS) : null;
    this.#radio.changed();
  }

  #raise() {
    this.#timer = null;
    this.#isOwed = true;
    this.#radio.notices.put("over", "");
    navigator.vibrate?.(200);
    this.#radio.start();
    this.#send();
    this.#radio.changed();
  }

  async #send() {
    const { link } = this.#radio;
    if (!this.#isOwed || !link.isUp) return;
    try {
      await link.request({ type: "raise" });
    } catch (error) {
      if (!link.isUp) return;
      this.#radio.notices.put("problem", `Your alert was not sent. ${error.message}`);
    }
    this.#isOwed = false;
    this.#radio.changed();
  }

  #words() {
    const own = this.#own;
    if (!this.#radio.identity) return ["alarm", "Emergency", "Not available until you are signed in"];
    if (!own) {
      const hint = this.#wasShort ? "Hold until the bar is full" : "Hold to raise an alert";
      return ["alarm", "Emergency", this.#timer ? "Keep holding…" : hint];
    }
    if (own.stage === "unsent") return ["clock", "Alert not sent yet", "It goes as soon as the server answers"];
    if (own.stage === "acknowledged") {
      return ["checks", "A dispatcher has your alert", `Acknowledged by ${own.dispatchers.join(", ")}`];
    }
    return ["check", "The server has your alert", `${own.seen ? `Seen by ${own.seen}. ` : ""}Waiting for a dispatcher`];
  }

  show() {
    const radio = this.#radio;
    const own = this.#own;
    byId("emergency").dataset.state = own ? "raised" : this.#timer ? "filling" : "idle";
    setWords(byId("emergency"), ...this.#words());
    const others = radio.view?.alerts.filter((alert) => !alert.own).reverse() ?? [];
    showList(byId("alerts"), "alert", own ? [own, ...others] : others, (card, alert) => {
      const part = (selector) => card.querySelector(selector);
      const ageS = Math.max(0, Math.floor(radio.nowS - (alert.started_s ?? radio.nowS)));
      setText(part("h2"), alert.own ? "Your emergency" : `Emergency: ${alert.who}`);
      setText(part("time"), `${Math.floor(ageS / 60)}:${String(ageS % 60).padStart(2, "0")}`);
      setText(part(".info"), alert.info);
      setText(part(".facts"), alert.own ? "" : `${alert.acknowledged ? "Acknowledged · " : ""}${alert.where}`);
      part(".acknowledge").hidden = !alert.to_acknowledge;
      part(".acknowledge").onclick = () => radio.act("acknowledge", alert.id);
      part(".call").hidden = alert.own || !alert.may_call;
      part(".call").onclick = () => radio.act("call", alert.id);
      part(".cancel").hidden = !alert.own;
      onSecondTap(part(".cancel"), "Tap again to cancel", () => {
        this.withdraw();
        if (alert.id !== "unsent") radio.act("cancel", alert.id);
        radio.changed();
      });
    });
  }
}
