// A Bluetooth LE talk button of the common kind, which notifies 1 for down and 0 for up.

const SERVICE = 0xffe0;
const CHARACTERISTIC = 0xffe1;
const RETRY_MS = 2000;

export class BluetoothButton {
  #store;
  #hold;
  /** @type {BluetoothDevice | null} */
  #device = null;
  #timer = 0;

  /**
   * @param {import("../state/store.js").Store} store
   * @param {(down: boolean) => void} hold
   */
  constructor(store, hold) {
    this.#store = store;
    this.#hold = hold;
    if (!navigator.bluetooth) return;
    store.set({ bluetooth: "none" });
    navigator.bluetooth.getDevices?.().then(([device]) => device && this.#use(device), () => {});
  }

  /** Pairs one, or forgets the one that there is. It needs a tap. */
  async toggle() {
    const before = this.#device;
    if (before) {
      this.#device = null;
      clearTimeout(this.#timer);
      this.#hold(false);
      before.gatt.disconnect();
      before.forget?.();
      return this.#store.set({ bluetooth: "none" });
    }
    try {
      // Many such buttons do not advertise their service.
      const wishes = { filters: [{ services: [SERVICE] }, { namePrefix: "PTT" }], optionalServices: [SERVICE] };
      const device = await navigator.bluetooth?.requestDevice(wishes);
      if (device) this.#use(device);
    } catch (error) {
      this.#store.notify("problem", `No button was paired. ${/** @type {Error} */ (error).message}`, "info");
    }
  }

  /** @param {BluetoothDevice} device */
  #use(device) {
    this.#device = device;
    device.addEventListener("gattserverdisconnected", this.#lose);
    this.#store.set({ bluetooth: "connecting" });
    this.#connect(device);
  }

  /** @param {BluetoothDevice} device */
  async #connect(device) {
    try {
      const service = await (await device.gatt.connect()).getPrimaryService(SERVICE);
      const button = await service.getCharacteristic(CHARACTERISTIC);
      button.addEventListener("characteristicvaluechanged", this.#take);
      await button.startNotifications();
      if (device === this.#device) this.#store.set({ bluetooth: "connected" });
    } catch {
      this.#lose();
    }
  }

  /** @param {Event} event */
  #take = (event) => {
    const { value } = /** @type {BluetoothCharacteristic} */ (event.target);
    if (this.#device && value?.byteLength) this.#hold(value.getUint8(0) === 1);
  };

  /** Its release can no longer arrive. */
  #lose = () => {
    const device = this.#device;
    if (!device) return;
    this.#hold(false);
    this.#store.set({ bluetooth: "lost" });
    clearTimeout(this.#timer);
    this.#timer = setTimeout(() => this.#connect(device), RETRY_MS);
  };
}
