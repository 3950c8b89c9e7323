import { readFile } from "node:fs/promises";
import { basename } from "node:path";
import { parse } from "yaml";
import { extendRegistry, loadModules, type Registry } from "../../config/plugins.ts";
import { Source } from "../../input/document.ts";
import { InputError, quote, suggest } from "../../input/errors.ts";
import { uriFromKey } from "../../wire/uri.ts";
import { Files, sha256 } from "../data/files.ts";
import { FIGURES } from "../measure/figures.ts";
import { MAX_SERIES_ROWS } from "../measure/meter.ts";
import { buildTopology } from "../topology/build.ts";
import type { Topology } from "../topology/graph.ts";
import { pathFinder } from "../topology/paths.ts";
import { buildWorkloads, type PlacedWorkload } from "../workload/index.ts";
import { originsOf, Spread } from "../workload/spread.ts";
import { outagesOf } from "./failures.ts";
import { isPlain, type Plain } from "./overrides.ts";
import { planRouters } from "./routers.ts";
import { type Scenario, scenarioSchema } from "./schema.ts";
import type { Setup } from "./setup.ts";
import { unusedInPlan, unusedInSetup, unusedModules } from "./unused.ts";
import { patched, type Variant, variantsOf } from "./variants.ts";
import { checkYardsticks, WITH_YARDSTICKS } from "./yardsticks.ts";

/** All that is needed to load the same plan again, in another thread. */
export interface PlanRequest {
  readonly file: string;
  /** The content of a file that cannot be read twice. */
  readonly text?: string | undefined;
  readonly modules?: readonly string[] | undefined;
  /** Each `key=value`. */
  readonly settings?: readonly string[] | undefined;
  readonly seeds?: number | undefined;
}

function withCommandLineSetting(source: Source, setting: string): Source {
  const blame = (message: string): InputError => new InputError(`--set ${quote(setting)}: ${message}`);
  const [, path, value] = /^([^=]+)=(.*)$/s.exec(setting) ?? [];
  if (path === undefined) throw blame("write it like cache.packets=500");
  let parsed: unknown;
  try {
    parsed = parse(value!);
  } catch {
    throw blame("the value is not valid YAML");
  }
  const changed = patched(source, path, parsed, blame).value as Plain;
  if (!isPlain(changed.sweep)) return source.with(changed);
  // A setting that is given by hand is no longer swept.
  return source.with({
    ...changed,
    sweep: Object.fromEntries(Object.entries(changed.sweep).filter(([key]) => key !== path)),
  });
}

function namesIn({ schemes, evictions, strategies }: Registry): string[] {
  return [...schemes, ...evictions, ...strategies].map(({ name }) => name);
}

/** A scenario, checked, with the runs that it asks for. */
export class Plan {
  readonly scenario: Scenario;
  readonly variants: readonly Variant[];
  readonly seeds: number[];
  readonly files: Files;
  /** The settings of `compare` and `sweep` that have no effect. */
  readonly notes: readonly string[];

  constructor(
    readonly source: Source,
    private readonly registry: Registry,
    seeds?: number,
  ) {
    const schema = scenarioSchema(registry);
    this.scenario = source.check(schema);
    this.files = new Files(source);
    this.seeds = Array.from({ length: seeds ?? this.scenario.seeds }, (_, index) => this.scenario.firstSeed + index);
    for (const [index, figure] of (this.scenario.show ?? []).entries()) {
      if (!FIGURES.has(figure))
        throw source.fault(
          ["show", index],
          `there is no figure ${quote(figure)}; ${suggest(figure, [...FIGURES.keys()])}`,
        );
    }
    this.variants = variantsOf(source, this.scenario, schema);
    const added = namesIn(registry).filter((name) => !namesIn(WITH_YARDSTICKS).includes(name));
    this.notes = [...unusedInPlan(source, this.scenario, this.variants), ...unusedModules(source, added)];
  }

  static async load(request: PlanRequest, base?: Registry): Promise<Plan> {
    const { file, text } = request;
    return Plan.of(text === undefined ? await Source.read(file) : Source.parse(text, file), request, base);
  }

  static async of(
    written: Source,
    { modules = [], settings = [], seeds }: Omit<PlanRequest, "file">,
    base: Registry = WITH_YARDSTICKS,
  ): Promise<Plan> {
    const source = settings.reduce(withCommandLineSetting, written);
    let registry = base;
    for (const module of modules) registry = await extendRegistry(registry, module);
    const plan = new Plan(source, await loadModules(source, registry), seeds);
    for (const path of [...modules, ...plan.modules])
      plan.files.record({ file: basename(path), sha256: sha256(await readFile(path)) });
    return plan;
  }

  get title(): string {
    return this.scenario.title ?? this.source.file?.replace(/^.*\/|\.ya?ml$/gi, "") ?? "scenario";
  }

