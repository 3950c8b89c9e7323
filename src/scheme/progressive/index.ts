// From "Progressive Caching System for Video Streaming Services Over Content Centric Network" (2019).
// A metafile ranks a video's chunks by the peak bandwidth that caching them saves. Each router holds a
// range of that ranking, which begins where the ranges below it end.
import { defineScheme, type Scheme, type SchemeContext } from "../../cache/scheme.ts";
import type { CacheEntry } from "../../table/cs-entry.ts";
import { ENTRY_WORK, Pace, type Steps } from "../../util/steps.ts";
import { chunkName } from "../../wire/components.ts";
import type { NameKey } from "../../wire/name.ts";
import { publicKeyOf } from "../../wire/signature.ts";
import { longJob } from "../parts/long-job.ts";
import { chooseLengths } from "./choose.ts";
import { DiskRanges } from "./disk-ranges.ts";
import { MetafileFetcher } from "./metafiles.ts";
import { DemandPool } from "./pool.ts";
import { type Held, oneHopFurther, type Video } from "./video.ts";

const MAX_VIDEOS = 10_000;
const MAX_PREFETCHES = 32;
/** Making a chunk's name and looking for it in the cache. */
const LOOK_UP_WORK = 4 * ENTRY_WORK;
/** Where demand is pooled, viewings are counted this share of a period before the choice, for the totals to arrive. */
const POOLING_SHARE = 0.1;

