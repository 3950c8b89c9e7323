import { existsSync, readdirSync, statSync } from "node:fs";
import { join, resolve } from "node:path";
import type { Plans } from "../experiment/run/runner.ts";
import { Plan, type PlanRequest } from "../experiment/scenario/plan.ts";
import { InputError, printable, suggest } from "../input/errors.ts";
import { isPipe, readText } from "../input/text.ts";
import { Simulators } from "../sim/threads.ts";
import { PACKAGE_ROOT } from "../util/package.ts";
import { registryWith } from "./modules.ts";
import { note } from "./output.ts";
import { warn } from "./results.ts";
import { runSweep, type SweepOptions } from "./sweep.ts";

export { withProgress } from "./sweep.ts";

export interface ScenarioOptions {
  seeds?: number;
  set?: string[];
  schemes?: string;
  module?: string[];
}

const SLOW_READING_MS = 10_000;
const SHIPPED = join(PACKAGE_ROOT, "config", "scenarios");

/** A file, the YAML files of a directory, or either of those by its name among the shipped ones. */
export function scenarioFiles(given: string): string[] {
  const path = [given, join(SHIPPED, `${given}.yaml`), join(SHIPPED, given)].find((candidate) => existsSync(candidate));
  if (path === undefined && /^(papers\/)?[\w-]+$/.test(given)) {
    const names = readdirSync(SHIPPED, { recursive: true, encoding: "utf8" }).map((name) =>
      name.replace(/\.yaml$/, ""),
    );
    throw new InputError(`there is no file or shipped scenario "${given}"; ${suggest(given, names)}`);
  }
  if (path === undefined || !statSync(path).isDirectory()) return [path ?? given];
  const files = readdirSync(path).filter((name) => /\.ya?ml$/i.test(name));
  if (files.length === 0) throw new InputError(`there is no .yaml file in ${given}`);
  return files.sort().map((name) => join(path, name));
}

/** Checks all that can be checked before anything runs, and says what was guessed or has no effect. */
export async function loadPlans(
  given: readonly string[],
  options: ScenarioOptions,
  beforeCheck?: (loaded: Plans[number]) => void,
) {
  const all = (await registryWith(options.module)).schemes.map(({ name }) => name);
  const names = options.schemes === "all" ? all : options.schemes?.split(",").map((name) => name.trim());
  const plans: Array<{ plan: Plan; request: PlanRequest }> = [];
  for (const file of new Set(given.flatMap(scenarioFiles))) {
    const request = {
      file,
      text: isPipe(file) ? await readText(file) : undefined,
      modules: options.module?.map((module) => resolve(module)),
      settings: [...(options.set ?? []), ...(names ? [`compare=${JSON.stringify(names)}`] : [])],
      seeds: options.seeds,
    };
    const plan = await Plan.load(request);
    beforeCheck?.({ plan, request });
    const slow = setTimeout(() => note(`Still reading the files of ${printable(file)}.`), SLOW_READING_MS);
    for (const text of await plan.check().finally(() => clearTimeout(slow))) warn(text);
    plans.push({ plan, request });
  }
  return plans;
}

export async function simulate(
  given: string[],
  options: ScenarioOptions & SweepOptions & { jobs?: number },
): Promise<void> {
  const simulators = new Simulators(options.jobs);
  try {
    const plans = await loadPlans(given, options, (loaded) => simulators.expect(loaded));
    await runSweep("sim", plans, options, (runs, task) => task(simulators.executors(runs)));
  } finally {
    await simulators.close();
  }
}
