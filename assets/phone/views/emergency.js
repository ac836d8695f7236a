// The emergency button, and the cards of other people's alerts.

import { nowMs } from "../state/clock.js";
import { HOLD_MS } from "../radio/emergency.js";
import { isOwed, nowS, othersAlerts, ownAlert } from "../state/derived.js";
import { byId, offer, onHold, onSecondTap, part, setAttribute, setText, setWords, showList } from "./dom.js";
import { distanceText, dotted, showWhere, spanText, whereText } from "./wording.js";

const OLD_PLACE_S = 60;
const VAGUE_M = 50;
// Acknowledging one alert brings the next under the thumb, which a double tap must not silence.
const BOUNCE_MS = 500;

/**
 * @param {State} state
 * @returns {[state: string, icon: string, headline: string, detail: string]}
 */
function buttonLook(state) {
  const own = ownAlert(state);
  if (!state.identity) return ["idle", "alarm", "Emergency", "Not available until you are signed in"];
  if (state.emergencyHold === "filling") return ["filling", "alarm", "Emergency", "Keep holding…"];
  if (state.kept.owedAlert || own?.stage === "unsent") {
    return ["unsent", "clock", "Alert not sent yet", state.trouble ? "Start the radio to send it" : "It is kept, and goes when it can"];
  }
  if (own && !state.isOnline) return ["raised", "warning", "Your alert was sent", "No news of it now. Hold to send again"];
  if (own?.stage === "acknowledged") return ["raised", "checks", "A dispatcher has your alert", `Acknowledged by ${own.dispatchers.join(", ")}`];
  if (own) return ["raised", "check", "The server has your alert", `${own.seen ? `Seen by ${own.seen}. ` : ""}Waiting for a dispatcher`];
  if (isOwed(state, "cancel")) return ["idle", "clock", "Emergency", "Your cancellation has not gone yet"];
  return ["idle", "alarm", "Emergency", state.emergencyHold === "short" ? "Hold until the bar is full" : "Hold to raise an alert"];
}

/**
 * @param {State} state
 * @param {AlertView} alert
 */
function whereabouts(state, { place }) {
  if (!place) return "Position unknown";
  const ageS = nowS(state) - place.time_s;
  return dotted(
    whereText(state, place),
    place.accuracy_m !== null && place.accuracy_m > VAGUE_M && `±${distanceText(place.accuracy_m)}`,
    !place.fixed && ageS > OLD_PLACE_S && `${spanText(ageS)} ago`,
  );
}

/**
 * @param {import("../radio/emergency.js").Emergency} emergency
 * @param {import("../radio/commands.js").Commands} commands
 * @param {import("../radio/screen.js").Screen} screen
 * @returns {(state: State) => void}
 */
export function emergencyView(emergency, commands, screen) {
  const button = byId("emergency");
  let acknowledgedAt = 0;
  button.style.setProperty("--hold", `${HOLD_MS}ms`);
  onHold(button, (down) => emergency.hold(down));
  onSecondTap(byId("cancel"), "Tap again to cancel", () => emergency.cancel());

  return (state) => {
    const [kind, icon, headline, detail] = buttonLook(state);
    setAttribute(button, "data-state", kind);
    setWords(button, icon, headline, detail);
    byId("cancel").hidden = !state.kept.owedAlert && !ownAlert(state);

    // The most pressing one is on every page, and all of them are on Nearby.
    const alerts = othersAlerts(state);
    const isListed = state.page === "nearby" && !state.pin;
    /** @type {(card: HTMLElement, alert: AlertView) => void} */
    const fill = (card, alert) => {
      const ageS = Math.max(0, Math.floor(nowS(state) - alert.started_s));
      card.classList.toggle("sounding", alert.to_acknowledge);
      setText(part(card, "h2 span"), alert.who);
      setText(part(card, "time"), `${Math.floor(ageS / 60)}:${String(ageS % 60).padStart(2, "0")}`);
      setText(part(card, ".info"), dotted(!state.isOnline && "As last heard", alert.info));
      showWhere(card, state, alert.place, whereabouts(state, alert));
      offer(part(card, ".acknowledge"), alert.to_acknowledge, () => {
        if (isListed || nowMs() - acknowledgedAt > BOUNCE_MS) emergency.acknowledge(alert.id);
        acknowledgedAt = nowMs();
      });
      offer(part(card, ".call"), alert.may_call && state.isOnline, () => commands.act("call", alert.id));
      const more = alerts.length - 1;
      offer(part(card, ".more"), !isListed, () => screen.turnTo("nearby"), more ? `${more} more` : "Show");
    };
    showList(byId("alerts"), "alert", isListed ? [] : alerts.slice(0, 1), fill);
    showList(byId("all-alerts"), "alert", isListed ? alerts : [], fill);
  };
}
