import type { Clock } from "../../util/timers.ts";
import type { DiskCounters } from "./counters.ts";

/** The share of the time for which the forwarding thread may be busy before reads give way. */
const MAX_BUSY_SHARE = 0.8;
/** The thread is judged over at least this long. */
const PERIOD_MS = 10;
/** The gap between reads doubles from the first of these to the second, and shrinks again by a fifth at a time. */
const [MIN_GAP_MS, MAX_GAP_MS] = [0.25, 16];
const EASING = 0.8;
/** Timers ring only about once a millisecond, so reads may catch up by this much. */
const SLACK_MS = 1;

/**
 * Spaces reads out while the forwarding thread is short of time and is also serving from memory. A hit from the disk
 * takes it several times as long as one from memory, so a disk that is fast enough could otherwise crowd those out.
 */
export class ReadPace {
  /** When the next read may start. */
  nextAt = Number.NEGATIVE_INFINITY;
  private gapMs = 0;
  private last = { at: Number.NEGATIVE_INFINITY, idleMs: 0, memoryHits: 0 };

  constructor(
    private readonly clock: Clock,
    private readonly counters: DiskCounters,
    private readonly memoryHits: () => number,
  ) {}

  /** Called as a read starts. */
  onRead(askedAt: number, now: number): void {
    if (!this.clock.idleMs) return;
    if (this.gapMs > 0 && askedAt < this.nextAt) this.counters.deferred++;
    if (now - this.last.at >= PERIOD_MS)
      this.judge({ at: now, idleMs: this.clock.idleMs(), memoryHits: this.memoryHits() });
    this.nextAt = Math.max(Math.min(this.nextAt, now), now - SLACK_MS) + this.gapMs;
  }

  private judge(next: ReadPace["last"]): void {
    const { last } = this;
    const busyShare = 1 - (next.idleMs - last.idleMs) / (next.at - last.at);
    if (next.memoryHits <= last.memoryHits) this.gapMs = 0;
    else if (busyShare > MAX_BUSY_SHARE) this.gapMs = Math.min(MAX_GAP_MS, Math.max(MIN_GAP_MS, 2 * this.gapMs));
    else this.gapMs = this.gapMs > MIN_GAP_MS ? EASING * this.gapMs : 0;
    this.last = next;
  }
}
