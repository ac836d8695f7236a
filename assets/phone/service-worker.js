// Keeps the page's files on the phone, so that it opens at once, and with no network.
// The server puts BUILD in front of this: the names of the files, and a digest of them all.

const worker = /** @type {ServiceWorkerGlobalScope} */ (/** @type {unknown} */ (self));
const PREFIX = "mcclient-phone-";
const CACHE = PREFIX + BUILD.version;

if (BUILD.files.includes("push-worker.js")) {
  const policy = self.trustedTypes?.createPolicy("worker", { createScriptURL: (name) => name });
  importScripts(policy?.createScriptURL("push-worker.js") ?? "push-worker.js");
}

async function keepFiles() {
  // All or none, so that a page is never made of two versions.
  await (await caches.open(CACHE)).addAll(BUILD.files);
  await worker.skipWaiting();
}

async function dropOlderFiles() {
  const older = (await caches.keys()).filter((name) => name.startsWith(PREFIX) && name !== CACHE);
  await Promise.all(older.map((name) => caches.delete(name)));
  await worker.clients.claim();
}

worker.addEventListener("install", (event) => event.waitUntil(keepFiles()));
worker.addEventListener("activate", (event) => event.waitUntil(dropOlderFiles()));
worker.addEventListener("fetch", (event) => {
  const { request } = event;
  const path = new URL(request.url).pathname;
  const name = BUILD.files.find((each) => new URL(each, location.href).pathname === path);
  if (request.method !== "GET" || !name) return;
  const kept = caches.match(name, { cacheName: CACHE, ignoreVary: true }).catch(() => undefined);
  event.respondWith(kept.then((response) => response ?? fetch(request)));
});
