// Lets a long silence in a trace pass at no cost. Routers are never quite idle, since they greet their neighbours, so
// the clock jumps, as it does for a machine that has slept: each overdue timer fires once, and sees the true time.
import type { Alarm, Clock } from "../util/timers.ts";
import type { Network } from "./network.ts";

const LONG_SILENCE_MS = 30 * 60_000;
/** How much of a silence is simulated at its start, for routers to come to rest, and at its end, for them to wake. */
const WIND_DOWN_MS = 60_000;
const WAKE_UP_MS = 10_000;
const RETRY_MS = 100;

/** The clock for the timers of clients and workloads. While a client waits for anything, its next timer is seconds away. */
export class SilenceSkipper implements Clock {
  skippedMs = 0;

  /** `end` is the clock's reading at the end of the run. */
  constructor(
    private readonly network: Network,
    private readonly end: number,
  ) {}

  now(): number {
    return this.network.clock.now();
  }

  wakeAt(time: number, callback: () => void): () => void {
    const alarm = this.createAlarm(callback);
    alarm.set(time);
    return () => alarm.cancel();
  }

  createAlarm(callback: () => void): Alarm {
    const { clock } = this.network;
    let target = 0;
    const ringing = clock.createAlarm(callback);
    const jumping = clock.createAlarm(() => this.jump(target, jumping));
    return {
      set: (time) => {
        ringing.set(time);
        target = Math.min(time, this.end);
        if (target - clock.now() < LONG_SILENCE_MS) jumping.cancel();
        else jumping.set(clock.now() + WIND_DOWN_MS);
      },
      cancel() {
        ringing.cancel();
        jumping.cancel();
      },
    };
  }

  private jump(target: number, retry: Alarm): void {
    const { clock, framesInFlight } = this.network;
    const gain = target - WAKE_UP_MS - clock.now();
    if (gain <= 0) return;
    // A frame in flight would seem to have taken the whole silence.
    if (framesInFlight > 0) {
      retry.set(clock.now() + RETRY_MS);
      return;
    }
    this.skippedMs += gain;
    clock.jump(gain);
  }
}
