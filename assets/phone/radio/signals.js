// The tones that tell of the radio's state: the siren, a ringing call, and a link lost or back.

import { playTone, repeatTone } from "../device/tones.js";
import { othersAlerts } from "../state/derived.js";

/**
 * @param {import("../state/store.js").Store} store
 * @param {import("./link.js").Link} link
 */
export function soundSignals(store, link) {
  let isLost = false;
  let wasPlaying = false;
  link.on("notice", ({ tone }) => tone && playTone(tone));
  link.on("goodbye", () => store.state.trouble && playTone("link_lost"));
  store.subscribe((state) => {
    const wasLost = isLost;
    isLost = state.isOn && state.wasOnline && !state.isOnline;
    if (state.isOn && isLost !== wasLost) playTone(isLost ? "link_lost" : "link_restored");

    const view = state.isOnline ? state.view : null;
    if (view?.playing && view.playing.why !== "replay" && !wasPlaying) playTone("late");
    wasPlaying = Boolean(view?.playing);

    // The siren sounds until acknowledged, but never over this user's speech or an emergency's.
    const isAlarmed = othersAlerts(state).some((alert) => alert.to_acknowledge);
    const mustBeQuiet = !state.isOn || state.press || view?.calls.some((call) => call.talker && call.kind === "emergency");
    repeatTone(mustBeQuiet ? null : isAlarmed ? "emergency" : view?.invitations.length ? "joined" : null);
  });
}
