import { performance as nodePerformance } from "node:perf_hooks";
import type { Clock } from "./timers.ts";

/** Beyond 2^31 - 1 ms, setTimeout fires at once. */
const LONGEST_TIMEOUT = 2 ** 30;

/** Looked up once, since it is read for every packet. */
const performance = nodePerformance;

/** In a batch, one reading of the clock serves so many calls. They span some tens of microseconds. */
const CALLS_PER_READING = 16;

const reading = { time: Number.NaN, callsLeft: 0, isInBatch: false };

function now(): number {
  if (reading.callsLeft > 0) {
    reading.callsLeft--;
    return reading.time;
  }
  reading.time = performance.now();
  if (reading.isInBatch) reading.callsLeft = CALLS_PER_READING - 1;
  return reading.time;
}

/** Brackets the handling of frames that one read has brought. They have all arrived by then, and can share readings. */
export function setInBatch(isInBatch: boolean): void {
  reading.isInBatch = isInBatch;
  reading.callsLeft = 0;
}

/** Monotonic, so that setting the date expires nothing. */
export const systemClock: Clock = {
  now,
  idleMs: () => performance.nodeTiming.idleTime,
  wakeAt(time, callback) {
    let cancel: () => void;
    function wait(): void {
      const delay = time - performance.now();
      if (delay <= 0) {
        const immediate = setImmediate(callback);
        cancel = () => clearImmediate(immediate);
      } else {
        const timeout = setTimeout(wait, Math.min(Math.ceil(delay), LONGEST_TIMEOUT));
        cancel = () => clearTimeout(timeout);
      }
    }
    wait();
    return () => cancel();
  },
};
