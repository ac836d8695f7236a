// Choosing whom to talk or write to, and hearing again what was said.

import { DISPATCH } from "../state/store.js";
import { byId, inputById, offer, part, setAttribute, setIcon, setText, showList } from "./dom.js";
import { clock, dotted, heardText, spanText } from "./wording.js";

const SEARCH_MS = 250;

/** @typedef {{id: string, icon: string, name: string, note?: string, isChosen?: boolean, act: () => void, to?: Addressee}} Entry */

/**
 * @param {import("../radio/commands.js").Commands} commands
 * @param {import("../radio/threads.js").Threads} threads
 * @returns {(state: State) => void}
 */
export function callsView(commands, threads) {
  const search = inputById("search");
  let timer = 0;
  let wasShown = false;
  search.oninput = () => {
    clearTimeout(timer);
    timer = setTimeout(() => commands.findPeople(search.value), SEARCH_MS);
  };

  /** @type {(id: string, entries: Entry[]) => void} */
  const list = (id, entries) =>
    showList(byId(id), "entry", entries, (entry, { icon, name, note, isChosen = false, act, to }) => {
      const [row, write] = [part(entry, ".row"), part(entry, ".write")];
      setIcon(row, icon);
      setText(part(row, "strong"), name);
      setText(part(row, "span"), note);
      setAttribute(row, "aria-pressed", isChosen);
      row.classList.toggle("urgent", icon === "warning");
      row.onclick = act;
      setAttribute(write, "aria-label", `Write to ${name}`);
      offer(write, to, () => to && threads.writeTo(to));
    });

  return (state) => {
    const isShown = state.page === "calls" && state.isOnline;
    if (isShown && !wasShown) commands.findPeople(search.value);
    wasShown = isShown;
    if (state.page !== "calls") return;
    const view = state.isOnline ? state.view : null;
    const { labels, joinable } = state.choices;

    list("running", [
      ...(view?.calls ?? []).map(({ id, name, talker, count }) => ({
        id,
        name,
        icon: talker ? "speaker" : "people",
        note: talker ? `${talker} is talking` : `${count} in the call`,
        isChosen: id === view?.target.call,
        act: () => commands.act("select", id),
      })),
      ...(view ? joinable : []).map(({ id, name }) => ({ id, name, icon: "people", note: "Tap to join", act: () => commands.act("join", id) })),
    ]);

    // What was missed stays in sight however much has been said since.
    const heard = state.transmissions.filter((each, at) => each.missed || at >= state.transmissions.length - 6).reverse();
    list("transmissions", heard.map((each) => ({
      id: each.id,
      icon: each.missed ? "warning" : "replay",
      name: dotted(each.missed && "Missed", each.own ? "You" : each.talker),
      note: dotted(clock.format((each.time_s - state.clockOffsetS) * 1000), spanText(each.length_s), each.late && "came late", each.heard ? heardText(each.heard) : each.call_name),
      act: () => commands.replay([each.id]),
    })));

    /** @type {(to: Addressee, icon: string, note?: string) => Entry} */
    const addressee = (to, icon, note) => ({
      id: to.user ?? to.name,
      name: to.name,
      icon,
      note,
      to,
      isChosen: !view?.target.call && view?.target.name === to.name,
      act: () => commands.choose(to),
    });
    list("labels", [...new Set([DISPATCH.name, ...labels])].map((name) => addressee({ name, user: null }, "people")));
    list("people", state.contacts.map(({ id, name, online }) => addressee({ name, user: id }, "person", online ? "" : "Offline")));
    setText(byId("no-people"), !view ? "Finding people needs a connection." : state.contacts.length ? "" : "Nobody has that name.");
  };
}
