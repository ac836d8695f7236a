// Photos and files, in IndexedDB: those waiting to go, and those of the messages that are kept.

const STORE = "files";
/** @type {Promise<IDBDatabase> | null} */
let opening = null;

/**
 * @template T
 * @param {(store: IDBObjectStore) => IDBRequest<T>} ask
 * @param {IDBTransactionMode} mode
 * @returns {Promise<T>}
 */
async function run(ask, mode) {
  opening ??= new Promise((resolve, reject) => {
    const request = indexedDB.open("mcclient.phone", 1);
    request.onupgradeneeded = () => request.result.createObjectStore(STORE);
    request.onsuccess = () => resolve(request.result);
    request.onerror = () => reject(request.error);
  });
  try {
    const transaction = (await opening).transaction(STORE, mode);
    const request = ask(transaction.objectStore(STORE));
    return await new Promise((resolve, reject) => {
      transaction.oncomplete = () => resolve(request.result);
      transaction.onabort = () => reject(transaction.error);
    });
  } catch (error) {
    opening = null; // Safari closes it while the page is in the background.
    throw error;
  }
}

/**
 * @param {string} id
 * @param {ArrayBuffer} bytes
 */
export const putBytes = (id, bytes) => run((store) => store.put(bytes, id), "readwrite");

/**
 * @param {string} id
 * @returns {Promise<ArrayBuffer | undefined>}
 */
export const getBytes = (id) => run((store) => store.get(id), "readonly").catch(() => undefined);

/** @param {(id: string) => boolean} isWanted */
export async function dropBytes(isWanted) {
  for (const id of await run((store) => store.getAllKeys(), "readonly").catch(() => [])) {
    if (!isWanted(String(id))) await run((store) => store.delete(id), "readwrite").catch(() => {});
  }
}
