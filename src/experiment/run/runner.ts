import type { Plan, PlanRequest } from "../scenario/plan.ts";
import type { Failure } from "./failure.ts";
import { outlineOf } from "./outline.ts";
import type { RunResult } from "./run.ts";
import { type Summary, summariseAll } from "./summary.ts";

/** One run, as another thread or process is told of it. */
export interface Job {
  readonly request: PlanRequest;
  readonly variant: number;
  readonly seed: number;
  /** A file to write every request to. */
  readonly requestLog?: string | undefined;
}

export interface PlannedJob extends Job {
  readonly plan: Plan;
  /** Its number among the runs of all plans, from 0. */
  readonly run: number;
}

export type WorkerMessage = { readonly result: RunResult } | { readonly progress: number } | Failure;

/** Carries out one run at a time: in a thread of the simulator, or in a lab. */
export type Executor = (job: PlannedJob, onProgress: (share: number) => void) => Promise<RunResult>;

/** One that is promised joins in when it comes, and is not waited for. */
export type Executors = ReadonlyArray<Executor | Promise<Executor>>;

export type Plans = ReadonlyArray<{ readonly plan: Plan; readonly request: PlanRequest }>;
export type OnProgress = (done: number, total: number) => void;

/** Every variant of every plan at every seed. */
export function jobsOf(plans: Plans): PlannedJob[] {
  return plans
    .flatMap(({ plan, request }) =>
      plan.variants.flatMap((_, variant) => plan.seeds.map((seed) => ({ plan, request, variant, seed }))),
    )
    .map((job, run) => ({ ...job, run }));
}

const schemeOf = ({ plan, variant }: PlannedJob) => plan.variants[variant]!.scenario.cache[0]!.scheme.definition;

/**
 * Takes an executor's next job, from among the first `choice` that wait. A thread that stays with one scheme need not
 * compile the router again.
 */
function takeJob(waiting: PlannedJob[], choice: number, last: PlannedJob): PlannedJob | undefined {
  const alike = waiting.slice(0, choice).findIndex((job) => schemeOf(job) === schemeOf(last));
  return waiting.splice(Math.max(0, alike), 1)[0];
}

/** Hands the jobs to the executors as they become free. After a failure no further job is begun. */
export async function executeJobs(
  jobs: readonly PlannedJob[],
  executors: Executors,
  onProgress: OnProgress,
  onResult: (job: PlannedJob, result: RunResult) => unknown,
): Promise<void> {
  const underWay = executors.map(() => 0);
  const waiting = [...jobs];
  let done = 0;

  let onAllBegun = (): void => {};
  const allBegun = new Promise<void>((resolve) => {
    onAllBegun = resolve;
  });

  async function work(executor: Executors[number], index: number): Promise<void> {
    const execute = await Promise.race([executor, allBegun]);
    if (!execute) return;
    function report(share: number): void {
      underWay[index] = share;
      onProgress(
        underWay.reduce((sum, part) => sum + part, done),
        jobs.length,
      );
    }
    for (let job = waiting.shift(); job; job = takeJob(waiting, executors.length, job)) {
      await onResult(job, await execute(job, report));
      done++;
      report(0);
    }
    onAllBegun();
  }
  try {
    await Promise.all(executors.map(work));
  } finally {
    waiting.length = 0;
  }
}

/** Runs all of every plan, and sums each up. */
export async function executePlans(plans: Plans, executors: Executors, onProgress: OnProgress): Promise<Summary[]> {
  const results = new Map<number, RunResult>();
  await executeJobs(jobsOf(plans), executors, onProgress, ({ run }, result) => results.set(run, result));
  return summariseAll(
    plans.map(({ plan }) => outlineOf(plan)),
    results,
  );
}
