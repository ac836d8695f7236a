// The clock for ages and timers.

let totalMs = 0;
let lastSteadyMs = performance.now();
let lastWallMs = Date.now();

/**
 * Milliseconds since the page was loaded. It never runs back. A step forward counts, since a browser
 * cannot tell one from sleep, during which its steady clock may stop.
 */
export function elapsedMs() {
  const [steadyMs, wallMs] = [performance.now(), Date.now()];
  const [bySteadyMs, byWallMs] = [steadyMs - lastSteadyMs, wallMs - lastWallMs];
  totalMs += byWallMs > bySteadyMs + 1000 ? byWallMs : bySteadyMs;
  [lastSteadyMs, lastWallMs] = [steadyMs, wallMs];
  return totalMs;
}
