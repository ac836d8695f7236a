// A plan with north up and this user in the middle: where alerts and pins lie, and placing a pin.

import { currentThread, othersAlerts } from "../state/derived.js";
import { course, destination } from "../state/geometry.js";
import { byId, offer, part, setAttribute, setText, showList } from "./dom.js";
import { distanceText, showWhere, whereText } from "./wording.js";

const RANGES_M = [50, 100, 200, 500, 1000, 2000, 5000, 10000, 20000, 50000, 100000];
const USUAL_RANGE = 2;
const MOST_PINS = 5;
/** The outer ring's radius, in percent of the plan's width. */
const RING = 42;

/**
 * @param {State} state
 * @returns {{id: string, kind: string, name: string, place: Place}[]}
 */
function marks(state) {
  const alerts = othersAlerts(state).flatMap(({ id, who, place }) => (place ? [{ id, kind: "alarm", name: who, place }] : []));
  const chosen = state.pin?.place;
  if (chosen) return [{ id: "chosen", kind: "place", name: "Pin", place: chosen }, ...alerts];
  const messages = state.threads.filter((thread) => thread.isOpen).flatMap((thread) => thread.messages);
  const pins = messages.flatMap(({ id, text, from, place }) => (place ? [{ id, kind: "place", name: text || from, place }] : []));
  return [...alerts, ...pins.slice(-MOST_PINS)];
}

/**
 * @param {import("../radio/screen.js").Screen} screen
 * @param {import("../radio/outbox.js").Outbox} outbox
 * @returns {(state: State) => void}
 */
export function nearbyView(screen, outbox) {
  const plan = byId("plan");
  const card = byId("pin");
  /** @type {number | null} Chosen by hand, or fixed while a pin is being placed. */
  let zoom = null;

  /** @param {State} state */
  const draw = (state) => {
    const { fix, pin } = state;
    if (state.page !== "nearby") {
      zoom = null;
      return;
    }
    const shown = fix ? marks(state).map((mark) => ({ ...mark, ...course(fix, mark.place) })) : [];
    const furthestM = Math.max(0, ...(pin?.place ? shown.slice(0, 1) : shown).map(({ distanceM }) => distanceM));
    const fitting = furthestM ? RANGES_M.findIndex((range, at) => range >= furthestM || at === RANGES_M.length - 1) : USUAL_RANGE;
    if (pin?.isPlacing) zoom ??= USUAL_RANGE;
    const level = zoom ?? fitting;
    const rangeM = RANGES_M[level];

    plan.hidden = !fix;
    setText(byId("no-plan"), fix ? "" : "This phone has no position, so it cannot show what is near.");
    setText(byId("range"), `Outer ring ${distanceText(rangeM)}`);
    setAttribute(byId("facing"), "hidden", state.compassDeg === null ? "" : null);
    byId("facing").style.rotate = `${state.compassDeg ?? 0}deg`;
    showList(byId("marks"), "mark", shown, (mark, { kind, name, distanceM, bearingDeg }) => {
      const radius = RING * Math.min(1.1, distanceM / rangeM);
      mark.style.left = `${50 + radius * Math.sin((bearingDeg * Math.PI) / 180)}%`;
      mark.style.top = `${50 - radius * Math.cos((bearingDeg * Math.PI) / 180)}%`;
      setAttribute(mark, "data-kind", kind);
      setText(mark, name);
    });
    for (const [id, step] of /** @type {const} */ ([["zoom-in", -1], ["zoom-out", 1]])) {
      byId(id).onclick = (event) => {
        event.stopPropagation();
        zoom = Math.min(RANGES_M.length - 1, Math.max(0, level + step));
        draw(state);
      };
    }
    plan.onclick = ({ clientX, clientY }) => {
      if (!fix || !pin?.isPlacing) return;
      const box = plan.getBoundingClientRect();
      const [east, north] = [(clientX - box.left) / box.width - 0.5, 0.5 - (clientY - box.top) / box.height];
      screen.placePin(destination(fix, (Math.hypot(east, north) * 100 * rangeM) / RING, (Math.atan2(east, north) * 180) / Math.PI));
    };

    card.hidden = !pin;
    if (!pin) return;
    const place = pin.place ?? fix;
    setText(part(card, "h2"), pin.isPlacing ? `Pin for ${currentThread(state)?.name}` : "Pin");
    const text = pin.place ? whereText(state, pin.place) : fix ? "Where you are, or tap the plan" : "No position yet";
    showWhere(card, state, pin.isPlacing ? null : pin.place, text);
    offer(part(card, ".back"), true, () => screen.turnTo("messages"));
    offer(part(card, ".accept"), pin.isPlacing && place, () => {
      if (place) outbox.send({ lat: place.lat, lon: place.lon });
      screen.turnTo("messages");
    });
  };
  return draw;
}
