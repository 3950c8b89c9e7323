import type { Timer } from "../table/timers.ts";
import type { Core, Pending } from "./core.ts";
import type { Face } from "./face.ts";

interface Stopwatch {
  readonly sentAt: number;
  readonly timer: Timer;
  readonly report: (rtt: number | undefined) => void;
}

/** Times the Interests of strategies that measure. Entries of other strategies cost nothing here. */
export class Stopwatches {
  private readonly running = new Map<Pending, Map<Face, Stopwatch>>();

  constructor(private readonly core: Core) {}

  /** Reports nothing at the timeout, and the round trip if this face brings the Data, however late. */
  start(entry: Pending, face: Face, timeout: number, report: Stopwatch["report"]): void {
    const { timers, now } = this.core;
    const watches = this.running.get(entry) ?? new Map<Face, Stopwatch>();
    this.running.set(entry, watches);
    if (!watches.has(face))
      watches.set(face, { sentAt: now, report, timer: timers.after(timeout, () => report(undefined)) });
  }

  stop(entry: Pending, answeredBy: Face | undefined): void {
    const watches = this.running.size > 0 && this.running.get(entry);
    if (!watches) return;
    this.running.delete(entry);
    for (const { timer } of watches.values()) this.core.timers.cancel(timer);
    const winner = answeredBy && watches.get(answeredBy);
    winner?.report(this.core.now - winner.sentAt);
  }
}
