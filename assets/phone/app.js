// Puts the page together.

import { BluetoothButton } from "./device/bluetooth-button.js";
import { reportCondition } from "./device/condition.js";
import { Installation } from "./device/installation.js";
import { watchHeadset, watchKeyboard } from "./device/keys.js";
import { Loudspeaker } from "./device/loudspeaker.js";
import { Microphone } from "./device/microphone.js";
import { Position } from "./device/position.js";
import { Voice } from "./device/voice.js";
import { keepAwake } from "./device/wake-lock.js";
import { Commands } from "./radio/commands.js";
import { Emergency } from "./radio/emergency.js";
import { Files } from "./radio/files.js";
import { Link } from "./radio/link.js";
import { Outbox } from "./radio/outbox.js";
import { followPush } from "./radio/waking.js";
import { Screen } from "./radio/screen.js";
import { Session } from "./radio/session.js";
import { soundSignals } from "./radio/signals.js";
import { Talk } from "./radio/talk.js";
import { Threads } from "./radio/threads.js";
import { storeChanges } from "./state/storage.js";
import { Store } from "./state/store.js";
import { callCardView } from "./views/call-card.js";
import { callsView } from "./views/calls.js";
import { emergencyView } from "./views/emergency.js";
import { frameView } from "./views/frame.js";
import { messagesView } from "./views/messages.js";
import { nearbyView } from "./views/nearby.js";
import { noticesView } from "./views/notices.js";
import { phoneView } from "./views/phone.js";
import { talkView } from "./views/talk.js";

const store = new Store();
const link = new Link();
storeChanges(store); // First, so that whatever is sent has been stored.
const session = new Session(store, link);
const microphone = new Microphone(store);
const voice = new Voice(store, link, microphone, new Loudspeaker(store));
const position = new Position(store, link);
const talk = new Talk(store, link, voice, microphone);
const emergency = new Emergency(store, link, session, talk);
const commands = new Commands(store, link);
const threads = new Threads(store, link);
const files = new Files(store);
const outbox = new Outbox(store, link, files);
const bluetooth = new BluetoothButton(store, (down) => talk.hold("bluetooth", down));
const installation = new Installation(store, link);
const screen = new Screen(store, position);
const push = followPush(store, link);
soundSignals(store, link);
reportCondition(store, link);
keepAwake(store);
watchKeyboard(store, talk);
watchHeadset(store, talk);

const views = [
  frameView(screen),
  noticesView(screen, commands),
  callCardView(commands, screen),
  talkView(talk, session),
  emergencyView(emergency, commands, screen),
  callsView(commands, threads),
  nearbyView(screen, outbox),
  messagesView(threads, outbox, files, screen),
  phoneView(session, commands, screen, bluetooth, installation, push),
];
for (const draw of views) store.subscribe((state) => state.isHidden || draw(state));
setInterval(store.changed, 1000); // Ages run on.
session.open();
store.changed();
