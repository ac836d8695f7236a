// The shapes of the page's state and of the gateway's messages. Only the type checker reads this.

// What the gateway sends: see server_stub/gateways/phone/state.py.

interface Place { lat: number; lon: number }
/** A label, or with `user`, a person. */
interface Addressee { name: string; user: string | null }
interface Named { id: string; name: string }

interface CallView extends Named {
  kind: string;
  count: number;
  reason: string;
  talker: string | null;
  recorded: boolean;
  may_talk: boolean;
  interrupted: boolean;
}

interface AlertView {
  id: string;
  own: boolean;
  who: string;
  info: string;
  place: (Place & { time_s: number; accuracy_m: number | null; fixed: boolean }) | null;
  started_s: number;
  stage: string;
  to_acknowledge: boolean;
  seen: number;
  dispatchers: string[];
  may_call: boolean;
}

interface PressView { number: number; state: string; text: string; position: number | null; limit_s: number | null }

interface View {
  time_s: number;
  name: string;
  online: boolean;
  status: string;
  aliases: string[];
  target: { call: string | null; name: string };
  calls: CallView[];
  left: (Named & { reason: string; may_rejoin: boolean }) | null;
  invitations: (Named & { from: string })[];
  alerts: AlertView[];
  threads: Named[];
  press: PressView | null;
  /** Speech that is being played after its time. */
  playing: { talker: string; call_name: string; why: "held" | "late" | "replay" } | null;
  held: number;
}

/** An alias with a `*` in it is a pattern. */
interface Choices { labels: string[]; aliases: string[]; joinable: Named[]; file_limit_bytes: number }

interface Transmission {
  id: string;
  call_name: string;
  talker: string;
  own: boolean;
  time_s: number;
  length_s: number;
  missed: boolean;
  late: boolean;
  heard: { count: number; audience: number; missed_by: string[]; unknown: number } | null;
}

interface Attachment { id: string; name: string; size: number; sha256: string; media_type: string }

interface Message {
  id: string;
  group: string;
  group_name: string;
  number: number;
  from: string;
  own: boolean;
  unread: boolean;
  time_s: number;
  text: string;
  place: Place | null;
  attachment: Attachment | null;
  delivered: number;
  read: number;
}

interface FromGateway {
  welcome: { ice_servers: RTCIceServer[]; time_s: number; client: string; is_new: boolean };
  view: View;
  choices: Choices;
  transmissions: { items: Transmission[] };
  message: Message & { serial: number };
  receipts: { group: string; counts: [number: number, delivered: number, read: number][] };
  notice: { serial?: number; key?: string; text?: string; level?: string; tone?: string | null };
  result: { request: number; problem?: string; reason?: string };
  goodbye: { reason: string; text: string };
  speech: ArrayBuffer;
  down: null;
}

// What the phone stores: see state/storage.js. Times named `…At` are on the clock of state/clock.js.

/** The token is empty where only the cookie has it. */
interface Identity { user: string; name: string; token: string; on?: boolean }
interface Notice { id: string; text: string; level: string }
interface Fix extends Place { accuracyM: number; speedKmh: number | null; headingDeg: number | null; takenAt: number }
interface OwedAlert { group: string; token: string; raisedAt: number; fix: Fix | null; wasTried: boolean }
interface OwedAct { verb: "acknowledge" | "cancel"; group: string }

interface Unsent {
  id: string;
  thread: string;
  /** Set by the first try, so that no later one can put it in a second group. */
  group: string | null;
  text: string;
  place: Place | null;
  attachment: Attachment | null;
  isUploaded: boolean;
  writtenAt: number;
  problem: string;
}

interface Settings { headsetLatches: boolean; opensMicrophone: boolean; talkKey: string }

