// Distance and direction, worked out on the phone so that they stay live with no connection.

const EARTH_M = 6371008.8;
const RADIANS = Math.PI / 180;

/**
 * On a sphere, which is within 0.5% of the truth.
 * @param {Place} from
 * @param {Place} to
 */
export function course(from, to) {
  const [a, b, across] = [from.lat * RADIANS, to.lat * RADIANS, (to.lon - from.lon) * RADIANS];
  const east = Math.cos(b) * Math.sin(across);
  const north = Math.cos(a) * Math.sin(b) - Math.sin(a) * Math.cos(b) * Math.cos(across);
  const along = Math.sin(a) * Math.sin(b) + Math.cos(a) * Math.cos(b) * Math.cos(across);
  return {
    distanceM: EARTH_M * Math.atan2(Math.hypot(east, north), along),
    bearingDeg: (Math.atan2(east, north) / RADIANS + 360) % 360,
  };
}

/**
 * @param {Place} from
 * @param {number} distanceM
 * @param {number} bearingDeg
 * @returns {Place}
 */
export function destination(from, distanceM, bearingDeg) {
  const [lat, arc, bearing] = [from.lat * RADIANS, distanceM / EARTH_M, bearingDeg * RADIANS];
  const sine = Math.sin(lat) * Math.cos(arc) + Math.cos(lat) * Math.sin(arc) * Math.cos(bearing);
  const across = Math.atan2(Math.sin(bearing) * Math.sin(arc) * Math.cos(lat), Math.cos(arc) - Math.sin(lat) * sine);
  return { lat: Math.asin(sine) / RADIANS, lon: ((from.lon + across / RADIANS + 540) % 360) - 180 };
}
