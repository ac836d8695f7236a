// Names that the phone makes up, so that sending something again never doubles it.

/** @param {Uint8Array} bytes */
export const hex = (bytes) => Array.from(bytes, (byte) => byte.toString(16).padStart(2, "0")).join("");

export const newToken = () => hex(crypto.getRandomValues(new Uint8Array(16)));

/** @param {State} state */
export const newGroupId = (state) => `sip:adhoc-${newToken().slice(16)}@${state.identity?.user.split("@").pop()}`;
