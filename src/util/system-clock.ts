import { performance as nodePerformance } from "node:perf_hooks";
import type { Clock } from "./timers.ts";

/** Beyond 2^31 - 1 ms, setTimeout fires at once. */
const LONGEST_TIMEOUT = 2 ** 30;

/** Looked up once, since it is read for every packet. */
const performance = nodePerformance;

/** Monotonic, so that setting the date expires nothing. */
export const systemClock: Clock = {
  now: () => performance.now(),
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
