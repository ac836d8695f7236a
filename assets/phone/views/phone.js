// This user's status and aliases, the talk buttons, and how this phone stands.

import { byId, inputById, offer, onSecondTap, setAttribute, setText, showList } from "./dom.js";
import { coordinates } from "./wording.js";

// Criteria match these very words, as they do the field view's.
const STATUSES = ["available", "en route", "on scene", "returning", "busy", "off duty"];
const PATHS = { webrtc: "WebRTC", socket: "Through the web connection", none: "Not connected" };
const MICROPHONE = {
  closed: "Closed",
  asking: "Waiting for permission",
  open: "Open; sent only while you talk",
  muted: "Muted by the phone",
  refused: "Refused",
  missing: "Not available",
};
const BLUETOOTH = {
  unsupported: "",
  none: "Pair a Bluetooth button",
  connecting: "Connecting to the Bluetooth button. Tap to stop",
  connected: "The Bluetooth button works. Tap to forget it",
  lost: "The Bluetooth button is out of touch. Tap to forget it",
};

/** @param {State} state */
function whenLocked({ platform, install, microphone }) {
  const start = "With the screen locked or another app in front, no position is sent";
  const end = "Dispatchers see “screen off”, and “offline” if the phone stops the radio.";
  if (platform === "other") return `${start}, and the browser may stop the sound. ${end}`;
  if (install === "installed") {
    return `${start}, you cannot talk, and the sound may stop. In a browser tab the microphone lasts longer. ${end}`;
  }
  if (microphone !== "open") return `${start}, and without the microphone the sound is likely to stop. ${end}`;
  return `${start}. Sound usually goes on${platform === "android" ? " for some minutes" : ""}, but do not rely on it. ${end}`;
}

/** @param {State} state */
function installing({ install, platform, offlineCopy }) {
  if (install === "installed" || offlineCopy === "none") return "";
  const how = platform === "ios" ? "Share, then Add to Home Screen, installs it. " : install === "by_menu" ? "The browser's menu can install it. " : "";
  return `${how}Once installed it opens like an app, but loses the microphone while the screen is locked.`;
}

/**
 * @param {import("../radio/session.js").Session} session
 * @param {import("../radio/commands.js").Commands} commands
 * @param {import("../radio/screen.js").Screen} screen
 * @param {import("../device/bluetooth-button.js").BluetoothButton} bluetooth
 * @param {import("../device/installation.js").Installation} installation
 * @param {import("../push.js").Push} push
 * @returns {(state: State) => void}
 */
export function phoneView(session, commands, screen, bluetooth, installation, push) {
  const [latches, opens] = [inputById("headset-latches"), inputById("opens-microphone")];
  latches.onchange = () => screen.change({ headsetLatches: latches.checked });
  opens.onchange = () => screen.change({ opensMicrophone: opens.checked });
  const newAlias = inputById("new-alias");
  byId("alias-form").onsubmit = (event) => {
    event.preventDefault();
    if (newAlias.value.trim()) commands.toggleAlias(newAlias.value.trim());
    newAlias.value = "";
  };
  onSecondTap(byId("forget"), "Tap again: you will need a new code", () => session.signOut());

  return (state) => {
    const { identity, kept, fix, battery } = state;
    /** @type {(id: string, names: string[], chosen: string[], toggle: (name: string) => void) => void} */
    const chips = (id, names, chosen, toggle) =>
      showList(byId(id), "chip", names.map((name) => ({ id: name })), (button, { id: name }) => {
        setText(button, name);
        setAttribute(button, "aria-pressed", chosen.includes(name));
        button.onclick = () => toggle(name);
      });
    chips("statuses", state.isOn ? STATUSES : [], [kept.status], (status) => commands.toggleStatus(status));
    const allowed = state.choices.aliases;
    const patterns = allowed.filter((alias) => alias.includes("*"));
    const offered = new Set([...allowed, ...kept.aliases].filter((alias) => !patterns.includes(alias)));
    chips("aliases", [...offered], kept.aliases, (alias) => commands.toggleAlias(alias));
    byId("alias-part").hidden = !state.isOn || !allowed.length;
    byId("alias-form").hidden = !patterns.length;
    newAlias.placeholder = patterns.join(", ");
    const isBehind = state.isOn && !state.isOnline && kept.status !== (state.view?.status ?? "");
    setText(byId("status-note"), isBehind ? "Not sent yet. It goes when the connection is back." : "");

    latches.checked = kept.settings.headsetLatches;
    opens.checked = kept.settings.opensMicrophone;
    const { talkKey } = kept.settings;
    const keyWords = talkKey ? `The key ${talkKey} talks. Tap to forget it` : "Use a button that acts as a keyboard";
    offer(byId("learn-key"), true, () => screen.toggleTalkKey(), state.isLearningKey ? "Press that button now" : keyWords);
    offer(byId("bluetooth"), state.bluetooth !== "unsupported", () => bluetooth.toggle(), BLUETOOTH[state.bluetooth]);
    byId("no-bluetooth").hidden = state.bluetooth !== "unsupported";

    setText(byId("about-user"), identity?.user.replace(/^sip:/, "") ?? "Nobody");
    setText(byId("about-voice"), PATHS[state.path] + (state.isBlocked ? "; UDP is blocked" : ""));
    setText(byId("about-microphone"), MICROPHONE[state.microphone]);
    setText(byId("about-position"), { off: "Off", found: fix && coordinates(fix), searching: "Searching", refused: "Refused" }[state.gps]);
    setText(byId("about-battery"), battery ? `${battery.percent}%${battery.isCharging ? ", charging" : ""}` : "This browser does not say");
    setText(byId("about-screen"), state.isAwake ? "Kept awake" : "May lock by itself");
    setText(byId("about-offline"), state.offlineCopy === "none" ? "No. That needs a trusted certificate" : "Yes");
    setText(byId("when-locked"), whenLocked(state));
    setText(byId("woken"), state.push && `Woken when closed or asleep: ${state.push.text}`);
    offer(byId("push"), state.push?.offer, () => push.toggle(), `Turn notifications ${state.push?.offer}`);
    setText(byId("installing"), installing(state));
    offer(byId("install"), state.install === "offered", () => installation.install());
    offer(byId("stop"), state.isOn, () => session.stop());
    byId("forget").hidden = !identity || state.role !== "radio";
  };
}
