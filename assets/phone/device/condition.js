// Tells dispatchers, and the user, what this phone cannot do just now, and how its battery stands.

import { nowMs } from "../state/clock.js";

const WORTH_TELLING_MS = 20000;

/**
 * @param {import("../state/store.js").Store} store
 * @param {import("../radio/link.js").Link} link
 */
export function reportCondition(store, link) {
  const isIos = /iPhone|iPad/.test(navigator.userAgent) || (/Mac/.test(navigator.userAgent) && navigator.maxTouchPoints > 1);
  store.set({ platform: isIos ? "ios" : /Android/.test(navigator.userAgent) ? "android" : "other", isHidden: document.hidden });

  navigator.getBattery?.().then((battery) => {
    const read = () => store.set({ battery: { percent: Math.round(battery.level * 100), isCharging: battery.charging } });
    for (const type of ["levelchange", "chargingchange"]) battery.addEventListener(type, read);
    read();
  }, () => {});

  let hiddenAt = nowMs();
  let wasCut = false;
  link.on("down", () => (wasCut = true));
  document.addEventListener("visibilitychange", () => {
    store.set({ isHidden: document.hidden });
    const awayMs = nowMs() - hiddenAt;
    if (!document.hidden && store.state.isOn && awayMs > WORTH_TELLING_MS) {
      const span = awayMs < 90000 ? `${Math.round(awayMs / 1000)} s` : `${Math.round(awayMs / 60000)} min`;
      const cut = wasCut || !store.state.isOnline ? ", and it dropped off the air" : "";
      store.notify("hidden", `The radio was out of sight for ${span}. It sent no position${cut}.`, cut ? "warning" : "info");
    }
    hiddenAt = nowMs();
    wasCut = false;
  });

  let reported = "";
  link.on("welcome", () => (reported = ""));
  store.subscribe((state) => {
    const hasNoPath = state.isBlocked && state.path === "none";
    const device = {
      battery_percent: state.battery?.percent ?? null,
      charging: state.battery?.isCharging ?? false,
      in_background: state.isHidden,
      no_sound: state.isMute || hasNoPath,
      no_microphone: hasNoPath || ["muted", "refused", "missing"].includes(state.microphone),
    };
    if (!link.isUp || JSON.stringify(device) === reported) return;
    reported = JSON.stringify(device);
    link.send({ type: "condition", device });
  });
}
