// Who this phone is. The server also keeps that in a cookie, which outlasts what scripts store:
// Safari erases that after a week, and gives none of it to an installed app.

import { isSignOutOwed, setSignOutOwed } from "../state/storage.js";

const PATIENCE_MS = 20000;

/**
 * Gives null if the server says no, and throws if it could not be asked.
 * @param {string} route
 * @param {object} body
 */
async function post(route, body) {
  const response = await fetch(route, { method: "POST", body: JSON.stringify(body), signal: AbortSignal.timeout?.(PATIENCE_MS) });
  if (response.status === 400 || response.status === 401) return null;
  if (!response.ok) throw new Error(response.statusText);
  return response.json();
}

/**
 * @param {string} code
 * @returns {Promise<Identity | null>}
 */
export async function enrol(code) {
  const identity = await post("enrol", { code });
  if (identity) setSignOutOwed(false);
  return identity;
}

/** @param {Identity} identity */
export const renewCookie = ({ user, token }) => post("identity", { user, token }).catch(() => null);

/** @returns {Promise<Identity | null>} */
export async function identityInCookie() {
  if (isSignOutOwed()) return eraseCookie();
  const found = await post("identity", {});
  return found && { ...found, token: "" };
}

export async function eraseCookie() {
  setSignOutOwed(true);
  await post("sign-out", {}).then(() => setSignOutOwed(false), () => {});
  return null;
}
