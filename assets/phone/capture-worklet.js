// An audio worklet that hands the microphone's samples to the page while it is asked to.

registerProcessor("capture", class extends AudioWorkletProcessor {
  constructor() {
    super();
    this.port.onmessage = (event) => (this.isOn = event.data);
  }

  process([[samples]]) {
    if (this.isOn && samples) this.port.postMessage(samples);
    return true;
  }
});
