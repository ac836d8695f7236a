// What the service worker and the audio worklet are given. Only the type checker reads this.

declare const BUILD: { version: string; files: string[] };

interface WorkerGlobalScope {
  trustedTypes?: { createPolicy(name: string, rules: { createScriptURL(name: string): string }): { createScriptURL(name: string): string } };
}

declare class AudioWorkletProcessor { port: MessagePort }
declare function registerProcessor(name: string, processor: new () => AudioWorkletProcessor): void;
