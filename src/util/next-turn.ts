import { setImmediate } from "node:timers/promises";

/** Waits until the sockets have been served. Code that a file's reading has woken needs two immediates for that. */
export async function nextTurn(): Promise<void> {
  await setImmediate();
  await setImmediate();
}
