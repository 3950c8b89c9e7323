import { setTimeout as sleep } from "node:timers/promises";
import { Segment, Version } from "@ndn/naming-convention2";
import { NackReason, type Name } from "@ndn/packet";
import { retrieveMetadata } from "@ndn/rdr";
import { discoverVersion, fetch } from "@ndn/segmented-object";
import { formatDuration } from "../input/units.ts";
import { type Connection, showNack, showName } from "./connection.ts";

/** Milliseconds that a producer has to answer with metadata before it is asked for any segment instead. */
const METADATA_HEAD_START = 500;
const RETRY = { limit: Number.POSITIVE_INFINITY, interval: 1000, randomize: 0.1, backoff: 1 };

/** Finds the newest version, by metadata as ndncatchunks does. `timeout` is in milliseconds. */
export async function discover(connection: Connection, name: Name, timeout: number): Promise<Name> {
  if (name.get(-1)?.is(Version)) return name;
  const abort = new AbortController();
  const { signal } = abort;
  const cOpts = { fw: connection.fw, signal, retx: RETRY };
  let stopListening = (): void => {};
  try {
    return await Promise.race([
      retrieveMetadata(name, cOpts).then((metadata) => metadata.name),
      sleep(METADATA_HEAD_START, undefined, { signal })
        .then(() => discoverVersion(name, { cOpts }))
        // Whatever else lies under the name may have answered; the metadata can still come.
        .catch(() => new Promise<never>(() => {})),
      sleep(timeout, undefined, { signal }).then(() => {
        throw new Error(`nothing answered for ${showName(name)} within ${formatDuration(timeout)}`);
      }),
      new Promise<never>((_, reject) => {
        stopListening = connection.onNack((nack) => {
          if (nack.reason === NackReason.NoRoute) reject(new Error(`there is no route to ${showName(name)}`));
        });
      }),
    ]);
  } finally {
    abort.abort();
    stopListening();
  }
}

export interface Progress {
  readonly bytes: number;
  /** An estimate, once the last segment's number is known. */
  readonly total: number | undefined;
}

/** The content of a segmented object, in order. Gives up after `timeout` milliseconds without a new segment. */
export async function* download(
  connection: Connection,
  name: Name,
  timeout: number,
  onProgress: (progress: Progress) => void,
): AsyncIterable<Uint8Array> {
  const abort = new AbortController();
  let watchdog = setTimeout(() => abort.abort(), timeout);
  let lastNack = "";
  const stopListening = connection.onNack((nack) => {
    lastNack = ` (Nack: ${showNack(nack.reason)})`;
  });
  let [bytes, count] = [0, 0];
  try {
    const options = {
      fw: connection.fw,
      signal: abort.signal,
      retxLimit: Number.POSITIVE_INFINITY,
      rtte: { maxRto: timeout / 4 },
    };
    for await (const { content, finalBlockId } of fetch(name, options)) {
      bytes += content.length;
      count++;
      const segments = finalBlockId?.is(Segment) ? finalBlockId.as(Segment) + 1 : undefined;
      onProgress({ bytes, total: segments && (bytes / count) * segments });
      // A slow reader is no reason to give up.
      clearTimeout(watchdog);
      yield content;
      watchdog = setTimeout(() => abort.abort(), timeout);
    }
  } catch (cause) {
    if (!abort.signal.aborted) throw cause;
    throw new Error(
      `segment ${count} of ${showName(name)} did not arrive within ${formatDuration(timeout)}${lastNack}`,
      { cause },
    );
  } finally {
    clearTimeout(watchdog);
    stopListening();
  }
}
