// The call in front: what it is and why this user is in it, or why there is none.

import { frontCall } from "../state/derived.js";
import { byId, offer, part, setAttribute, setIcon, setText, showList } from "./dom.js";
import { dotted } from "./wording.js";

/** @type {Record<NonNullable<State["trouble"]>, [string, string]>} */
const TROUBLES = {
  used_link: [
    "This link no longer works",
    "It has been used, or it has expired. A link works once, for a short time. Ask a dispatcher for a new one.",
  ],
  no_server: ["The server did not answer", "Check this phone's network, then tap the button to try the link again."],
  not_authenticated: ["This phone was signed out", "An administrator has withdrawn its access. Ask for a new code, and scan it."],
  replaced: ["Signed in somewhere else", "This user is now on another device. Tap the button to carry on here instead."],
  page_version: ["This page is out of date", "It is older than the server, or than what this phone has stored. Tap the button to reload."],
};
/** @type {Record<string, string>} */
const KINDS = { emergency: "Emergency call", broadcast: "Broadcast", imminent_peril: "Imminent peril" };

/** @typedef {{kind?: string, icon: string, title: string, facts?: string, reason?: string, action?: [string, () => void]}} Look */

/**
 * @param {State} state
 * @param {import("../radio/commands.js").Commands} commands
 * @returns {Look}
 */
function look(state, commands) {
  const { view, trouble } = state;
  const call = frontCall(state);
  if (trouble) return { kind: "warning", icon: "warning", title: TROUBLES[trouble][0], reason: TROUBLES[trouble][1] };
  if (state.role === "starting") return { icon: "dots", title: "Starting…" };
  if (state.role === "standby") {
    return { icon: "phone", title: "The radio is in another tab", reason: "Carry on there, or tap the button to move it here." };
  }
  if (!state.identity) {
    return { icon: "code", title: "Not signed in", reason: "Ask a dispatcher for a code, and scan it with this phone's camera." };
  }
  if (!state.isOn) return { icon: "power", title: "Off the air", facts: "Nobody can reach you" };
  if (!state.isOnline || !view) {
    const reason = "Messages and an alert are kept, and go when it is back.";
    return { kind: "warning", icon: "signal", title: state.wasOnline ? "No connection" : "Connecting…", facts: "It keeps trying by itself", reason };
  }
  if (call) {
    return {
      kind: call.kind === "emergency" ? "emergency" : call.kind === "imminent_peril" || call.count < 2 ? "warning" : "call",
      icon: call.kind === "emergency" ? "alarm" : "people",
      title: call.name,
      facts: dotted(KINDS[call.kind], call.count > 1 ? `${call.count} people` : "Nobody else is in it", call.recorded && "Recorded"),
      reason: call.reason,
      action: ["Leave", () => commands.act("leave", call.id)],
    };
  }
  const idle = { icon: "people", title: view.calls.length ? "New call" : "No call", facts: `A press calls ${view.target.name}` };
  const { left } = view;
  // A gateway that was started afresh does not know what was left, but the server offers it still.
  const running = state.choices.joinable.findLast(({ id }) => state.kept.lastCall === id);
  if (!left && running) return { ...idle, reason: `No longer in “${running.name}”.`, action: ["Rejoin", () => commands.act("join", running.id)] };
  if (!left) return idle;
  const reason = `No longer in “${left.name}”. ${left.reason}`;
  return { ...idle, reason, action: left.may_rejoin ? ["Rejoin", () => commands.act("join", left.id)] : undefined };
}

/**
 * @param {import("../radio/commands.js").Commands} commands
 * @param {import("../radio/screen.js").Screen} screen
 * @returns {(state: State) => void}
 */
export function callCardView(commands, screen) {
  const card = byId("situation");
  return (state) => {
    const { kind = "", icon, title, facts, reason, action } = look(state, commands);
    setAttribute(card, "data-kind", kind);
    setIcon(card, icon);
    setText(part(card, "h2"), title);
    setText(part(card, ".facts"), facts);
    setText(part(card, ".reason"), reason);
    offer(part(card, "button"), action, () => action?.[1](), action?.[0] ?? "");

    const view = state.isOnline ? state.view : null;
    const others = view?.calls.filter(({ id }) => id !== view.target.call) ?? [];
    showList(byId("other-calls"), "row", others, (button, call) => {
      setIcon(button, call.talker ? "speaker" : "people");
      setText(part(button, "strong"), call.name);
      setText(part(button, "span"), call.talker ? `${call.talker} is talking. You hear it in turn` : "Tap to switch");
      button.onclick = () => commands.act("select", call.id);
    });

    const missed = state.transmissions.filter((each) => each.missed).map(({ id }) => id);
    const last = state.transmissions.findLast((each) => !each.own);
    const replay = byId("replay");
    replay.classList.toggle("urgent", missed.length > 0 && !view?.playing);
    if (view?.playing) offer(replay, true, () => commands.replay([]), view.held ? `Skip (${view.held} more)` : "Stop playing");
    else if (missed.length) offer(replay, view, () => commands.replay(missed), `Play ${missed.length} missed`);
    else offer(replay, view && last, () => last && commands.replay([last.id]), "Replay");
    offer(byId("set-status"), state.isOn, () => screen.turnTo("phone"));
  };
}
