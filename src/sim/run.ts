// What a run does alike in the simulator and in the lab.
import type { NameKey } from "../wire/name.ts";
import type { Measurements, Meter } from "./meter.ts";
import type { Setup } from "./plan.ts";
import { type Client, Stage, type Venue } from "./stage.ts";
import { recordTallies, type Tally } from "./tally.ts";
import { afterAll, type CacheSurvey } from "./workload/workload.ts";

export interface RunResult extends Measurements {
  /** What the routers logged, each kind once. */
  readonly warnings: string[];
}

/** Calls `look` every so many milliseconds, with what the caches then hold. */
type Observer = (interval: number, look: (caches: CacheSurvey) => void) => void;

export function startWorkloads(
  { workloads }: Setup,
  venue: Venue,
  clients: readonly Client[],
  observer: Observer,
  onAllEnded: () => void,
): void {
  const oneEnded = afterAll(workloads.length, onAllEnded);
  for (const [index, { workload, clients: own }] of workloads.entries()) {
    const stage = new Stage(
      venue,
      own.map((client) => clients[client]!),
      `workload ${index}`,
    );
    const { observe } = workload;
    workload.start(stage, oneEnded);
    if (observe) observer(observe.every, (caches) => observe.look(stage, caches));
  }
}

interface Ending {
  /** Milliseconds since time 0. */
  readonly at: number;
  /** The counters at the end of the warm-up, and now. */
  readonly before: Tally;
  readonly after: Tally;
  /** The names in all the caches. */
  readonly cached: Iterable<NameKey>;
  readonly warnings: Iterable<string>;
}

export function resultOf(
  { topology }: Setup,
  meter: Meter,
  { at, before, after, cached, warnings }: Ending,
): RunResult {
  const tooShort = at < meter.warmup;
  const totals = {
    ...recordTallies(meter, topology, tooShort ? after : before, after),
    distinctChunks: new Set(cached).size,
  };
  return {
    ...meter.finish(Math.max(0, at - meter.warmup), totals),
    warnings: [...warnings, ...(tooShort ? ["the workload ended within the warm-up, so nothing was measured"] : [])],
  };
}
