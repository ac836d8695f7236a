// The browser's position, passed on to the gateway, and its compass.

import { nowMs } from "../state/clock.js";

// A phone at rest reports nothing new, and its position would go stale on the server.
const REFRESH_MS = 30000;
const OPTIONS = { enableHighAccuracy: true, maximumAge: 5000 };
// No fix that is asked for as above is this old. Some Safaris count their timestamps from 2001.
const IMPOSSIBLE_AGE_MS = 24 * 3600 * 1000;
const COMPASS_STEP_DEG = 5;

export class Position {
  #store;
  #link;
  /** @type {number | null} */
  #watch = null;
  #timer = 0;

  /**
   * @param {import("../state/store.js").Store} store
   * @param {import("../radio/link.js").Link} link
   */
  constructor(store, link) {
    this.#store = store;
    this.#link = link;
    link.on("welcome", () => this.#report());
    store.subscribe(({ isOn, gps }) => isOn === (gps === "off") && this.#restart());
    navigator.permissions?.query({ name: "geolocation" }).then((permission) => {
      permission.onchange = () => this.#restart();
    }, () => {});
    document.addEventListener("visibilitychange", () => !document.hidden && store.state.isOn && this.#askOnce());
    window.addEventListener("deviceorientationabsolute", (event) => this.#turn(event));
    window.addEventListener("deviceorientation", (event) => this.#turn(event));
  }

  /** iOS gives the compass only when asked, during a tap. */
  askForCompass() {
    Reflect.get(window.DeviceOrientationEvent ?? {}, "requestPermission")?.call(DeviceOrientationEvent).catch(() => {});
  }

  #restart() {
    if (this.#watch !== null) navigator.geolocation.clearWatch(this.#watch);
    clearInterval(this.#timer);
    this.#watch = null;
    if (!this.#store.state.isOn) return this.#store.set({ gps: "off", fix: null });
    this.#store.set({ gps: "searching" });
    this.#watch = navigator.geolocation.watchPosition(this.#take, this.#fail, OPTIONS);
    this.#timer = setInterval(() => this.#askOnce(), REFRESH_MS);
  }

  #askOnce() {
    navigator.geolocation.getCurrentPosition(this.#take, this.#fail, OPTIONS);
  }

  /** @param {GeolocationPosition} position */
  #take = ({ coords, timestamp }) => {
    if (!this.#store.state.isOn) return;
    const ageMs = Date.now() - timestamp;
    const { latitude, longitude, accuracy, speed, heading } = coords;
    const fix = {
      lat: latitude,
      lon: longitude,
      accuracyM: accuracy,
      speedKmh: speed !== null && speed >= 0 ? speed * 3.6 : null,
      headingDeg: heading !== null && heading >= 0 ? heading : null,
      takenAt: nowMs() - (ageMs > 0 && ageMs < IMPOSSIBLE_AGE_MS ? ageMs : 0),
    };
    this.#store.set({ gps: "found", fix });
    this.#report();
  };

  /** @param {GeolocationPositionError} error */
  #fail = (error) => {
    if (this.#store.state.isOn) this.#store.set({ gps: error.code === error.PERMISSION_DENIED ? "refused" : "searching" });
  };

  #report() {
    const { fix } = this.#store.state;
    if (!fix) return;
    this.#link.send({
      type: "position",
      lat: fix.lat,
      lon: fix.lon,
      age_s: Math.max(0, nowMs() - fix.takenAt) / 1000,
      accuracy_m: fix.accuracyM,
      speed_kmh: fix.speedKmh,
      heading_deg: fix.headingDeg,
    });
  }

  /** @param {DeviceOrientationEvent} event */
  #turn({ webkitCompassHeading, absolute, alpha }) {
    const topDeg = webkitCompassHeading ?? (absolute && alpha !== null ? 360 - alpha : -1);
    const { kept, page } = this.#store.state;
    if (topDeg < 0 || !(kept.alerts.length || page === "messages" || page === "nearby")) return;
    const deg = topDeg + (screen.orientation?.angle ?? 0);
    this.#store.set({ compassDeg: (Math.round(deg / COMPASS_STEP_DEG) * COMPASS_STEP_DEG) % 360 });
  }
}
