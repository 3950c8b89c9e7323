// Keeps the videos' ranges on the disk tier, where a router has one.
import type { SchemeContext, SchemeDisk } from "../../cache/scheme.ts";
import type { NameKey } from "../../wire/name.ts";
import type { Held, Video } from "./video.ts";

/** A disk holds ranges of many thousands of chunks, so they are gone through this many at a time. */
const SLICE_CHUNKS = 256;

/** Which of a video's chunks are pinned on the disk, by priority. */
class Pins {
  count = 0;
  private readonly flags: Uint8Array;

  constructor(chunks: number) {
    this.flags = new Uint8Array(chunks + 1);
  }

  has(priority: number): boolean {
    return this.flags[priority] === 1;
  }

  set(priority: number, isPinned: boolean): void {
    this.count += Number(isPinned) - this.flags[priority]!;
    this.flags[priority] = Number(isPinned);
  }
}

export class DiskRanges {
  private readonly pins = new WeakMap<Video, Pins>();
  private readonly unsettled = new Set<Video>();

  constructor(
    private readonly router: SchemeContext,
    private readonly disk: SchemeDisk,
    private readonly onSettled: () => void,
  ) {}

  isPinned(video: Video, priority: number): boolean {
    return this.pins.get(video)?.has(priority) ?? false;
  }

  countOf(video: Video): number {
    return this.pins.get(video)?.count ?? 0;
  }

  onAdmit(key: NameKey, { video, priority }: Held): void {
    if (video.holds(priority)) this.pinsOf(video).set(priority, this.disk.pin(key));
  }

  /** Pins what the disk has of these videos' new ranges, releases the rest, and then calls `onSettled`. */
  settle(videos: readonly Video[]): void {
    const isUnderWay = this.unsettled.size > 0;
    for (const video of videos) this.unsettled.add(video);
    if (!isUnderWay) this.settleFrom(1);
  }

  private settleFrom(first: number): void {
    const [video] = this.unsettled;
    if (!video) return void this.onSettled();
    const pins = this.pinsOf(video);
    const end = Math.min(first + SLICE_CHUNKS, video.length + 1);
    for (let priority = first; priority < end; priority++) {
      const isWanted = video.holds(priority);
      if (!isWanted && pins.has(priority)) this.disk.unpin(video.keyOf(priority));
      pins.set(priority, isWanted && this.disk.pin(video.keyOf(priority)));
    }
    if (end > video.length) this.unsettled.delete(video);
    if (this.unsettled.size === 0) this.onSettled();
    else this.router.after(1, () => this.settleFrom(end > video.length ? 1 : end));
  }

  private pinsOf(video: Video): Pins {
    const pins = this.pins.get(video) ?? new Pins(video.length);
    this.pins.set(video, pins);
    return pins;
  }
}
