// The talk button. Its words, icon and colour each say how the press is going.

import { nowMs } from "../state/clock.js";
import { frontCall, lastSpoken, obstacleToTalk } from "../state/derived.js";
import { byId, onHold, setAttribute, setText, setWords } from "./dom.js";
import { heardText } from "./wording.js";

const VERDICT_MS = 3500;
const AFTERWORD_MS = 20000;
const WHY_PLAYED = { held: "held for you", late: "missed, played late", replay: "replay" };

/** @typedef {[state: string, icon: string, headline: string, detail: string, sentence?: string]} Look */

/**
 * @param {State} state
 * @returns {Look}
 */
function look(state) {
  const { view, press, verdict } = state;
  if (state.trouble === "page_version") return ["start", "power", "Tap to reload", ""];
  if (state.role === "standby") return ["start", "power", "Use this tab", ""];
  if (state.role === "starting" && !state.code) return ["unavailable", "dots", "Starting…", ""];
  if (!state.identity && !state.code) return ["unavailable", "code", "Not signed in", "Scan a code"];
  if (!state.isOn) return ["start", "power", "Tap to start", "", "Then allow the microphone and your location."];
  if (verdict && (state.isHeld || nowMs() - verdict.at < VERDICT_MS)) return ["denied", "denied", verdict.headline, "", verdict.text];
  if (press && state.isHeld) return pressLook(state, press);
  const obstacle = obstacleToTalk(state);
  const call = frontCall(state);
  if (state.isOnline && view) {
    const goesTo = `A press goes to ${view.target.name}.`;
    const other = view.calls.find((each) => each.talker);
    if (call?.talker) return ["listening", "speaker", call.talker, "is talking", obstacle?.[1]];
    if (view.playing) {
      const { talker, why, call_name } = view.playing;
      return ["listening", "replay", talker, WHY_PLAYED[why], `Said earlier, in ${call_name}. ${goesTo}`];
    }
    if (other?.talker) return ["listening", "speaker", other.talker, "is talking", `In ${other.name}. ${goesTo}`];
  }
  if (obstacle) return ["unavailable", obstacle[0].endsWith("…") ? "dots" : "muted", obstacle[0], "", obstacle[1]];
  return ["ready", "microphone", "Push to talk", call ? call.name : `Calls ${view?.target.name}`];
}

/**
 * @param {State} state
 * @param {Press} press
 * @returns {Look}
 */
function pressLook(state, press) {
  const { name } = press.target;
  const { latch } = state;
  const call = frontCall(state);
  switch (press.state) {
    case "granted": {
      if (!latch) return ["granted", "on-air", "Talk now", name];
      const leftS = Math.max(0, Math.ceil((latch.endsAt - nowMs()) / 1000));
      return ["granted", "on-air", "Microphone open", name, `Everyone hears you for ${leftS} s more. Tap to stop.`];
    }
    case "queued": {
      const who = call?.talker ? `${call.talker} is talking. ` : "";
      return ["queued", "clock", "Queued", `Number ${press.position}`, `${who}${latch ? "Wait" : "Keep holding, and wait"} for the tone.`];
    }
    case "time_limit": {
      const leftS = Math.ceil((press.limit_s ?? 0) - (nowMs() - (press.grantedAt ?? nowMs())) / 1000);
      return ["warning", "clock", `${Math.max(0, leftS)} s left`, name, press.text];
    }
    case "unheard":
      return ["warning", "warning", "Not heard", name, press.text];
    default:
      return ["requesting", "dots", press.target.call ? "Asking to talk…" : "Calling…", name];
  }
}

/**
 * What became of the last press, and whether that is bad news.
 * @param {State} state
 * @returns {[string, boolean]}
 */
function afterword(state) {
  const { verdict } = state;
  if (state.press) return ["", false];
  if (verdict && nowMs() - verdict.at < AFTERWORD_MS) return [`${verdict.headline}: ${verdict.text}`, true];
  const heard = nowMs() - state.spokeAt < AFTERWORD_MS && lastSpoken(state)?.heard;
  return heard ? [heardText(heard), heard.count + heard.unknown < Math.max(1, heard.audience)] : ["", false];
}

/**
 * @param {import("../radio/talk.js").Talk} talk
 * @param {import("../radio/session.js").Session} session
 * @returns {(state: State) => void}
 */
export function talkView(talk, session) {
  const button = byId("talk");
  onHold(button, (down) => talk.hold("screen", down));
  // A long hold on a touch screen ends with no click.
  for (const type of ["pointerup", "click"]) button.addEventListener(type, () => session.start());

  return (state) => {
    const [kind, icon, headline, detail, sentence] = look(state);
    const [after, isBad] = afterword(state);
    setAttribute(button, "data-state", kind);
    setWords(button, icon, headline, detail);
    setText(byId("talk-detail"), sentence || after);
    byId("talk-detail").classList.toggle("warning", kind === "denied" || kind === "warning" || (!sentence && isBad));
  };
}
