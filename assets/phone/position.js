// The browser's position, passed on to the gateway.

import { elapsedMs } from "./clock.js";

// A phone at rest reports nothing new, and its position would go stale on the server.
const REFRESH_MS = 30000;
// Safari has counted its timestamps from 2001.
const ABSURD_AGE_MS = 5 * 365 * 86400000;
const OPTIONS = { enableHighAccuracy: true, maximumAge: 5000 };

export class Position {
  /** "off", "searching", "found" or "refused". */
  state = "off";
  fix = null;
  #link;
  #changed;
  #watch = null;
  #timer = 0;
  #takenAt = 0;

  constructor(link, changed) {
    this.#link = link;
    this.#changed = changed;
    link.on("welcome", () => this.#report());
    navigator.permissions?.query({ name: "geolocation" }).then((permission) => {
      permission.onchange = () => this.state !== "off" && this.start();
    }, () => {});
  }

  start() {
    this.stop();
    this.state = "searching";
    const callbacks = [(fix) => this.#take(fix), (error) => this.#fail(error), OPTIONS];
    this.#watch = navigator.geolocation.watchPosition(...callbacks);
    this.#timer = setInterval(() => navigator.geolocation.getCurrentPosition(...callbacks), REFRESH_MS);
  }

  stop() {
    if (this.#watch !== null) navigator.geolocation.clearWatch(this.#watch);
    clearInterval(this.#timer);
    this.state = "off";
    this.fix = this.#watch = null;
  }

  #take(fix) {
    if (this.state === "off") return;
    if (fix.timestamp !== this.fix?.timestamp) {
      const ageMs = Math.max(0, Date.now() - fix.timestamp);
      this.#takenAt = elapsedMs() - (ageMs < ABSURD_AGE_MS ? ageMs : 0);
    }
    this.fix = fix;
    this.state = "found";
    this.#report();
    this.#changed();
  }

  #fail(error) {
    if (this.state === "off") return;
    this.state = error.code === error.PERMISSION_DENIED ? "refused" : "searching";
    this.#changed();
  }

  #report() {
    if (!this.fix) return;
    const { latitude, longitude, accuracy, speed, heading } = this.fix.coords;
    this.#link.send({
      type: "position",
      lat: latitude,
      lon: longitude,
      age_s: (elapsedMs() - this.#takenAt) / 1000,
      accuracy_m: accuracy,
      speed_kmh: speed === null || speed < 0 ? null : speed * 3.6,
      heading_deg: heading >= 0 ? heading : null,
    });
  }
}
