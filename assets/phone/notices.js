// Banners, which stay until they are dismissed or their cause has gone.

import { byId, setIcon, setText, showList } from "./dom.js";

const MOST = 5;

export class Notices {
  #notices = new Map();
  #standing = new Map();

  /** An empty text takes the banner away. */
  put(id, text, level = "warning") {
    this.#notices.delete(id);
    if (text) this.#notices.set(id, { id, text, level });
    if (this.#notices.size > MOST) this.#notices.delete(this.#notices.keys().next().value);
    showList(byId("notices"), "notice", [...this.#notices.values()].reverse(), (banner, notice) => {
      banner.dataset.level = notice.level;
      setIcon(banner, notice.level);
      setText(banner.querySelector("p"), notice.text);
      banner.querySelector("button").onclick = () => this.put(notice.id, "");
    });
  }

  clear() {
    for (const id of [...this.#notices.keys()]) this.put(id, "");
    this.#standing.clear();
  }

  /** For a lasting state: once dismissed, it comes back only if it changes. */
  stand(id, text) {
    if (this.#standing.get(id) !== text) this.put(id, text);
    this.#standing.set(id, text);
  }
}
