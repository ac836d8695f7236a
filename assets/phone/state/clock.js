// The clock for ages and timers.

let totalMs = Date.now();
let lastSteadyMs = performance.now();
let lastWallMs = totalMs;

/**
 * It starts at the phone's own time, so that what is stored keeps its age, and never runs back. A step
 * forward counts, since a browser cannot tell one from sleep, during which its steady clock may stop.
 */
export function nowMs() {
  const [steadyMs, wallMs] = [performance.now(), Date.now()];
  const [bySteadyMs, byWallMs] = [steadyMs - lastSteadyMs, wallMs - lastWallMs];
  totalMs += byWallMs > bySteadyMs + 1000 ? byWallMs : bySteadyMs;
  [lastSteadyMs, lastWallMs] = [steadyMs, wallMs];
  return totalMs;
}
