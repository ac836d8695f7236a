// What follows from the state, for the radio and the views alike.

import { nowMs } from "./clock.js";

export const RECEIPTS_MS = 800;

/**
 * The time on the server's clock.
 * @param {State} state
 */
export const nowS = (state) => nowMs() / 1000 + state.clockOffsetS;

/**
 * The call that a press goes to.
 * @param {State} state
 */
export const frontCall = ({ view }) => view?.calls.find((call) => call.id === view.target.call) ?? null;

/** @param {State} state */
export const currentThread = ({ threads, kept }) => threads.find(({ id }) => id === kept.thread) ?? null;

/**
 * @param {State} state
 * @param {OwedAct["verb"]} verb
 * @param {string} [group]
 */
export const isOwed = ({ kept }, verb, group) =>
  kept.owedActs.some((act) => act.verb === verb && (group === undefined || act.group === group));

/**
 * This user's alert that the server had when last heard from.
 * @param {State} state
 */
export const ownAlert = (state) =>
  state.kept.alerts.find((alert) => alert.own && !isOwed(state, "cancel", alert.id)) ?? null;

/**
 * Those that still sound come first, and then the newest.
 * @param {State} state
 */
export function othersAlerts(state) {
  return state.kept.alerts
    .filter((alert) => !alert.own)
    .map((alert) => ({ ...alert, to_acknowledge: alert.to_acknowledge && !isOwed(state, "acknowledge", alert.id) }))
    .sort((a, b) => Number(b.to_acknowledge) - Number(a.to_acknowledge) || b.started_s - a.started_s);
}

/**
 * Why a press would be in vain: in short, and in full.
 * @param {State} state
 * @returns {[string, string] | null}
 */
export function obstacleToTalk(state) {
  const call = frontCall(state);
  if (!state.isOnline) return [state.wasOnline ? "No connection" : "Connecting…", "Nobody can hear you until the server answers."];
  if (state.microphone === "asking") return ["Connecting…", "Allow the microphone to talk."];
  if (state.microphone === "muted") return ["Listen only", "The phone has muted the microphone."];
  if (state.microphone !== "open") return ["Listen only", "The microphone is not available."];
  if (state.path === "none") {
    return state.isBlocked ? ["No voice", "This network blocks voice."] : ["Connecting…", "The voice path is being set up."];
  }
  if (call?.interrupted) return ["Interrupted", "The call resumes by itself."];
  return call && !call.may_talk ? ["Listen only", "This is a broadcast: you can only listen."] : null;
}

/**
 * The transmission of this user's latest press, once its listeners have had time to report.
 * @param {State} state
 */
export function lastSpoken(state) {
  if (nowMs() - state.spokeAt < RECEIPTS_MS) return null;
  const endedS = state.spokeAt / 1000 + state.clockOffsetS;
  const last = state.transmissions.findLast((each) => each.own);
  return state.spokeAt && last && last.time_s + last.length_s > endedS - 3 ? last : null;
}
