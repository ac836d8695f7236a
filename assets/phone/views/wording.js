// Words that several views share.

import { nowMs } from "../state/clock.js";
import { course } from "../state/geometry.js";
import { part, setAttribute, setText } from "./dom.js";

const POINTS = ["north", "north-east", "east", "south-east", "south", "south-west", "west", "north-west"];
const OLD_FIX_S = 60;
export const clock = new Intl.DateTimeFormat([], { timeStyle: "short" });

/** @param {unknown[]} parts */
export const dotted = (...parts) => parts.filter(Boolean).join(" · ");

/** @param {number} seconds */
export function spanText(seconds) {
  if (seconds < 90) return `${Math.max(1, Math.round(seconds))} s`;
  return seconds < 5400 ? `${Math.round(seconds / 60)} min` : `${Math.round(seconds / 3600)} h`;
}

/** @param {number} metres */
export function distanceText(metres) {
  if (metres < 995) return `${metres < 100 ? Math.max(1, Math.round(metres)) : Math.round(metres / 10) * 10} m`;
  return `${Number((metres / 1000).toPrecision(3))} km`;
}

/** @param {Place} place */
export const coordinates = ({ lat, lon }) => `${lat.toFixed(5)}, ${lon.toFixed(5)}`;

/**
 * @param {State} state
 * @param {Place} place
 */
export function whereText({ fix }, place) {
  if (!fix) return `At ${coordinates(place)}`;
  const { distanceM, bearingDeg } = course(fix, place);
  const ageS = (nowMs() - fix.takenAt) / 1000;
  const you = ageS > OLD_FIX_S ? `where you were ${spanText(ageS)} ago` : "you";
  if (distanceM < 10) return `Within 10 m of ${you}`;
  return `${distanceText(distanceM)} ${POINTS[Math.round(bearingDeg / 45) % 8]} of ${you}`;
}

/**
 * Fills a `.where` line and its `.navigate` link. The arrow needs a compass: without one, "up" would mislead.
 * @param {HTMLElement} card
 * @param {State} state
 * @param {Place | null} place
 * @param {string} text
 */
export function showWhere(card, state, place, text) {
  const { fix, compassDeg, platform } = state;
  const arrow = part(card, ".arrow");
  const turnDeg = fix && place && compassDeg !== null ? course(fix, place).bearingDeg - compassDeg : null;
  setAttribute(arrow, "hidden", turnDeg === null ? "" : null);
  arrow.style.rotate = `${Math.round(turnDeg ?? 0)}deg`;
  setText(part(card, ".where span"), text);
  const link = part(card, ".navigate");
  const at = place && `${place.lat.toFixed(6)},${place.lon.toFixed(6)}`;
  link.hidden = !at;
  // Both open the phone's own map app.
  setAttribute(link, "href", at && (platform === "ios" ? `maps://?daddr=${at}` : `geo:${at}?q=${at}`));
}

/** @param {NonNullable<Transmission["heard"]>} heard */
export function heardText({ count, audience, missed_by, unknown }) {
  if (count + unknown === 0) return "Nobody heard that";
  const missed = missed_by.length ? `. Not by ${missed_by.join(", ")}` : "";
  return `Heard by ${count} of ${audience}${unknown ? `, ${unknown} unknown` : ""}${missed}`;
}