interface Kept {
  signIn: { id: string; startedAt: number } | null;
  /** The gateway's client that this phone last had, and the last of its messages and notices. */
  client: string;
  lastSerial: number;
  status: string;
  aliases: string[];
  target: Addressee | null;
  lastCall: string;
  /** As last known. */
  alerts: AlertView[];
  owedAlert: OwedAlert | null;
  owedActs: OwedAct[];
  outbox: Unsent[];
  drafts: Record<string, string>;
  thread: string;
  notices: Notice[];
  settings: Settings;
}

interface Thread extends Named {
  /** For one that the user began. It outlasts its groups, and starts another when needed. */
  to: Addressee | null;
  group: string | null;
  isOpen: boolean;
  messages: Message[];
  unread: number;
}

// The state.

interface Press extends Partial<PressView> {
  number: number;
  state: string;
  target: View["target"];
  /** Speech is still being taken. */
  isOpen: boolean;
  grantedAt?: number;
}

interface FileState { url: string; done: number; problem: string }
interface Contact extends Named { online: boolean }
type Page = "talk" | "calls" | "nearby" | "messages" | "phone";

interface State {
  /** Of several tabs, only one is the radio. */
  role: "starting" | "radio" | "standby";
  identity: Identity | null;
  /** An enrolment code that the server has yet to judge. */
  code: string;
  trouble: "used_link" | "no_server" | "not_authenticated" | "replaced" | "page_version" | null;
  isOn: boolean;
  isOnline: boolean;
  wasOnline: boolean;
  clockOffsetS: number;
  serverProblem: string;
  canStore: boolean;
  kept: Kept;
  /** Replaced on every change, which is what has it stored. */
  threads: Thread[];
  view: View | null;
  choices: Choices;
  transmissions: Transmission[];
  contacts: Contact[];
  files: Record<string, FileState>;

  press: Press | null;
  isHeld: boolean;
  latch: { why: "headset" | "emergency"; endsAt: number } | null;
  verdict: { headline: string; text: string; at: number } | null;
  spokeAt: number;
  emergencyHold: "none" | "filling" | "short";

  path: "webrtc" | "socket" | "none";
  /** WebRTC has been tried, and did not get through. */
  isBlocked: boolean;
  isMute: boolean;
  microphone: "closed" | "asking" | "open" | "muted" | "refused" | "missing";
  gps: "off" | "searching" | "found" | "refused";
  fix: Fix | null;
  compassDeg: number | null;
  battery: { percent: number; isCharging: boolean } | null;
  isHidden: boolean;
  isAwake: boolean;
  bluetooth: "unsupported" | "none" | "connecting" | "connected" | "lost";
  isLearningKey: boolean;
  platform: "ios" | "android" | "other";
  install: "installed" | "offered" | "by_menu";
  offlineCopy: "none" | "kept" | "newer";
  push: import("./push.js").PushState | null;

  page: Page;
  /** A pin that is being placed, or shown. */
  pin: { place: Place | null; isPlacing: boolean } | null;
  /** Lasting warnings, by their text, that the user has put away. */
  dismissed: string[];
}

// What TypeScript's own library lacks.

interface Window {
  trustedTypes?: { createPolicy(name: string, rules: { createScriptURL(name: string): string }): { createScriptURL(name: string): string } };
}
interface BluetoothCharacteristic extends EventTarget { value?: DataView; startNotifications(): Promise<unknown> }
interface BluetoothServer {
  connect(): Promise<BluetoothServer>;
  disconnect(): void;
  getPrimaryService(id: number): Promise<{ getCharacteristic(id: number): Promise<BluetoothCharacteristic> }>;
}
interface BluetoothDevice extends EventTarget { gatt: BluetoothServer; forget?(): Promise<void> }
interface Navigator {
  audioSession?: { type: string };
  bluetooth?: { requestDevice(options: object): Promise<BluetoothDevice>; getDevices?(): Promise<BluetoothDevice[]> };
  getBattery?(): Promise<EventTarget & { level: number; charging: boolean }>;
}
interface DeviceOrientationEvent { webkitCompassHeading?: number }
interface InstallOffer extends Event { prompt(): Promise<unknown> }
interface WindowEventMap { beforeinstallprompt: InstallOffer }
