// Fetches the chunks that the videos' ranges lack, at a steady rate.
import type { SchemeContext } from "../../cache/scheme.ts";
import { LOOK_UP_WORK, Pace } from "../../util/steps.ts";
import type { NameKey } from "../../wire/name.ts";
import type { Held, Video } from "./video.ts";

const MAX_AT_ONCE = 32;

export class RangeFiller {
  prefetched = 0;
  private underWay = 0;
  private isDue = false;
  private isStopped = false;

  constructor(
    private readonly router: SchemeContext,
    private readonly videos: ReadonlyMap<NameKey, Video>,
    private readonly intervalMs: number,
    private readonly has: (video: Video, priority: number) => boolean,
  ) {}

  /** It goes on until the ranges are whole, or until `stop`. */
  start(): void {
    this.isStopped = false;
    if (!this.isDue) this.fetchNext();
  }

  stop(): void {
    this.isStopped = true;
  }

  private fetchNext(): void {
    this.isDue = false;
    if (this.isStopped) return;
    const isBusy = this.underWay >= MAX_AT_ONCE;
    const missing = isBusy ? undefined : this.nextMissing();
    this.isDue = isBusy || missing !== undefined;
    if (this.isDue) this.router.after(missing === "unfinished" ? 0 : this.intervalMs, () => this.fetchNext());
    if (!missing || missing === "unfinished") return;
    this.router.fetch(missing.video.keyOf(missing.priority), { hint: [missing.video.low, 1] }, (wire) => {
      this.underWay--;
      this.prefetched += Number(wire !== undefined);
    });
    this.underWay++;
  }

  /** A search that is "unfinished" has taken a step's time, and the next goes on from where it stopped. */
  private nextMissing(): Held | "unfinished" | undefined {
    const pace = new Pace();
    for (const video of this.videos.values()) {
      while (!video.isWhole && video.wanted <= video.low) {
        if (!this.has(video, video.wanted++)) return { video, priority: video.wanted - 1 };
        if (pace.isDue(LOOK_UP_WORK)) return "unfinished";
      }
    }
    return undefined;
  }
}
