// Has this phone woken by notifications for as long as it is the one on the air.

import { Push } from "../push.js";

/**
 * @param {import("../state/store.js").Store} store
 * @param {import("./link.js").Link} link
 */
export function followPush(store, link) {
  const { state } = store;
  /** @returns {Record<string, string>} With none, the cookie counts. */
  function credentials() {
    const { user = "", token = "" } = state.identity ?? {};
    return token ? { Authorization: `Bearer ${encodeURIComponent(token)}`, "MC-User": encodeURIComponent(user) } : {};
  }
  /** @type {Push} */
  const push = new Push(credentials, () => store.set({ push: push.state }));
  let wasOn = false;
  link.on("welcome", ({ is_new }) => state.isOn && (is_new || !state.push) && push.follow(true));
  store.subscribe(({ isOn, role }) => {
    // A tab that has handed over leaves the subscription to the one that took it.
    if (isOn !== wasOn && role === "radio" && (!isOn || link.isUp)) push.follow(isOn);
    wasOn = isOn;
  });
  return push;
}
