// A chunk is worth the rate at which it is expected to be asked for, times what a hit on it saves. A
// router caches a Data only if it is worth more than the least that it holds, and only one router on
// the path does. docs/schemes/auto.md gives the reasons.
import { defineScheme, type Scheme, type SchemeContext, type SchemeFace } from "../../router/scheme.ts";
import type { CacheEntry } from "../../table/cs-entry.ts";
import { LAYER_WEIGHTS, weightOf } from "../../video/quality.ts";
import { capacityInPackets } from "../parts/capacity.ts";
import { nameCache } from "../parts/name-cache.ts";
import { hashOf } from "../parts/name-hash.ts";
import { Audience } from "./audience.ts";
import { Directory } from "./directory.ts";
import { History } from "./history.ts";

/** History is halved after this many requests for each packet that the cache holds. */
const MEMORY = 32;
/** A chunk that has not been asked for in this many of its expected intervals has lost its popularity. */
const PATIENCE = 5;
/** Fetching from the origin costs as much as this many hops inside the domain. */
const ORIGIN_HOPS = 4;
/** Entries looked at for each decision, in search of the least valuable. */
const SAMPLES = 4;
/** A copy is fetched from below unless it is further than the origin by more than measurement can tell. */
const TOLERANCE = 1.05;
/** Between counting all layers alike, which suits the hit ratio, and by their weight in V. */
const LAYER_WORTH = LAYER_WEIGHTS.map(Math.sqrt);
const MAX_STREAMS = 10_000;
const MAX_DIRECTORY = 500_000;
const CLAIMED = [1];

interface Chunk {
  readonly hash: number;
  readonly audience: Audience;
  readonly segment: number;
  readonly layer: number;
  /** What a hit saves, from 0 to 1. */
  saving: number;
  askedAt: number;
  /** Whether, for all who wait for it, a router nearer to them will keep it. */
  claimedBelow: boolean;
  /** Its place in the list of entries. */
  slot: number;
}

type Entry = CacheEntry<Chunk>;

