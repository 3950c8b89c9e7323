import { parentPort } from "node:worker_threads";
import { failureOf } from "../experiment/run/failure.ts";
import type { WorkerMessage } from "../experiment/run/runner.ts";
import { Plan } from "../experiment/scenario/plan.ts";
import { simulate } from "./simulate.ts";
import type { WorkerOrder } from "./threads.ts";

const plans = new Map<string, Promise<Plan>>();
const post = (message: WorkerMessage): void => parentPort!.postMessage(message);

parentPort!.on("message", async (order: WorkerOrder) => {
  const { request } = order;
  if (!plans.has(request.file)) plans.set(request.file, Plan.load(request));
  if (!("seed" in order)) {
    await Promise.allSettled([plans.get(request.file)]);
    return post({ progress: 0 });
  }
  try {
    const { variant, seed, requestLog, shared } = order;
    const plan = await plans.get(request.file)!;
    for (const [key, value] of shared) plan.files.shared.set(key, value);
    const setup = await plan.prepare(plan.variants[variant]!, seed);
    post({ result: await simulate(setup, { onProgress: (progress) => post({ progress }), requestLog }) });
  } catch (error) {
    post(failureOf(error));
  }
});
