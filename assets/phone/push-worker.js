// The service worker's part in being woken: each push shows a notification, which opens the page.

{
  const scope = /** @type {ServiceWorkerGlobalScope} */ (/** @type {unknown} */ (self));

  /**
   * @typedef {object} PushContent
   * @property {"alert" | "call"} [kind]
   * @property {string} [group]
   * @property {string} [name]
   * @property {string} [by]
   * @property {number} [time_s]
   */

  /**
   * @param {PushMessageData | null} data
   * @returns {PushContent}
   */
  const read = (data) => {
    try {
      const content = data?.json();
      return content.format === 1 ? content : {};
    } catch {
      return {};
    }
  };

  // Even one that cannot be read is shown, or Safari would end the subscription.
  scope.addEventListener("push", (event) => {
    const { kind, group, name, by, time_s } = read(event.data);
    const isAlert = kind === "alert";
    const title = kind ? `${isAlert ? "Emergency alert" : "Call"} from ${by}` : "Radio";
    const options = {
      body: [name, "Tap to open the radio."].filter(Boolean).join("\n"),
      icon: "icon-192.png",
      tag: `${kind} ${group}`,
      renotify: true,
      requireInteraction: isAlert,
      timestamp: time_s ? time_s * 1000 : Date.now(),
      vibrate: isAlert ? [600, 200, 600, 200, 600, 200, 600] : [200, 100, 200],
    };
    event.waitUntil(scope.registration.showNotification(title, options));
  });

  const openPage = async () => {
    const home = scope.registration.scope;
    const windows = await scope.clients.matchAll({ type: "window", includeUncontrolled: true });
    const page = windows.find((each) => each.url.startsWith(home));
    await (page ? page.focus() : scope.clients.openWindow(home));
  };

  scope.addEventListener("notificationclick", (event) => {
    event.notification.close();
    event.waitUntil(openPage());
  });
}
