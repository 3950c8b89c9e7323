// From "Progressive Caching System for Video Streaming Services Over Content Centric Network" (2019).
// A metafile ranks a video's chunks by the peak bandwidth that caching them saves. Each router holds a
// range of that ranking, which begins where the ranges below it end.
import { defineScheme, type Scheme, type SchemeContext } from "../../cache/scheme.ts";
import { Pace, type Steps } from "../../util/steps.ts";
import { chunkName } from "../../wire/components.ts";
import type { NameKey } from "../../wire/name.ts";
import { publicKeyOf } from "../../wire/signature.ts";
import { longJob } from "../parts/long-job.ts";
import { chooseLengths } from "./choose.ts";
import { DiskRanges } from "./disk-ranges.ts";
import { MemoryRanges } from "./memory-ranges.ts";
import { MetafileFetcher } from "./metafiles.ts";
import { DemandPool } from "./pool.ts";
import { RangeFiller } from "./prefetch.ts";
import { type Held, oneHopFurther, type Video } from "./video.ts";

const MAX_VIDEOS = 10_000;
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
    const counters = { chunksKnown: 0, periods: 0 };
    const inMemory = new MemoryRanges(cache);
    /** With a disk tier the ranges lie there, and memory caches whatever passes. */
    const onDisk = cache.disk && new DiskRanges(router, cache.disk, () => filler.start());
    const filler: RangeFiller = new RangeFiller(router, videos, 1000 / options.prefetchRate, (video, priority) =>
      onDisk ? onDisk.isPinned(video, priority) : inMemory.has(video, priority),
    );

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

    function* chooseRanges(): Steps {
      counters.periods++;
      filler.stop();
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
        yield* inMemory.unpinOutsideRange(video, pace);
      }
      // Chunks of the new ranges that are cached already are pinned first, or a prefetch could evict them.
      if (onDisk) return onDisk.settle(all);
      for (const video of videos.values()) yield* inMemory.pinRange(video, pace);
      filler.start();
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
        if (state && !onDisk) inMemory.adopt(entry, state);
      },
      onDiskAdmit(key, { state }) {
        if (state) onDisk?.onAdmit(key, state);
      },
      onEvict: (entry) => inMemory.disown(entry),
      onMessage: (message) => pool?.onMessage(message),
      status: () => ({
        chunksKnown: counters.chunksKnown,
        prefetched: filler.prefetched,
        periods: counters.periods,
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
