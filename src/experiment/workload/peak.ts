import { PLAYBACK_DELAY, peakBandwidth, type TimedChunk } from "../../video/format/metafile.ts";
import { chunkName } from "../../wire/components.ts";
import type { NameKey } from "../../wire/name.ts";
import type { WorkloadHost } from "./host.ts";
import type { CacheSurvey } from "./workload.ts";

export interface RankedFilm {
  readonly name: NameKey;
  /** In order of their due times. */
  readonly chunks: readonly TimedChunk[];
  readonly share: number;
}

/** No choice of cached chunks takes more than their bytes from what is due at any moment. */
function leastPeak({ chunks, share }: RankedFilm, cachedBytes: number): number {
  let [due, peak] = [-cachedBytes, 0];
  for (const { size, due: time } of chunks) {
    due += size;
    peak = Math.max(peak, due / (PLAYBACK_DELAY + time));
  }
  return share * peak;
}

/**
 * A lower bound on the mean peak bandwidth with this many chunks cached, in bytes per second.
 * `leastPeak` is a maximum of linear functions and so convex, which makes the greedy allocation optimal.
 */
export function peakBound(films: readonly RankedFilm[], chunkSize: number, capacity: number): number {
  const states = films.map((film) => ({ film, cached: 0, now: leastPeak(film, 0), next: leastPeak(film, chunkSize) }));
  for (let left = capacity; left >= 1 && states.some(({ now }) => now > 0); left--) {
    const best = states.reduce((a, b) => (b.now - b.next > a.now - a.next ? b : a));
    best.cached++;
    [best.now, best.next] = [best.next, leastPeak(best.film, (best.cached + 1) * chunkSize)];
  }
  return states.reduce((sum, { now }) => sum + now, 0);
}

/** The second at which this look was due. In a lab it comes a little late, and must still share its row with those of other runs. */
export function lookSeconds(host: WorkloadHost, interval: number): number {
  return Math.round((Math.round(host.now / interval) * interval) / 1000);
}

/** Records the peak bandwidth that each client still needs on each link above it, given the caches below that link. */
export function peakObserver(
  prefix: NameKey,
  films: readonly RankedFilm[],
  chunkSize: number,
  interval: number,
): (host: WorkloadHost, caches: CacheSurvey) => void {
  const bounds = new Map<number, number>();

  function along(path: readonly number[], caches: CacheSurvey): { needed: number; bound: number } {
    let [needed, bound, room] = [0, 0, 0];
    let uncached = films.map(({ chunks }) => chunks);
    for (const router of path) {
      uncached = uncached.map((chunks, film) =>
        chunks.filter(
          ({ segment, layer, chunk }) => !caches.holds(router, chunkName(films[film]!.name, segment, layer, chunk)),
        ),
      );
      for (const [film, chunks] of uncached.entries()) needed += 8 * films[film]!.share * peakBandwidth(chunks);
      const { packets, bytes } = caches.capacity(router, prefix);
      room += Math.min(packets, Math.ceil(bytes / chunkSize));
      if (!bounds.has(room)) bounds.set(room, 8 * peakBound(films, chunkSize, room));
      bound += bounds.get(room)!;
    }
    return { needed, bound };
  }

  return (host, caches) => {
    const byEdge = new Map<number, ReturnType<typeof along>>();
    const total = { peakBandwidth: 0, peakBandwidthBound: 0 };
    for (const path of host.clients.map(({ index }) => caches.path(index, prefix))) {
      if (!byEdge.has(path[0]!)) byEdge.set(path[0]!, along(path, caches));
      total.peakBandwidth += byEdge.get(path[0]!)!.needed;
      total.peakBandwidthBound += byEdge.get(path[0]!)!.bound;
    }
    host.meter.row("timeline", String(lookSeconds(host, interval)), total);
    if (host.counts(host.now)) for (const [figure, value] of Object.entries(total)) host.meter.sample(figure, value);
  };
}
