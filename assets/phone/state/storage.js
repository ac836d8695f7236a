// What outlasts the page, in localStorage. Each item is JSON with a `format`.

import { nothingKept } from "./store.js";

const FORMAT = 1;
const IDENTITY = "mcclient.phone";
const KEPT = "mcclient.phone.kept";
const THREADS = "mcclient.phone.threads";
const SIGNED_OUT = "mcclient.phone.signed-out";
// Browsers allow a site 2.5 million characters or more, and the outbox must always fit.
const THREADS_CHARS = 700000;
const THREADS_DELAY_MS = 400;

/** @param {string} key */
function read(key) {
  try {
    return JSON.parse(localStorage.getItem(key) ?? "null");
  } catch {
    return null;
  }
}

/**
 * False if the browser keeps nothing, as some do in private mode.
 * @param {string} key
 * @param {object | null} item
 */
function write(key, item) {
  try {
    if (item === null) localStorage.removeItem(key);
    else localStorage.setItem(key, JSON.stringify({ ...item, format: FORMAT }));
    return true;
  } catch {
    return false;
  }
}

/** @returns {Identity | null} */
export function loadIdentity() {
  const saved = read(IDENTITY);
  const isWhole = typeof saved?.user === "string" && typeof saved.token === "string";
  return isWhole && saved.format === FORMAT ? saved : null;
}

export const isFromLaterRelease = () => [IDENTITY, KEPT, THREADS].some((key) => read(key)?.format > FORMAT);

/** A script cannot erase the cookie, so this stands until the server has done it. */
export const isSignOutOwed = () => read(SIGNED_OUT) !== null;
/** @param {boolean} isOwed */
export const setSignOutOwed = (isOwed) => write(SIGNED_OUT, isOwed ? {} : null);

/**
 * @param {string} user
 * @returns {{kept: Kept, threads: Thread[]}}
 */
export function loadWork(user) {
  const [kept, threads] = [KEPT, THREADS].map(read).map((item) => (item?.format === FORMAT && item.user === user ? item : null));
  const empty = nothingKept();
  return {
    kept: { ...empty, ...kept?.kept, settings: { ...empty.settings, ...kept?.kept?.settings } },
    threads: Array.isArray(threads?.threads) ? threads.threads : [],
  };
}

/** @param {import("./store.js").Store} store */
export function storeChanges(store) {
  const { state } = store;
  let savedSmall = "";
  let savedThreads = state.threads;
  let timer = 0;

  function saveThreads() {
    clearTimeout(timer);
    timer = 0;
    if (state.role !== "radio" || !state.identity || savedThreads === state.threads) return;
    savedThreads = state.threads;
    write(THREADS, { user: state.identity.user, threads: fitted(state.threads) });
  }

  store.subscribe(({ role, identity, kept }) => {
    if (role !== "radio") return;
    const small = JSON.stringify([identity, kept]);
    if (small !== savedSmall) {
      savedSmall = small;
      const saveSmall = () => write(IDENTITY, identity) && write(KEPT, identity && { user: identity.user, kept });
      if (!identity) write(THREADS, null);
      saveThreads(); // The outbox names threads, so they go together.
      store.set({ canStore: saveSmall() || (write(THREADS, null) && saveSmall()) || !identity });
    } else if (savedThreads !== state.threads) {
      timer ||= setTimeout(saveThreads, THREADS_DELAY_MS);
    }
  });
  window.addEventListener("pagehide", saveThreads);
  document.addEventListener("visibilitychange", saveThreads);
}

/** @param {Thread[]} threads */
function fitted(threads) {
  let fit = threads;
  for (let most = 128; most >= 1 && JSON.stringify(fit).length > THREADS_CHARS; most /= 2) {
    fit = threads.map((thread) => ({ ...thread, messages: thread.messages.slice(-most) }));
  }
  return fit;
}
