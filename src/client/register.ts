import { setTimeout as sleep } from "node:timers/promises";
import type { Name } from "@ndn/packet";
import type { Connection } from "./connection.ts";
import { CommandFailed, command } from "./control.ts";
import { showName } from "./names.ts";

const REGISTER_RETRY_MS = 500;

/** Routes a prefix to this application, now and after each reconnection. */
export async function register(connection: Connection, name: Name): Promise<void> {
  await command(connection, "rib/register", { name });
  let attempts = new AbortController();
  connection.closed.addEventListener("abort", () => attempts.abort());
  connection.onReconnect(() => {
    attempts.abort();
    attempts = new AbortController();
    void registerAgain(connection, name, attempts.signal);
  });
}

/**
 * Tries until it succeeds, since a forwarder that has just started may accept connections before it takes commands.
 * Each attempt is signed anew: a forwarder refuses a command that it has seen before.
 */
async function registerAgain(connection: Connection, name: Name, signal: AbortSignal): Promise<void> {
  let refusal = "";
  while (!signal.aborted) {
    const pause = sleep(REGISTER_RETRY_MS, undefined, { signal }).catch(() => {});
    try {
      await command(connection, "rib/register", { name }, 2 * REGISTER_RETRY_MS);
      return connection.report(`Registered ${showName(name)} again`);
    } catch (error) {
      if (error instanceof CommandFailed && error.message !== refusal) {
        refusal = error.message;
        connection.report(`Cannot register ${showName(name)} again, and will keep trying: ${refusal}`);
      }
    }
    await pause;
  }
}
