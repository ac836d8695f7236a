// Threads, their messages with how far each has got, and the line to write in.

import { isPicture } from "../radio/files.js";
import { currentThread } from "../state/derived.js";
import { DISPATCH, threadIdOf } from "../state/store.js";
import { byId, inputById, offer, part, setAttribute, setText, showList } from "./dom.js";
import { clock, dotted, showWhere, whereText } from "./wording.js";

const READING_BACK_PX = 80;

/** @param {number} bytes */
const sizeText = (bytes) => (bytes < 1e6 ? `${Math.ceil(bytes / 1000)} kB` : `${(bytes / 1e6).toFixed(1)} MB`);

/**
 * @param {State} state
 * @param {Message | Unsent} item
 * @returns {[stage: string, text: string]}
 */
function progress(state, item) {
  if ("writtenAt" in item) {
    const { attachment, problem } = item;
    if (problem) return ["refused", `Not sent. ${problem}`];
    if (!state.isOnline) return ["waiting", state.isOn ? "Waiting for a connection" : "Waiting until you are on the air"];
    const done = attachment && state.files[attachment.id]?.done;
    return ["waiting", done ? `Sending ${Math.floor((100 * done) / attachment.size)}%` : "Waiting for the server"];
  }
  if (!item.own) return ["", ""];
  if (!item.delivered) return ["stored", "Stored. Nobody has it yet"];
  return ["delivered", dotted(`Delivered to ${item.delivered}`, item.read && `read by ${item.read}`)];
}

/**
 * @param {import("../radio/threads.js").Threads} threads
 * @param {import("../radio/outbox.js").Outbox} outbox
 * @param {import("../radio/files.js").Files} files
 * @param {import("../radio/screen.js").Screen} screen
 * @returns {(state: State) => void}
 */
