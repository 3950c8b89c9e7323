import { setImmediate } from "node:timers/promises";
import type { Meter } from "../experiment/measure/meter.ts";
import {
  createMeter,
  progressOf,
  type RunOptions,
  type RunResult,
  resultOf,
  scheduleOutages,
  startWorkloads,
} from "../experiment/run/run.ts";
import { Future } from "../experiment/scenario/belady.ts";
import type { RouterPlan } from "../experiment/scenario/router-plan.ts";
import type { Setup } from "../experiment/scenario/setup.ts";
import { routeHopsOf, surveyOf } from "../experiment/scenario/survey.ts";
import { needsFuture, withFuture, withPopularity } from "../experiment/scenario/yardsticks.ts";
import { type Backend, Client, type RequestWatcher } from "../experiment/workload/host.ts";
import { lookUp } from "../experiment/workload/origin.ts";
import { encodeHollowData, omittedBytes } from "../experiment/workload/payload.ts";
import type { CacheSurvey } from "../experiment/workload/workload.ts";
import { causeOf } from "../input/errors.ts";
import { type Logger, SILENT } from "../util/environment.ts";
import { Timers } from "../util/timers.ts";
import { Network } from "./network.ts";
import { ReuseMeter } from "./reuse.ts";
import { SilenceSkipper } from "./silence.ts";

/** So often, in real time, a run reports its progress and lets its thread handle signals and other threads' messages. */
const PAUSE_EVERY_MS = 20;
const EVENTS_BETWEEN_CLOCK_READINGS = 256;

function serveOrigins(network: Network, setup: Setup, meter: Meter): void {
  for (const [origin, port] of network.origins.entries()) {
    const receive = (bytes: Buffer, start: number, end: number): void => {
      const found = lookUp(setup, origin, bytes, start, end);
      if (!found) return;
      const { key, workloadKey, content, freshnessPeriod } = found;
      const wire = "wire" in content ? content.wire : encodeHollowData(key, content.size, freshnessPeriod);
      meter.servedByOrigin(
        origin,
        workloadKey,
        network.clock.now() - network.epoch,
        wire.length + omittedBytes(wire, wire.length),
      );
      network.provenance.fromOrigin = true;
      port.out.send(wire, 0, wire.length);
    };
    port.in.receiver = { receive };
  }
}

/** A logger that keeps the first warning of each kind. */
function collectWarnings(): { log: Logger; warnings: Map<string, string> } {
  const warnings = new Map<string, string>();
  const warn: Logger["warn"] = (fields, message) => {
    const { err, problem } = fields as { err?: unknown; problem?: string };
    const cause = err === undefined ? problem : causeOf(err);
    if (!warnings.has(message)) warnings.set(message, cause ? `${message}: ${cause}` : message);
  };
  return { log: { ...SILENT, warn }, warnings };
}

async function play(
  setup: Setup,
  routers: readonly RouterPlan[],
  options: RunOptions,
  watcher?: RequestWatcher,
): Promise<RunResult> {
  const { topology, seed, scenario, spread } = setup;
  const { warmup, duration = Number.POSITIVE_INFINITY } = scenario;
  const { log, warnings } = collectWarnings();
  const reuse = scenario.measure.reuse ? new ReuseMeter() : undefined;
  const network = new Network(topology, reuse?.watching(routers) ?? routers, seed, log);
  const { clock } = network;
  const onWarm = (): void => {
    before = network.counters();
  };
  const { meter, log: requestLog } = createMeter(setup, options, onWarm);
  serveOrigins(network, setup, meter);
  network.settle();

  const { epoch } = network;
  const skipper = setup.workloads.some(({ workload }) => workload.hasSilences)
    ? new SilenceSkipper(network, epoch + duration)
    : undefined;
  const timers = new Timers(skipper ?? clock, (error) => {
    throw error;
  });
  const { schemes } = network.routers[0]!;
  const backend: Backend = {
    timers,
    epoch,
    seed,
    meter,
    spread,
    watcher,
    locate: (name) => schemes.matchKey(name.key).locate(name),
    provenance: () => network.provenance,
    routeHops: routeHopsOf(topology),
  };
  const clients = network.clients.map((port, index) => {
    const client = new Client(index, backend, (bytes, start, end) => port.out.send(bytes, start, end));
    port.in.receiver = client;
    return client;
  });

  let before = network.counters();
  if (warmup > 0) timers.after(warmup, onWarm);
  scheduleOutages(
    setup,
    backend,
    (outage) => network.fail(outage),
    (outage) => network.reroute(outage),
  );
  let running = true;
  const survey = surveyOf(setup, (router, key) => network.holds(router, key));
  function observe(interval: number, look: (caches: CacheSurvey) => void): void {
    timers.after(interval, () => {
      look(survey);
      observe(interval, look);
    });
  }
  startWorkloads(setup, backend, clients, observe, () => {
    running = false;
  });

  /** False once the run is over. The loop stands apart so that V8 need not compile all of `play` with it. */
  function playUntil(pauseAt: number): boolean {
    for (let events = 1; running && clock.step(epoch + duration); events++)
      if (events % EVENTS_BETWEEN_CLOCK_READINGS === 0 && performance.now() >= pauseAt) return true;
    return false;
  }
  do {
    await setImmediate();
    options.onProgress?.(progressOf(setup, meter, clock.now() - epoch));
  } while (playUntil(performance.now() + PAUSE_EVERY_MS));
  requestLog?.close();
  reuse?.record(meter, network);
  if (skipper?.skippedMs) meter.sample("skippedSeconds", skipper.skippedMs / 1000);
  return resultOf(setup, meter, {
    at: running ? duration : clock.now() - epoch,
    before,
    after: network.counters(),
    cached: network.cachedNames(),
    warnings: warnings.values(),
  });
}

/** Plays one setup in virtual time. */
export async function simulate(setup: Setup, options: RunOptions = {}): Promise<RunResult> {
  const routers = withPopularity(setup);
  if (!needsFuture(routers)) return play(setup, routers, options);
  const future = new Future();
  const half = (done: number) => (share: number) => options.onProgress?.((done + share) / 2);
  await play(setup, routers, { onProgress: half(0) }, future.recorder);
  return play(setup, withFuture(routers, future), { ...options, onProgress: half(1) }, future.follower);
}
