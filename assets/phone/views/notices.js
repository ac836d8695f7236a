// Banners: what has happened, and what is wrong for as long as it is.

import { byId, offer, part, setAttribute, setIcon, setText, showList } from "./dom.js";

const SETTINGS = "Allow it in the browser's settings for this site";
/** @type {Partial<Record<State["microphone"], string>>} */
const MICROPHONE = {
  refused: `The microphone was refused, so you can listen but not talk. ${SETTINGS}, then press the button.`,
  missing: "The microphone is missing, or another app has it. You can listen. Press the button to try it again.",
  muted: "The phone has muted the microphone. End any phone call and press the button. If that fails, reload the page.",
};
const NO_SOUND = "You cannot hear: the browser has stopped the sound. Tap anywhere.";
const NO_POSITION = `Location was refused, so calls to an area will not reach you and an alert will not say where you are. ${SETTINGS}.`;
const NO_VOICE =
  "Voice cannot get through: UDP to the server is blocked, and this browser has no other way. " +
  "Try another network or an up-to-date Chrome. Messages and alerts still work.";
const LOW_BATTERY_PERCENT = 15;

/** @typedef {Notice & {dismiss: () => void, action?: [string, () => void]}} Banner */

/**
 * @param {State} state
 * @returns {string[]} Worst first.
 */
function lastingWarnings(state) {
  const { battery, isOn } = state;
  return [
    isOn && state.isMute && NO_SOUND,
    state.isBlocked && state.path === "none" && NO_VOICE,
    MICROPHONE[state.microphone],
    state.serverProblem,
    state.bluetooth === "lost" && "The Bluetooth button is out of touch. Press it to wake it, or use the screen.",
    state.gps === "refused" && NO_POSITION,
    !state.canStore && "This browser stores nothing. A reload would lose whatever is unsent.",
    isOn && battery && battery.percent <= LOW_BATTERY_PERCENT && !battery.isCharging && "The battery is low.",
  ].filter((text) => typeof text === "string").filter(Boolean);
}

/**
 * @param {import("../radio/screen.js").Screen} screen
 * @param {import("../radio/commands.js").Commands} commands
 * @returns {(state: State) => void}
 */
export function noticesView(screen, commands) {
  return (state) => {
    const { kept, dismissed } = state;
    const lasting = lastingWarnings(state);
    if (dismissed.some((text) => !lasting.includes(text))) screen.setDismissed(dismissed.filter((text) => lasting.includes(text)));
    // The gateway takes this one away too, but cannot know of an alert that is still on the phone.
    const notices = kept.notices.filter(({ id }) => id !== "over" || !(kept.owedAlert || kept.alerts.length));
    /** @type {Banner[]} */
    const banners = notices.map((notice) => ({ ...notice, dismiss: () => commands.dismiss(notice.id) }));
    const refused = kept.outbox.filter((each) => each.problem);
    if (refused.length && !(state.page === "messages" && refused.every((each) => each.thread === kept.thread))) {
      const show = () => screen.showThread(refused[0].thread);
      banners.push({ id: "unsent", text: "A message of yours was not sent.", level: "warning", dismiss: show, action: ["Show", show] });
    }
    for (const text of lasting.filter((each) => !dismissed.includes(each))) {
      const banner = { id: text, text, level: "warning", dismiss: () => text === NO_SOUND || screen.setDismissed([...dismissed, text]) };
      if (text === NO_SOUND) banners.unshift(banner);
      else banners.push(banner);
    }
    if (state.offlineCopy === "newer" && !state.press) {
      const reload = () => location.reload();
      banners.push({ id: "newer", text: "The radio has been upgraded.", level: "info", dismiss: reload, action: ["Reload", reload] });
    }

    showList(byId("notices"), "notice", banners, (element, { level, text, dismiss, action }) => {
      setAttribute(element, "data-level", level);
      setIcon(element, level);
      setText(part(element, "p"), text);
      offer(part(element, ".dismiss"), !action, dismiss);
      offer(part(element, ".small"), action, action?.[1] ?? dismiss, action?.[0] ?? "");
    });

    const invitations = new Map((state.isOnline ? state.view?.invitations ?? [] : []).map((each) => [each.id, each]));
    showList(byId("invitations"), "invitation", [...invitations.values()], (card, { id, from, name }) => {
      setText(part(card, "h2"), `${from} is calling`);
      setText(part(card, ".facts"), name);
      part(card, ".accept").onclick = () => commands.act("join", id);
      part(card, ".decline").onclick = () => commands.act("decline", id);
    });
  };
}
