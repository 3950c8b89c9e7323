// Spreads simulation runs over this thread and worker threads.
import { once } from "node:events";
import { availableParallelism } from "node:os";
import { setTimeout } from "node:timers/promises";
import { Worker } from "node:worker_threads";
import { errorOf } from "../experiment/run/failure.ts";
import {
  type Executor,
  type Executors,
  executePlans,
  type Job,
  jobsOf,
  type OnProgress,
  type Plans,
  type WorkerMessage,
} from "../experiment/run/runner.ts";
import type { Summary } from "../experiment/run/summary.ts";
import type { PlanRequest } from "../experiment/scenario/plan.ts";
import { simulate } from "./simulate.ts";

/** A new thread costs over a second of CPU time until its code is compiled, which only longer work repays. */
const LONG_WORK_CPU_MS = 5000;
const POLL_MS = 200;

interface WorkerJob extends Job {
  /** The traces and pipes that the main thread has read already. */
  readonly shared: ReadonlyMap<string, unknown>;
}

/** A run, or at first only a plan to load. */
export type WorkerOrder = WorkerJob | Pick<Job, "request">;

const inThisThread: Executor = async ({ plan, variant, seed, requestLog }, onProgress) =>
  simulate(await plan.prepare(plan.variants[variant]!, seed), { onProgress, requestLog });

/** A thread that simulates. */
class Thread {
  /** Settles when it has loaded its code and its first plan. */
  readonly ready: Promise<unknown>;
  // The build puts the worker beside the command.
  private readonly worker = new Worker(new URL("./sim-worker.js", import.meta.url));

  constructor(first: PlanRequest) {
    this.ready = once(this.worker, "message");
    // A failure is reported if the thread is given a run.
    this.ready.catch(() => {});
    this.worker.postMessage({ request: first } satisfies WorkerOrder);
  }

  readonly execute: Executor = async ({ plan, request, variant, seed, requestLog }, onProgress) => {
    const { worker } = this;
    await this.ready;
    return new Promise((resolve, reject) => {
      worker.removeAllListeners("message").removeAllListeners("error").on("error", reject);
      worker.on("message", (message: WorkerMessage) => {
        if ("progress" in message) onProgress(message.progress);
        else if ("result" in message) resolve(message.result);
        else reject(errorOf(message));
      });
      worker.postMessage({ request, variant, seed, requestLog, shared: plan.files.shared } satisfies WorkerOrder);
    });
  };

  end(): Promise<unknown> {
    return this.worker.terminate();
  }
}

/**
 * This thread and others: `jobs` in all, or else one for each core. Results do not depend on their number. A simulator
 * that is warming up keeps a second core busy compiling, so by default half of a larger machine's start only once the
 * work has proved long.
 */
export class Simulators {
  private readonly threads: Thread[] = [];
  private readonly most: number;
  private readonly atOnce: number;
  private first: PlanRequest | undefined;
  private expectedRuns = 0;
  private isClosed = false;

  constructor(private readonly jobs: number | undefined) {
    this.most = jobs ?? availableParallelism();
    this.atOnce = jobs ?? Math.min(this.most, Math.max(2, Math.ceil(this.most / 2)));
  }

  /** Starts the threads that a plan will need, so that they load while this one reads the plan's files. */
  expect(loaded: Plans[number]): void {
    this.first ??= loaded.request;
    this.expectedRuns += jobsOf([loaded]).length;
    while (this.threads.length < Math.min(this.expectedRuns, this.atOnce) - 1) this.start();
  }

  /** For so many of the expected runs. By default a thread gets none until it is ready, since this one may be done sooner. */
  executors(runs: number): Executors {
    const others = Array.from({ length: Math.min(runs, this.most) - 1 }, (_, index) =>
      this.jobs ? this.threads[index]!.execute : this.whenReady(this.threads[index]),
    );
    return [inThisThread, ...others];
  }

  async close(): Promise<void> {
    this.isClosed = true;
    await Promise.all(this.threads.map((thread) => thread.end()));
  }

  private start(): Thread {
    this.threads.push(new Thread(this.first!));
    return this.threads.at(-1)!;
  }

  private async whenReady(started: Thread | undefined): Promise<Executor> {
    const before = process.cpuUsage();
    while (!started && !this.isClosed && process.cpuUsage(before).user < 1000 * LONG_WORK_CPU_MS)
      await setTimeout(POLL_MS);
    // No run is left by then, so it is not worth a thread.
    if (this.isClosed) return inThisThread;
    const thread = started ?? this.start();
    await thread.ready;
    return thread.execute;
  }
}

/** Simulates every run of the plans. */
export async function runPlans(plans: Plans, threads: number, onProgress: OnProgress = () => {}): Promise<Summary[]> {
  const simulators = new Simulators(threads);
  try {
    for (const planned of plans) simulators.expect(planned);
    return await executePlans(plans, simulators.executors(jobsOf(plans).length), onProgress);
  } finally {
    await simulators.close();
  }
}
