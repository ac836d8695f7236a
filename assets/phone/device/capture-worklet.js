// An audio worklet that hands the microphone's samples to the page while it is asked to.

registerProcessor("capture", class extends AudioWorkletProcessor {
  isOn = false;

  constructor() {
    super();
    this.port.onmessage = (event) => (this.isOn = event.data);
  }

  /** @param {Float32Array[][]} inputs */
  process([[samples]]) {
    if (this.isOn && samples) this.port.postMessage(samples);
    return true;
  }
});
