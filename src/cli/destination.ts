import { rmSync } from "node:fs";
import { open, realpath, rename, stat } from "node:fs/promises";
import type { Writable } from "node:stream";
import { pipeline } from "node:stream/promises";
import { causeOf, InputError } from "../input/errors.ts";

export type Content = Iterable<Uint8Array | string> | AsyncIterable<Uint8Array | string>;

/**
 * Opens where a command's result goes, before the work is done: a file, or standard output. A file
 * is replaced only by a whole result, so a failure or an interrupt leaves the old one as it was.
 */
export async function openDestination(path: string | undefined): Promise<(content: Content) => Promise<void>> {
  if (path === undefined || path === "-") return (content) => pipeline(content, process.stdout, { end: false });
  const target = await realpath(path).catch(() => path);
  const existing = await stat(target).catch(() => undefined);
  const partial = existing && !existing.isFile() ? undefined : `${target}.${process.pid}.part`;
  let stream: Writable;
  try {
    stream = (await open(partial ?? target, "w", existing?.mode)).createWriteStream();
  } catch (error) {
    throw new InputError(`cannot write ${path}: ${causeOf(error)}`);
  }
  if (partial) {
    process.once("exit", () => rmSync(partial, { force: true }));
    // Unless the command handles these itself, they would end the process without that clearing up.
    for (const [signal, status] of Object.entries({ SIGINT: 130, SIGTERM: 143 })) {
      if (process.listenerCount(signal) === 0) process.once(signal, () => process.exit(status));
    }
  }
  return async (content) => {
    await pipeline(content, stream);
    if (partial) await rename(partial, target);
  };
}
