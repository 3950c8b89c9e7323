// What a run does alike in the simulator and in the lab.
import type { NameKey } from "../../wire/name.ts";
import { type NetworkCounters, recordCounters } from "../measure/counters.ts";
import { MAX_SERIES_ROWS, type Measurements, Meter } from "../measure/meter.ts";
import { RequestLog } from "../measure/request-log.ts";
import type { Outage } from "../scenario/failures.ts";
import type { Setup } from "../scenario/setup.ts";
import { type Backend, type Client, WorkloadHost } from "../workload/host.ts";
import { afterAll, type CacheSurvey } from "../workload/workload.ts";

export interface RunResult extends Measurements {
  /** What went wrong in this run, such as what the routers logged, each kind once. */
  readonly warnings: readonly string[];
  /** The setup's notes, which many runs have in common. */
  readonly notes: readonly string[];
}

export interface RunOptions {
  /** Gets the share of the run that is done, from 0 to 1; 0 if that cannot be told. */
  onProgress?: ((share: number) => void) | undefined;
  /** A file to write every request to. */
  readonly requestLog?: string | undefined;
}

/** Calls `look` every so many milliseconds, with what the caches then hold. */
type Observer = (interval: number, look: (caches: CacheSurvey) => void) => void;

/** `onWarm` is called when a warm-up in requests ends. The log must be closed after the run. */
export function createMeter({ scenario, workloads, topology }: Setup, { requestLog }: RunOptions, onWarm: () => void) {
  const log = requestLog === undefined ? undefined : new RequestLog(requestLog, topology.routers);
  const owners = [...workloads.map(({ workload }) => workload), ...scenario.cache, ...topology.origins];
  const meter = new Meter({
    warmup: scenario.warmup,
    warmupRequests: scenario.warmupRequests,
    prefixes: [...owners.map(({ prefix }) => prefix), ...scenario.measure.prefixes],
    seriesStep: scenario.measure.every,
    onWarm,
    onOutcome: log?.add.bind(log),
  });
  return { meter, log };
}

export function startWorkloads(
  { workloads }: Setup,
  backend: Backend,
  clients: readonly Client[],
  observer: Observer,
  onAllEnded: () => void,
): void {
  const oneEnded = afterAll(workloads.length, onAllEnded);
  for (const [index, { workload, clients: own }] of workloads.entries()) {
    const host = new WorkloadHost(
      backend,
      own.map((client) => clients[client]!),
      `workload ${index}`,
    );
    const { observe } = workload;
    workload.start(host, oneEnded);
    if (observe) observer(observe.every, (caches) => observe.look(host, caches));
  }
}

/** Calls `fail` whenever something fails or returns, and `reroute` when routing would have caught up with that. */
export function scheduleOutages(
  { outages, scenario }: Setup,
  { timers, epoch }: Backend,
  fail: (outage: Outage) => void,
  reroute: (outage: Outage) => void,
): void {
  for (const outage of outages) {
    const wait = epoch + outage.at - timers.clock.now();
    timers.after(wait, () => fail(outage));
    if (Number.isFinite(scenario.rerouteAfter)) timers.after(wait + scenario.rerouteAfter, () => reroute(outage));
  }
}

/** The share of a run that is done at `elapsed` milliseconds: by its duration or by its requests, whichever ends it first. */
export function progressOf({ scenario, workloads }: Setup, meter: Meter, elapsed: number): number {
  const expected = workloads.reduce(
    (sum, { workload }) => sum + (workload.endless ? Number.POSITIVE_INFINITY : (workload.expectedRequests ?? 0)),
    0,
  );
  return Math.min(
    1,
    Math.max(elapsed / (scenario.duration ?? Number.POSITIVE_INFINITY), expected > 0 ? meter.asked / expected : 0),
  );
}

interface Ending {
  /** Milliseconds since time 0. */
  readonly at: number;
  /** The counters at the end of the warm-up, and now. */
  readonly before: NetworkCounters;
  readonly after: NetworkCounters;
  /** The names in all the caches. */
  readonly cached: Iterable<NameKey>;
  readonly warnings: Iterable<string>;
  readonly notes?: Iterable<string>;
}

/** A cache with a size alone has a bound on packets too, which small objects reach first. */
function hitsHiddenBound({ routers }: Setup, counters: NetworkCounters): boolean {
  return routers.some(({ cache, config: { caching } }, index) => {
    const hasSizeAlone = cache.size !== undefined && cache.packets === undefined && caching.length === 1;
    return hasSizeAlone && counters.routers[index]!.cachedChunks >= caching[0]!.partition!.capacity.packets;
  });
}

export function resultOf(
  setup: Setup,
  meter: Meter,
  { at, before, after, cached, warnings, notes = [] }: Ending,
): RunResult {
  const tooShort = at < meter.warmup;
  const hasDisks = setup.routers.some(({ config }) => config.caching.some(({ disk }) => disk));
  const totals = {
    ...recordCounters(meter, setup.topology, tooShort ? after : before, after, hasDisks),
    distinctChunks: new Set(cached).size,
  };
  const own = [
    tooShort && "the workload ended within the warm-up, so nothing was measured",
    meter.isSeriesCut && `the time series was cut off after ${MAX_SERIES_ROWS} rows; raise measure.every`,
    ...[...meter.cutTables].map((table) => `the table "${table}" was cut off after ${MAX_SERIES_ROWS} rows`),
    setup.scenario.failures.some((failure) => failure.at > at) &&
      setup.scenario.duration !== at &&
      "the workload ended before a failure that is set",
    hitsHiddenBound(setup, after) && "a cache filled up with packets before it reached its size; set cache.packets too",
  ];
  return {
    ...meter.finish(Math.max(0, at - meter.warmup), totals),
    warnings: [...warnings, ...own.flatMap((text) => text || [])],
    notes: [...setup.notes, ...notes],
  };
}
