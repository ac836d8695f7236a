// Raising, cancelling and acknowledging alerts. Each is stored first, and sent when it can be.

import { nowMs } from "../state/clock.js";
import { isOwed, obstacleToTalk, ownAlert } from "../state/derived.js";
import { newGroupId, newToken } from "./ids.js";
import { Refusal } from "./link.js";

export const HOLD_MS = 1200;
const RETRY_MS = 1000;
// Later than this, the user no longer expects the microphone to open.
const OPEN_MICROPHONE_WITHIN_MS = 5000;

export class Emergency {
  #store;
  #link;
  #session;
  #talk;
  #timer = 0;
  #raisedAt = 0;
  #isNewClient = false;
  /** @type {WeakSet<OwedAlert | OwedAct>} */
  #underWay = new WeakSet();

  /**
   * @param {import("../state/store.js").Store} store
   * @param {import("./link.js").Link} link
   * @param {import("./session.js").Session} session
   * @param {import("./talk.js").Talk} talk
   */
  constructor(store, link, session, talk) {
    this.#store = store;
    this.#link = link;
    this.#session = session;
    this.#talk = talk;
    link.on("welcome", ({ is_new }) => (this.#isNewClient ||= is_new));
    link.on("view", (view) => view.online && this.#take(view.alerts));
    store.subscribe((state) => {
      this.#sendOwed(state);
      this.#openMicrophone(state);
    });
  }

  /**
   * It works while an alert seems to stand, too: the phone may not have heard that it is over.
   * @param {boolean} down
   */
  hold(down) {
    const { state } = this.#store;
    clearTimeout(this.#timer);
    if (down && state.identity) {
      if (state.role === "standby") this.#session.start();
      this.#timer = setTimeout(() => this.#raise(), HOLD_MS);
      this.#store.set({ emergencyHold: "filling" });
    } else if (state.emergencyHold === "filling") {
      this.#store.set({ emergencyHold: "short" });
    }
  }

  cancel() {
    const { state } = this.#store;
    const { owedAlert } = state.kept;
    // One that was tried may have arrived, with only its answer lost.
    for (const group of [ownAlert(state)?.id, owedAlert?.wasTried && owedAlert.group]) {
      if (group) this.#owe("cancel", group);
    }
    this.#raisedAt = 0;
    this.#store.keep({ owedAlert: null });
  }

  /** @param {string} group */
  acknowledge(group) {
    this.#owe("acknowledge", group);
  }

  #raise() {
    const { state } = this.#store;
    const fresh = { group: newGroupId(state), token: newToken(), raisedAt: nowMs(), fix: state.fix, wasTried: false };
    // One that was tried may have been cancelled since, and sending it again would raise nothing.
    const owed = state.kept.owedAlert;
    this.#store.keep({ owedAlert: owed && !owed.wasTried ? owed : fresh });
    this.#store.set({ emergencyHold: "none" });
    this.#store.notify("over", "");
    this.#raisedAt = nowMs();
    navigator.vibrate?.(200);
    this.#session.start();
  }

  /**
   * @param {OwedAct["verb"]} verb
   * @param {string} group
   */
  #owe(verb, group) {
    const { state } = this.#store;
    if (!isOwed(state, verb, group)) this.#store.keep({ owedActs: [...state.kept.owedActs, { verb, group }] });
  }

  /** @param {AlertView[]} alerts */
  #take(alerts) {
    const store = this.#store;
    const { kept } = store.state;
    // A client that was there throughout says itself how each alert ended.
    for (const { id, own, who } of this.#isNewClient ? kept.alerts : []) {
      if (alerts.some((alert) => alert.id === id) || isOwed(store.state, "cancel", id)) continue;
      const text = own
        ? "Your earlier alert ended while this phone was away."
        : `The alert of ${who} stopped reaching you while this phone was away. It may go on.`;
      if (!(own && kept.owedAlert)) store.notify(`alert ${id}`, text);
    }
    this.#isNewClient = false;
    store.keep({ alerts });
  }

  /** @param {State} state */
  #sendOwed(state) {
    const { kept } = state;
    if (!state.isOnline) return;
    for (const act of kept.owedActs) {
      this.#send(act, { type: "act", ...act }, (refusal) => {
        this.#store.keep({ owedActs: kept.owedActs.filter((each) => each !== act) });
        if (refusal && refusal.reason !== "no_such_group") this.#store.notify("problem", refusal.message);
      });
    }
    const alert = kept.owedAlert;
    if (!alert || isOwed(state, "cancel")) return;
    const { group, token, raisedAt, fix } = alert;
    const ageS = (/** @type {number} */ at) => Math.max(0, nowMs() - at) / 1000;
    const position = fix && { lat: fix.lat, lon: fix.lon, accuracy_m: fix.accuracyM, age_s: ageS(fix.takenAt) };
    this.#send(alert, { type: "raise", group, token, age_s: ageS(raisedAt), position }, (refusal) => {
      if (kept.owedAlert !== alert) return;
      this.#store.keep({ owedAlert: null });
      if (refusal) this.#store.notify("problem", `Your alert was NOT sent. ${refusal.message}`);
    });
    if (!alert.wasTried) this.#store.keep({ owedAlert: Object.assign(alert, { wasTried: true }) });
  }

  /**
   * @param {OwedAlert | OwedAct} owed
   * @param {object} request
   * @param {(refusal: Refusal | null) => void} settle
   */
  async #send(owed, request, settle) {
    if (this.#underWay.has(owed)) return;
    this.#underWay.add(owed);
    const refusal = await this.#link.request(request).then(() => null, Refusal.from);
    if (!refusal?.isPassing) return settle(refusal);
    setTimeout(() => {
      this.#underWay.delete(owed);
      this.#store.changed();
    }, RETRY_MS);
  }

  /** @param {State} state */
  #openMicrophone(state) {
    const isDue = state.kept.settings.opensMicrophone && nowMs() - this.#raisedAt < OPEN_MICROPHONE_WITHIN_MS;
    if (!isDue || state.kept.owedAlert || !ownAlert(state) || obstacleToTalk(state)) return;
    this.#raisedAt = 0;
    this.#talk.latch("emergency");
  }
}