export const auto = defineScheme({
  name: "auto",
  describe: "Keeps what is expected to be asked for soonest, once per path, and serves it to the routers nearby.",
  create(router: SchemeContext<Chunk>): Scheme<Chunk, Chunk> {
    const { cache } = router;
    const audiences = nameCache<Audience>(MAX_STREAMS);
    const entries: Entry[] = [];
    /** The entries' states, in the same order. Sampling them directly spares a miss in the processor's cache. */
    const chunks: Chunk[] = [];
    const hashes = new Set<number>();
    const directory = new Directory(
      router,
      () => Math.min(MAX_DIRECTORY, 64 * capacityInPackets(cache)),
      (hash) => hashes.has(hash),
    );
    const originRtt = new WeakMap<SchemeFace, number>();
    const counters = { declined: 0, redirected: 0, bounced: 0 };
    const newHistory = (): History =>
      new History(MEMORY * Math.max(64, capacityInPackets(cache)), Math.floor(router.random() * 2 ** 30));
    let history = newHistory();
    let weakest: Entry | undefined;

    /** It stops working the value out once that is known to reach `enough`. */
    function worth(
      { hash, audience, segment, layer, saving, askedAt }: Chunk,
      enough = Number.POSITIVE_INFINITY,
    ): number {
      const { time } = history;
      const habit = Math.min(history.rate(hash), PATIENCE / (time - askedAt + 1));
      const weight = weightOf(layer, LAYER_WORTH);
      if (habit * saving * weight >= enough) return enough;
      return (habit + audience.urgency(segment, layer, time)) * saving * weight;
    }

    /** The least valuable entry found so far stays the candidate, so that few samples go a long way. */
    function victim(): Entry | undefined {
      let least = weakest ? worth(weakest.state!) : Number.POSITIVE_INFINITY;
      for (let i = 0; i < (weakest ? SAMPLES : 4 * SAMPLES) && entries.length > 0; i++) {
        const slot = Math.floor(router.random() * entries.length);
        const value = worth(chunks[slot]!, least);
        if (value >= least) continue;
        weakest = entries[slot];
        least = value;
      }
      return weakest;
    }

    /** What another scheme, or an earlier one, has left in this partition is the eviction policy's to judge. */
    function strangerIsNext(): boolean {
      const next = entries.length < cache.packets ? cache.victim() : undefined;
      return next !== undefined && entries[(next.state as Chunk | undefined)?.slot ?? -1] !== next;
    }

    function deserves(chunk: Chunk, size: number): boolean {
      if (cache.hasRoomFor(size)) return true;
      const rival = strangerIsNext() ? undefined : victim();
      return rival ? worth(chunk) > worth(rival.state!) : cache.packets > 0;
    }

    return {
      onInterest(request) {
        const { stream, segment, layer } = request.position;
        const hash = hashOf(request.key);
        let audience = audiences.get(stream);
        if (!audience) {
          audience = new Audience();
          audiences.set(stream, audience);
        }
        history.record(hash);
        audience.record(request.face.id, segment, layer, history.time);
        request.state ??= {
          hash,
          audience,
          segment,
          layer,
          saving: 1,
          askedAt: history.time,
          claimedBelow: true,
          slot: -1,
        };
      },
      onHit(request, entry) {
        if (entry.state) entry.state.askedAt = history.time;
        request.hintDown = [1];
      },
      onMiss(request) {
        const chunk = request.state!;
        const { face } = request;
        const nextHop = router.neighbours.length > 0 ? request.nextHop : undefined;
        const holder = request.pending || directory.size === 0 ? undefined : directory.nearest(chunk.hash, face);
        chunk.claimedBelow &&= request.hint !== undefined || request.probe;
        if (chunk.claimedBelow || (nextHop?.neighbour && deserves(chunk, cache.bytes / Math.max(1, cache.packets))))
          request.hintUp = CLAIMED;
        if (
          !holder ||
          (!request.probe &&
            nextHop &&
            holder.distance > TOLERANCE * (originRtt.get(nextHop) ?? Number.POSITIVE_INFINITY))
        )
          return undefined;
        counters.redirected++;
        return { action: "probe", faces: [holder.face], timeout: 2 * holder.distance + 50 };
      },
      onBounce(key, face) {
        counters.bounced++;
        directory.forget(face, hashOf(key));
      },
      onData(response) {
        const { state: chunk, hint, face, rtt, size } = response;
        const hops = hint?.[0];
        if (hops !== undefined) response.hintDown = [hops + 1];
        else if (rtt !== undefined) originRtt.set(face, rtt + 0.9 * ((originRtt.get(face) ?? rtt) - rtt));
        if (!chunk || chunk.claimedBelow) return false;
        chunk.saving = Math.min(1, (hops ?? ORIGIN_HOPS) / ORIGIN_HOPS);
        if (!deserves(chunk, size)) {
          counters.declined++;
          return false;
        }
        while (!cache.hasRoomFor(size) && size <= cache.capacity.bytes && !strangerIsNext() && (weakest ?? victim()))
          cache.evict(weakest!);
        return true;
      },
      onAdmit(entry, { state: chunk }) {
        if (entry.state) return;
        entry.state = chunk!;
        chunk!.slot = entries.push(entry) - 1;
        chunks.push(chunk!);
        hashes.add(chunk!.hash);
        if (router.neighbours.length > 0) directory.report(chunk!.hash, entry.key);
        // A cache bounded in bytes shows how many packets it holds only as it fills.
        if (Math.abs(Math.log2((MEMORY * Math.max(64, capacityInPackets(cache))) / history.window)) > 2)
          history = Object.assign(newHistory(), { time: history.time });
      },
      onEvict(entry) {
        const chunk = entry.state;
        if (!chunk) return;
        const last = entries.pop()!;
        chunks.pop();
        if (last !== entry) {
          entries[chunk.slot] = last;
          chunks[chunk.slot] = last.state!;
          last.state!.slot = chunk.slot;
        }
        if (weakest === entry) weakest = undefined;
        hashes.delete(chunk.hash);
        if (router.neighbours.length > 0) directory.report(chunk.hash, entry.key);
      },
      onMessage: ({ face, key, payload }) => directory.onReport(face, key, payload),
      onNeighbour(face, present) {
        if (!present) directory.forget(face);
        else
          for (const entry of entries)
            if (router.nextHop(entry.key) === face) directory.report(entry.state!.hash, entry.key);
      },
      status: () => ({ ...counters, knownBelow: directory.size, streams: audiences.size }),
    };
  },
});
