// Records in detail what one viewer sees, and what the caches on its path hold.
import { buildMetafile, type Metafile } from "../../video/format/metafile.ts";
import { chunkName } from "../../wire/components.ts";
import type { NameKey } from "../../wire/name.ts";
import type { Client, WorkloadHost } from "./host.ts";
import { lookSeconds, type RankedFilm } from "./peak.ts";
import { watch } from "./watch.ts";
import type { CacheSurvey } from "./workload.ts";

/** Only the most popular films are recorded. */
const MAX_FILMS = 16;
const PLAYBACK_STEP_MS = 250;

/** The video and its bytes up to the end of a segment. */
interface Boundary {
  readonly seconds: number;
  readonly bytes: number;
}

/** The bytes in the first so many seconds of video, if each segment's are spread evenly over it. */
function bytesUpTo(boundaries: readonly Boundary[], seconds: number): number {
  const next = boundaries.findIndex((boundary) => boundary.seconds > seconds);
  if (next <= 0) return next < 0 ? boundaries.at(-1)!.bytes : 0;
  const [from, to] = [boundaries[next - 1]!, boundaries[next]!];
  return from.bytes + ((to.bytes - from.bytes) * (seconds - from.seconds)) / (to.seconds - from.seconds);
}

/** Follows a video workload's first client. Films go by their rank in popularity, from 0. */
export class Follower {
  private readonly metafiles: Metafile[] = [];

  constructor(
    private readonly prefix: NameKey,
    private readonly films: readonly RankedFilm[],
  ) {}

  /**
   * Returns what starts the client's viewings in one run. It fills the table `films` with their stalls, and
   * `playback` with the course of the first viewing of each film after the warm-up.
   */
  watcher(host: WorkloadHost, client: Client) {
    const sums = new Map<number, { viewings: number; stalls: number; stallSeconds: number }>();
    return (film: number, viewing: Parameters<typeof watch>[2], done: () => void): void => {
      if (film >= MAX_FILMS || !host.counts(host.now)) return void watch(host, client, viewing, done);
      const startedAt = host.now;
      const sum = sums.get(film) ?? { viewings: 0, stalls: 0, stallSeconds: 0 };
      const boundaries: Boundary[] = [{ seconds: 0, bytes: 0 }];
      let isPlayed = false;
      const viewer = watch(host, client, { ...viewing, onSegment: () => boundaries.push(viewer.report()) }, () => {
        isPlayed = true;
        sum.viewings++;
        sum.stalls += viewer.report().stalls;
        sum.stallSeconds += viewer.report().stallSeconds;
        const { viewings, stalls, stallSeconds } = sum;
        host.meter.row("films", String(film), {
          viewings,
          stalls: stalls / viewings,
          stallSeconds: stallSeconds / viewings,
        });
        done();
      });
      function record(elapsed: number): void {
        const { seconds, bytes } = boundaries.at(-1)!;
        host.meter.boundedRow("playback", `${film} ${elapsed / 1000}`, {
          receivedBytes: bytes,
          playedBytes: bytesUpTo(boundaries, seconds - viewer.buffered / 1000),
        });
        if (!isPlayed) host.at(startedAt + elapsed + PLAYBACK_STEP_MS, () => record(elapsed + PLAYBACK_STEP_MS));
      }
      if (!sums.has(film)) record(0);
      sums.set(film, sum);
    };
  }

  /** Adds to the table `ranges` which priorities of each film the routers on the client's path hold now. */
  look(host: WorkloadHost, caches: CacheSurvey, interval: number): void {
    for (const router of caches.path(host.clients[0]!.index, this.prefix)) {
      for (const [film, { name, chunks }] of this.films.slice(0, MAX_FILMS).entries()) {
        this.metafiles[film] ??= buildMetafile(chunks);
        const { segments, layers, chunks: numbers } = this.metafiles[film];
        const held = [...segments.keys()].filter((row) =>
          caches.holds(router, chunkName(name, segments[row]!, layers[row]!, numbers[row]!)),
        );
        host.meter.boundedRow("ranges", `${lookSeconds(host, interval)} ${caches.nameOf(router)} ${film}`, {
          cachedChunks: held.length,
          ...(held.length > 0 && { firstPriority: held[0]! + 1, lastPriority: held.at(-1)! + 1 }),
        });
      }
    }
  }
}