export function messagesView(threads, outbox, files, screen) {
  const [list, draft, attach] = [byId("messages"), inputById("draft"), byId("attach")];
  let shownThread = "";
  let choosingFor = "";
  let lastId = "";
  let staysAtEnd = true;
  const scrollToEnd = () => staysAtEnd && list.scrollTo(0, list.scrollHeight);
  list.onscroll = () => (staysAtEnd = list.scrollHeight - list.scrollTop - list.clientHeight < READING_BACK_PX);
  list.addEventListener("load", scrollToEnd, true);
  new ResizeObserver(scrollToEnd).observe(list);

  draft.oninput = () => threads.setDraft(draft.value);
  byId("composer").onsubmit = (event) => {
    event.preventDefault();
    if (!inputById("send").disabled) outbox.send();
  };
  // The keyboard stays up, and the layout still, while Send is tapped.
  byId("send").onmousedown = (event) => event.preventDefault();
  byId("add").onclick = () => (attach.hidden = !attach.hidden);
  attach.onclick = () => (attach.hidden = true);
  byId("add-pin").onclick = () => screen.placePin(null);
  for (const kind of ["camera", "photo", "file"]) {
    const input = inputById(`${kind}-input`);
    byId(`add-${kind}`).onclick = () => {
      choosingFor = shownThread;
      input.click();
    };
    input.onchange = () => {
      for (const file of input.files ?? []) outbox.sendFile(file, choosingFor || shownThread, kind !== "file");
      input.value = "";
    };
  }
  byId("viewer").onclick = () => (byId("viewer").hidden = true);

  /** @type {(bubble: HTMLElement, state: State, item: Message | Unsent) => void} */
  function showAttachment(bubble, state, item) {
    const { attachment } = item;
    const file = attachment && state.files[attachment.id];
    const url = file?.url || null;
    const isShown = Boolean(attachment && url && isPicture(attachment));
    const [picture, save] = [part(bubble, "img"), part(bubble, ".save")];
    setAttribute(picture, "src", isShown ? url : null);
    setAttribute(picture, "alt", attachment?.name ?? "");
    offer(picture, isShown, () => {
      setAttribute(part(byId("viewer"), "img"), "src", url);
      byId("viewer").hidden = false;
    });
    save.hidden = !url || isShown;
    setAttribute(save, "href", url);
    setAttribute(save, "download", attachment?.name ?? null);
    const isComing = attachment && file && !url && !file.problem;
    const stage = isComing ? `${Math.floor((100 * file.done) / Math.max(1, attachment.size))}%` : file?.problem;
    setText(part(bubble, ".file"), attachment && !isShown ? dotted(attachment.name, sizeText(attachment.size), stage) : "");
    offer(part(bubble, ".fetch"), attachment && !url && !isComing && "number" in item, () => "number" in item && files.download(item));
  }

  /** @type {(bubble: HTMLElement, state: State, item: Message | Unsent, isClosed: boolean) => void} */
  function showMessage(bubble, state, item, isClosed) {
    const isUnsent = "writtenAt" in item;
    const [stage, words] = progress(state, item);
    const { place } = item;
    bubble.classList.toggle("own", isUnsent || item.own);
    setAttribute(bubble, "data-stage", stage);
    setText(part(bubble, "b"), isUnsent || item.own ? "" : item.from);
    setText(part(bubble, ".text"), item.text);
    setText(part(bubble, ".stage"), words);
    setText(part(bubble, "time"), clock.format(isUnsent ? item.writtenAt : (item.time_s - state.clockOffsetS) * 1000));
    part(bubble, ".where").hidden = !place;
    showWhere(bubble, state, place, place ? whereText(state, place) : "");
    offer(part(bubble, ".show"), place, () => screen.turnTo("nearby", { place, isPlacing: false }));
    showAttachment(bubble, state, item);
    const again = () => outbox.retry(item.id, isClosed ? threadIdOf(DISPATCH) : undefined);
    offer(part(bubble, ".retry"), stage === "refused", again, isClosed ? "Send to Dispatch" : "Try again");
    // One that has been tried may have arrived, so discarding it would promise too much.
    const mayDiscard = isUnsent && (item.problem || (item.attachment ? !item.isUploaded : !item.group && !state.isOnline));
    offer(part(bubble, ".discard"), mayDiscard, () => outbox.discard(item.id));
  }

  return (state) => {
    const { kept } = state;
    const current = currentThread(state);
    if (state.page !== "messages") {
      shownThread = lastId = "";
      byId("viewer").hidden = true;
      return;
    }
    const [first, ...rest] = [...state.threads].sort((a, b) => Number(b.id === threadIdOf(DISPATCH)) - Number(a.id === threadIdOf(DISPATCH)));
    showList(byId("threads"), "thread", first ? [first, ...rest.reverse()] : [], (button, thread) => {
      setText(button, thread.name);
      button.classList.toggle("unread", thread.unread > 0);
      button.classList.toggle("closed", !thread.isOpen && !thread.to);
      setAttribute(button, "aria-pressed", thread === current);
      button.onclick = () => screen.showThread(thread.id);
    });

    const isClosed = !current || (!current.isOpen && !current.to);
    const text = kept.drafts[kept.thread] ?? "";
    if (draft.value !== text) draft.value = text;
    draft.placeholder = current ? `Message to ${current.name}` : "";
    inputById("send").disabled = inputById("add").disabled = isClosed;
    byId("closed").hidden = !current || !isClosed;
    offer(part(byId("closed"), "button"), true, () => threads.moveDraftToDispatch(), text ? "Move draft to Dispatch" : "Write to Dispatch");

    const items = [...(current?.messages ?? []), ...kept.outbox.filter((each) => each.thread === kept.thread)];
    showList(list, "message", items, (bubble, item) => showMessage(bubble, state, item, isClosed));
    const last = items.at(-1);
    if (shownThread !== kept.thread) byId("threads").querySelector("[aria-pressed=true]")?.scrollIntoView({ block: "nearest", inline: "nearest" });
    if (shownThread !== kept.thread || (last && last.id !== lastId && "writtenAt" in last)) staysAtEnd = true;
    if (last?.id !== lastId || shownThread !== kept.thread) scrollToEnd();
    [shownThread, lastId] = [kept.thread, last?.id ?? ""];
  };
}