export const progressive = defineScheme({
  name: "progressive",
  describe: "Holds, along each path, adjoining ranges of the chunks that lower a video's peak bandwidth most.",
  options: {
    period: { type: "duration", default: 600_000, min: 100, describe: "How often the ranges are chosen." },
    share: {
      type: "number",
      default: 0.9,
      min: 0,
      max: 1,
      describe: "The part of the cache for ranges; the rest caches whatever passes.",
    },
    pooled: {
      type: "boolean",
      default: true,
      describe: "Judge popularity by all routers' viewings. False is the paper's rule: each router by its own.",
    },
    prefetchRate: {
      type: "number",
      default: 10,
      min: 0.01,
      max: 1000,
      describe: "Chunks a second that are fetched to fill the ranges.",
    },
    maxMetafile: { type: "size", default: 8e6, describe: "The largest metafile that is accepted." },
    maxChunks: { type: "integer", default: 1_000_000, min: 1, describe: "Chunks in all the metafiles that are kept." },
    anchor: {
      type: "text",
      default: "",
      describe: "A certificate, in base64, whose key must have signed each metafile.",
    },
  },
  create(router: SchemeContext<Held>, options): Scheme<Held, Held> {
    const { cache } = router;
    const videos = new Map<NameKey, Video>();
    const counters = { chunksKnown: 0, prefetched: 0, periods: 0 };
    let [prefetching, prefetchDue, isChoosing] = [0, false, false];
    /** With a disk tier the ranges lie there, and memory caches whatever passes. */
    const onDisk = cache.disk && new DiskRanges(router, cache.disk, startPrefetching);

    const metafiles = new MetafileFetcher(
      router,
      options.maxMetafile,
      options.anchor ? publicKeyOf(options.anchor) : undefined,
      (video) => {
        const fits = (): boolean =>
          videos.size < MAX_VIDEOS && counters.chunksKnown + video.length <= options.maxChunks;
        for (const other of videos.values()) if (!fits() && other.isEmpty) forget(other);
        if (!fits()) return;
        videos.set(video.name, video);
        counters.chunksKnown += video.length;
        pool?.onMetafile(video);
      },
    );

    const pool: DemandPool | undefined = options.pooled
      ? new DemandPool(router, videos, options.period, (name) => {
          // Half of the room for metafiles is kept for videos that are asked for here.
          if (counters.chunksKnown < options.maxChunks / 2 && metafiles.wants(name)) metafiles.fetch(name);
        })
      : undefined;

    function endPeriod(): void {
      for (const video of videos.values()) video.endPeriod();
      pool?.endPeriod();
    }

    function forget(video: Video): void {
      videos.delete(video.name);
      counters.chunksKnown -= video.length;
    }

    function adopt(entry: CacheEntry<Held>, { video, priority }: Held): void {
      if (onDisk || entry.state?.place || !video.holds(priority)) return;
      entry.state = { video, priority, place: video.entries.push(entry) };
      cache.pin(entry);
    }

    function release(held: Held | undefined): void {
      if (!held?.place) return;
      held.video.entries.remove(held.place);
      held.place = undefined;
    }

    function* releaseOutsideRange(video: Video, pace: Pace): Steps {
      for (const entry of video.entries.walk()) {
        if (!video.holds(entry.state!.priority)) {
          release(entry.state);
          cache.unpin(entry);
        }
        if (pace.isDue(ENTRY_WORK)) yield;
      }
    }

    function* pinRange(video: Video, pace: Pace): Steps {
      for (let priority = video.high; priority <= video.low && !video.isWhole; priority++) {
        const entry = cache.get(video.keyOf(priority));
        if (entry) adopt(entry, { video, priority });
        if (pace.isDue(LOOK_UP_WORK)) yield;
      }
    }

    function* chooseRanges(): Steps {
      counters.periods++;
      isChoosing = true;
      const [all, pace] = [[...videos.values()], new Pace()];
      if (!pool) endPeriod();
      const rates = pool?.ratesOf(all) ?? all.map(({ rate }) => rate);
      const room = cache.disk ? { bytes: cache.disk.capacity, packets: Number.POSITIVE_INFINITY } : cache.capacity;
      const candidates = [];
      for (const [index, video] of all.entries()) candidates.push(yield* video.candidate(room, rates[index]!, pace));
      for (const [index, length] of (yield* chooseLengths(candidates, options.share, pace)).entries()) {
        const video = all[index]!;
        // It may have made way for another video between two steps.
        if (videos.get(video.name) !== video) continue;
        const isWatched = video.isWatched || pool?.isWatched(video);
        video.wanted = video.high = candidates[index]!.high;
        // Nothing would ever unpin the range of a video that is forgotten.
        video.low = video.high + (isWatched ? length : 0) - 1;
        if (!isWatched) {
          forget(video);
          metafiles.allowAgain(video.name);
        }
        yield* releaseOutsideRange(video, pace);
      }
      // Chunks of the new ranges that are cached already are pinned first, or a prefetch could evict them.
      if (!onDisk) for (const video of videos.values()) yield* pinRange(video, pace);
      isChoosing = false;
      if (onDisk) onDisk.settle(all);
      else startPrefetching();
    }

    function startPrefetching(): void {
      if (!prefetchDue) prefetch();
    }

    function has(video: Video, priority: number): boolean {
      return onDisk ? onDisk.isPinned(video, priority) : cache.get(video.keyOf(priority)) !== undefined;
    }

    /** The search goes on from where it stopped, if it is "unfinished". */
    function nextMissing(): Held | "unfinished" | undefined {
      const pace = new Pace();
      for (const video of videos.values()) {
        while (!video.isWhole && video.wanted <= video.low) {
          if (!has(video, video.wanted++)) return { video, priority: video.wanted - 1 };
          if (pace.isDue(LOOK_UP_WORK)) return "unfinished";
        }
      }
      return undefined;
    }

    function prefetch(): void {
      prefetchDue = false;
      // The choice starts it again.
      if (isChoosing) return;
      const missing = prefetching < MAX_PREFETCHES ? nextMissing() : undefined;
      prefetchDue = missing !== undefined || prefetching >= MAX_PREFETCHES;
      if (prefetchDue) router.after(missing === "unfinished" ? 0 : 1000 / options.prefetchRate, prefetch);
      if (!missing || missing === "unfinished") return;
      router.fetch(missing.video.keyOf(missing.priority), { hint: [missing.video.low, 1] }, (wire) => {
        prefetching--;
        counters.prefetched += Number(wire !== undefined);
      });
      prefetching++;
    }

    router.every(options.period, longJob(router, chooseRanges));
    if (pool)
      router.after((1 - POOLING_SHARE) * options.period, () => {
        endPeriod();
        router.every(options.period, endPeriod);
      });
    return {
      onInterest(request) {
        const { position } = request;
        const { stream, segment, layer, chunk } = position;
        const video = videos.get(stream);
        if (!video) {
          if (metafiles.wants(stream) && request.key === chunkName(stream, segment, layer, chunk))
            metafiles.fetch(stream);
          // The hint is passed on as it is. Without it, the routers above would count a prefetch as a viewing.
          request.hintUp = request.hint;
          return;
        }
        const [below = 0, isPrefetch = 0] = request.hint ?? [];
        video.heard(request.face.id, below, !isPrefetch);
        request.state = { video, priority: video.priorityOf(position) };
        request.hintUp = [video.isEmpty ? below : Math.max(below, video.low), isPrefetch];
      },
      onHit(request) {
        if (request.state) request.hintDown = request.state.video.describe(0, 0);
      },
      onData(response) {
        const video = response.state?.video ?? videos.get(response.position.stream);
        response.hintDown = video ? video.learn(response.hint) : oneHopFurther(response.hint);
        if (video) response.state ??= { video, priority: video.priorityOf(response.position) };
        return true;
      },
      onAdmit(entry, { state }) {
        if (state) adopt(entry, state);
      },
      onDiskAdmit(key, { state }) {
        if (state) onDisk?.onAdmit(key, state);
      },
      onEvict: (entry) => release(entry.state),
      onMessage: (message) => pool?.onMessage(message),
      status: () => ({
        ...counters,
        metafilesRefused: metafiles.refused,
        videos: [...videos.values()].slice(0, 1000).map((video) => ({
          name: router.uriOf(video.name),
          chunks: video.length,
          high: video.isEmpty ? null : video.high,
          low: video.isEmpty ? null : video.low,
          held: onDisk?.countOf(video) ?? video.entries.size,
          viewings: video.rate,
        })),
      }),
    };
  },
});