  /** The modules that the scenario names, by absolute path. */
  get modules(): string[] {
    return [this.scenario.modules ?? []]
      .flat()
      .flatMap((module) => (typeof module === "string" ? this.source.resolvePath(module) : []));
  }

  /**
   * Prepares enough variants that every file has been read and every value of a setting tried, so that a fault
   * shows before a long sweep and not in the middle of it. Returns what the user should know.
   */
  async check(): Promise<string[]> {
    const [seen, notes] = [new Set<string>(), new Set(this.notes)];
    for (const variant of this.variants) {
      const known = seen.size;
      for (const section of Object.entries(variant.source.value as Plain)) seen.add(JSON.stringify(section));
      if (seen.size > known) for (const text of (await this.prepare(variant, this.seeds[0]!)).notes) notes.add(text);
    }
    return [...notes];
  }

  /** Throws an InputError for faults that show only once the files are read and the network is drawn. */
  async prepare({ source, scenario }: Variant, seed: number): Promise<Setup> {
    const notes = new Set<string>();
    const context = { source, files: this.files, seed, note: (text: string) => void notes.add(text) };
    const { topology: drawn, places } = await buildTopology(scenario.topology, context);
    const workloads = await buildWorkloads(scenario.workload, context, drawn.clients.length);
    checkTimes(source, scenario, workloads);
    checkReach(source, drawn, workloads, scenario.topology.contents === "spread");
    const spread = spreadOf(source, scenario, drawn, workloads, seed);
    const topology = spread
      ? {
          ...drawn,
          origins: drawn.origins.map((origin, index) => ({ ...origin, ownPrefixes: spread.prefixesOf(index) })),
        }
      : drawn;
    const routers = planRouters({ ...context, scenario, registry: this.registry, topology, places, workloads });
    const setup = {
      topology,
      routers,
      workloads,
      spread,
      outages: outagesOf(scenario.failures, topology, source),
      scenario,
      seed,
    };
    checkYardsticks(source, setup);
    return { ...setup, notes: [...new Set([...notes, ...unusedInSetup(source, setup)])] };
  }
}

function checkTimes(
  source: Source,
  { warmup, duration, measure }: Scenario,
  workloads: readonly PlacedWorkload[],
): void {
  if (duration === undefined) {
    if (workloads.some(({ workload }) => workload.endless))
      throw source.fault(["workload"], 'this workload has no end; give the scenario a "duration"');
  } else if (warmup >= duration) {
    throw source.fault(["warmup"], "the warm-up is part of the duration, and must be shorter");
  } else if (measure.every !== undefined && duration / measure.every > MAX_SERIES_ROWS) {
    throw source.fault(["measure", "every"], `a time series has at most ${MAX_SERIES_ROWS} rows`);
  }
}

function checkReach(source: Source, topology: Topology, workloads: readonly PlacedWorkload[], needsAll: boolean): void {
  const pathsTo = pathFinder(topology);
  for (const {
    workload: { prefix },
    clients,
  } of workloads) {
    // A trace's names may lie anywhere below its prefix.
    const below = prefix === "" && !needsAll ? topology.origins : [];
    const routers = [...originsOf(topology.origins, prefix).map((index) => topology.origins[index]!), ...below].map(
      ({ at }) => at,
    );
    if (routers.length === 0) throw source.fault(["topology", "origins"], `none serves ${uriFromKey(prefix)}`);
    for (const targets of needsAll ? routers.map((router) => [router]) : [routers]) {
      const steps = pathsTo(targets);
      const cutOff = clients.find((client) => !steps[topology.clients[client]!.at]);
      if (cutOff !== undefined)
        throw source.fault(
          ["topology"],
          `client ${cutOff}, at ${quote(topology.routers[topology.clients[cutOff]!.at])}, has no path to an origin`,
        );
    }
  }
}

function spreadOf(
  source: Source,
  scenario: Scenario,
  topology: Topology,
  workloads: readonly PlacedWorkload[],
  seed: number,
): Spread | undefined {
  if (scenario.topology.contents !== "spread") return undefined;
  const prefixes = workloads.map(({ workload }) => workload.prefix);
  const cuts = (prefix: string): boolean =>
    !prefixes.includes(prefix) && prefixes.some((above) => prefix.startsWith(above));
  const obstacle =
    ([...scenario.cache, ...topology.origins].some(({ prefix }) => cuts(prefix)) &&
      "a cache's or an origin's prefix below that of a workload") ||
    (scenario.cache.some(({ names }) => names) && "cache.names") ||
    (workloads.some(({ workload }) => workload.observe) && "observeEvery");
  if (obstacle)
    throw source.fault(
      ["topology", "contents"],
      `spread puts the origin into each name, after the workload's prefix, and so cannot be used with ${obstacle}`,
    );
  return new Spread(prefixes, topology.origins, seed);
}
