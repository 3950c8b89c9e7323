// From Bernardini, Silverston and Festor, "MPC: Popularity-based caching strategy for content centric
// networks" (2013).
// A router counts the requests for each name. At the threshold it caches the Data, suggests it to
// its neighbours and resets the count. A suggestion carries the Data, and is always accepted.

import { defineScheme, type Scheme, type SchemeFace } from "../cache/scheme.ts";
import type { CacheEntry } from "../table/cs-entry.ts";
import type { NameKey } from "../wire/name.ts";
import { NameCache } from "./parts/name-cache.ts";

const SUGGESTED = [1];

export const mpc = defineScheme({
  name: "mpc",
  describe:
    "Most popular content: caches a Data once it has been asked for often, and has the neighbours cache it too.",
  options: {
    threshold: { type: "integer", default: 5, min: 1, describe: "Requests that make a name popular." },
    reset: { type: "integer", default: 0, min: 0, describe: "The count that a name returns to after a suggestion." },
    names: { type: "integer", default: 100_000, min: 1, max: 10_000_000, describe: "Names that are counted at most." },
  },
  create(router, { threshold, reset, names }): Scheme {
    const counts = new NameCache<number>(names);
    let suggestions = 0;

    const isPopular = (key: NameKey): boolean => (counts.peek(key) ?? 0) >= threshold;

    function suggest(entry: CacheEntry, served: readonly SchemeFace[]): void {
      counts.set(entry.key, reset);
      for (const face of router.neighbours) {
        if (served.includes(face)) continue;
        router.handOver(entry, face, SUGGESTED);
        suggestions++;
      }
    }

    return {
      onInterest({ key }) {
        counts.set(key, (counts.get(key) ?? 0) + 1);
      },
      onHit(request, entry) {
        if (!isPopular(entry.key)) return;
        request.hintDown = SUGGESTED;
        suggest(entry, [request.face]);
      },
      onData: ({ key, hint }) => hint !== undefined || isPopular(key),
      onHandOver: () => true,
      onAdmit(entry, response) {
        if (response.hint || response.fromDisk) return;
        response.hintDown = SUGGESTED;
        suggest(entry, [response.face, ...response.downstreams.map(({ face }) => face)]);
      },
      status: () => ({ counted: counts.size, suggestions }),
    };
  },
});
