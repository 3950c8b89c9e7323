// Keeps the videos' ranges in memory, by pinning their chunks.
import type { SchemeContext } from "../../cache/scheme.ts";
import type { CacheEntry } from "../../table/cs-entry.ts";
import { ENTRY_WORK, LOOK_UP_WORK, type Pace, type Steps } from "../../util/steps.ts";
import type { Held, Video } from "./video.ts";

export class MemoryRanges {
  constructor(private readonly cache: SchemeContext<Held>["cache"]) {}

  has(video: Video, priority: number): boolean {
    return this.cache.get(video.keyOf(priority)) !== undefined;
  }

  /** Pins a chunk if it is in its video's range. */
  adopt(entry: CacheEntry<Held>, { video, priority }: Held): void {
    if (entry.state?.place || !video.holds(priority)) return;
    entry.state = { video, priority, place: video.entries.push(entry) };
    this.cache.pin(entry);
  }

  /** Takes a chunk off its video's list. */
  disown({ state: held }: CacheEntry<Held>): void {
    if (!held?.place) return;
    held.video.entries.remove(held.place);
    held.place = undefined;
  }

  *unpinOutsideRange(video: Video, pace: Pace): Steps {
    for (const entry of video.entries.walk()) {
      if (!video.holds(entry.state!.priority)) {
        this.disown(entry);
        this.cache.unpin(entry);
      }
      if (pace.isDue(ENTRY_WORK)) yield;
    }
  }

  /** Pins the chunks of the range that are cached already. */
  *pinRange(video: Video, pace: Pace): Steps {
    for (let priority = video.high; priority <= video.low && !video.isWhole; priority++) {
      const entry = this.cache.get(video.keyOf(priority));
      if (entry) this.adopt(entry, { video, priority });
      if (pace.isDue(LOOK_UP_WORK)) yield;
    }
  }
}
