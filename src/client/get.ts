import { setTimeout as sleep } from "node:timers/promises";
import { consume } from "@ndn/endpoint";
import { Segment, Version } from "@ndn/naming-convention2";
import type { Data } from "@ndn/packet";
import { NackReason, type Name } from "@ndn/packet";
import { Metadata, makeDiscoveryInterest } from "@ndn/rdr";
import { discoverVersion } from "@ndn/segmented-object";
import { Decoder } from "@ndn/tlv";
import { formatDuration } from "../input/units.ts";
import { systemClock } from "../util/system-clock.ts";
import { numbered } from "../wire/components.ts";
import { TT } from "../wire/tlv.ts";
import { keyFromBytes } from "../wire/uri.ts";
import { type Connection, showNack } from "./connection.ts";
import { showName } from "./names.ts";
import { Requester } from "./requester.ts";

/** The time that a producer has to answer with metadata before it is asked for any segment instead. */
const METADATA_HEAD_START_MS = 500;
/** The ContentType with which a producer, such as a file server, says that a name does not exist. */
const CONTENT_NACK = 3;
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
      consume(makeDiscoveryInterest(name), cOpts).then(({ contentType, content }) => {
        if (contentType === CONTENT_NACK) throw new Error(`the producer has nothing named ${showName(name)}`);
        return Decoder.decode(content, Metadata).name;
      }),
      sleep(METADATA_HEAD_START_MS, undefined, { signal })
        .then(() => discoverVersion(name, { cOpts }))
        // Whatever else lies under the name may have answered; the metadata can still come.
        .catch(() => new Promise<never>(() => {})),
      sleep(timeout, undefined, { signal }).then(() => {
        throw new Error(`nothing answered for ${showName(name)} within ${formatDuration(timeout)}`);
      }),
      new Promise<never>((_, reject) => {
        stopListening = connection.onNack((nack) => {
          if (nack.reason === NackReason.NoRoute && name.isPrefixOf(nack.interest.name))
            reject(new Error(`there is no route to ${showName(name)}`));
        });
      }),
    ]);
  } finally {
    abort.abort();
    stopListening();
  }
}

/** Segments that may wait for the reader. */
const READ_AHEAD_SEGMENTS = 2048;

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
  const requester = new Requester(connection, systemClock);
  const { timers } = requester;
  const prefix = keyFromBytes(name.value);
  const arrived = new Map<number, Data>();
  let [next, read, bytes] = [0, 0, 0];
  let last = Number.POSITIVE_INFINITY;
  let lastArrivalAt = timers.clock.now();
  let wake = (): void => {};

  function ask(segment: number): void {
    fetcher.fetch(prefix + numbered(TT.Segment, segment), (data) => {
      if (data) {
        arrived.set(segment, data);
        lastArrivalAt = timers.clock.now();
        if (data.finalBlockId?.is(Segment)) last = data.finalBlockId.as(Segment);
        wake();
      } else if (segment <= last) {
        ask(segment);
      }
    });
  }
  const fetcher = requester.openFetcher({
    window: true,
    patience: timeout,
    pull() {
      // The first segment usually says how many there are.
      if (next > last || next >= read + (read === 0 ? 1 : READ_AHEAD_SEGMENTS)) return false;
      ask(next++);
      return true;
    },
  });

  try {
    for (; read <= last; read++) {
      // A slow reader is no reason to give up.
      const waitingSince = timers.clock.now();
      for (fetcher.pump(); !arrived.has(read) && read <= last; ) {
        const left = Math.max(waitingSince, lastArrivalAt) + timeout - timers.clock.now();
        if (left <= 0) {
          const nack = fetcher.lastNack === undefined ? "" : ` (Nack: ${showNack(fetcher.lastNack)})`;
          throw new Error(
            `segment ${read} of ${showName(name)} did not arrive within ${formatDuration(timeout)}${nack}`,
          );
        }
        await new Promise<void>((resolve) => {
          const timer = timers.after(left, resolve);
          wake = () => resolve(timers.cancel(timer));
        });
      }
      const content = arrived.get(read)?.content;
      if (!content) break;
      arrived.delete(read);
      bytes += content.length;
      onProgress({ bytes, total: Number.isFinite(last) ? (bytes / (read + 1)) * (last + 1) : undefined });
      yield content;
    }
  } finally {
    requester.close();
  }
}
