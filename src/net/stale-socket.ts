import { once } from "node:events";
import { lstatSync, type Stats, unlinkSync } from "node:fs";
import { connect } from "node:net";

/** Undefined if nothing is there, or if it cannot be looked at. */
export function statsAt(path: string): Stats | undefined {
  try {
    return lstatSync(path, { throwIfNoEntry: false });
  } catch {
    return undefined;
  }
}

/** Makes way for a Unix socket, or throws. Only a socket that refuses connections is known to be left over. */
export async function removeIfStale(path: string): Promise<void> {
  const stats = statsAt(path);
  if (!stats) return;
  if (!stats.isSocket()) throw new Error("a file that is not a socket is in the way");
  const probe = connect(path);
  try {
    await once(probe, "connect");
  } catch (error) {
    if ((error as NodeJS.ErrnoException).code === "ECONNREFUSED") return unlinkSync(path);
    throw error;
  } finally {
    probe.destroy();
  }
  throw new Error("another forwarder is listening there");
}
