// The desktop app's signal tones, as [hertz, milliseconds]. 0 Hz is a rest.

/** @type {Record<string, number[][]>} */
const NOTES = {
  "granted": [[880, 35], [0, 15], [1320, 50]],
  "queued": [[660, 70], [0, 90], [660, 70]],
  "denied": [[311, 400]],
  "cut_off": [[988, 90], [659, 90], [330, 260]],
  "time_warning": [[1480, 45], [0, 55], [1480, 45], [0, 55], [1480, 45], [0, 55]],
  "joined": [[523, 70], [659, 70], [784, 120]],
  "left": [[659, 90], [440, 150]],
  "late": [[1175, 40], [0, 40], [988, 40], [0, 40], [1175, 40], [0, 150]],
  "message": [[1568, 60], [2093, 170]],
  "emergency": [[970, 180], [730, 180], [970, 180], [730, 180], [970, 180], [730, 180]],
  "link_lost": [[440, 220], [0, 80], [392, 220], [0, 80], [349, 320]],
  "link_restored": [[349, 110], [0, 50], [440, 110], [0, 50], [698, 240]]
};
const EDGE_S = 0.005;

/** @type {AudioContext | null} */
let context = null;
/** @type {{name: string, source: AudioBufferSourceNode | null} | null} */
let repeating = null;

/** A browser lets it sound only after a tap, so each tap calls this. */
export function audioContext() {
  context ??= new AudioContext({ sampleRate: 48000, latencyHint: "interactive" });
  if (context.state !== "running") context.resume().catch(() => {});
  return context;
}

/** @param {string} name */
export function playTone(name, loop = false) {
  if (!context || !NOTES[name] || (context.state !== "running" && !loop)) return null;
  const peak = 10 ** ((name === "emergency" ? -9 : -17) / 20);
  const rate = context.sampleRate;
  const samples = NOTES[name].flatMap(([hertz, ms]) => {
    const length = (ms * rate) / 1000;
    return Array.from({ length }, (_, at) => {
      const edges = Math.min(1, Math.min(at, length - 1 - at) / (EDGE_S * rate));
      return peak * edges * Math.sin((2 * Math.PI * hertz * at) / rate);
    });
  });
  const rest = loop ? rate * (name === "emergency" ? 0.5 : 2.5) : 0;
  const buffer = context.createBuffer(1, samples.length + rest, rate);
  buffer.getChannelData(0).set(samples);
  const source = new AudioBufferSourceNode(context, { buffer, loop });
  source.connect(context.destination);
  source.start();
  if (navigator.userActivation?.hasBeenActive) {
    navigator.vibrate?.(name === "emergency" ? [300, 100, 300, 100, 300] : 30);
  }
  return source;
}

/** @param {string | null} name The tone to sound again and again, if any. */
export function repeatTone(name) {
  if (name === (repeating?.name ?? null) && (!repeating || repeating.source)) return;
  repeating?.source?.stop();
  repeating = name ? { name, source: playTone(name, true) } : null;
}
