import { FIGURES } from "../measure/figures.ts";
import type { Figures } from "../measure/meter.ts";
import type { Outline, VariantOutline } from "./outline.ts";
import type { RunResult } from "./run.ts";

/** Student's t for a two-sided 95% interval, by degrees of freedom from 1. */
const T95 = [12.706, 4.303, 3.182, 2.776, 2.571, 2.447, 2.365, 2.306, 2.262, 2.228];

function t95(freedom: number): number {
  // Beyond the table, the first terms of the Cornish-Fisher expansion are good to three digits.
  return T95[freedom - 1] ?? 1.96 + 2.372 / freedom + 2.823 / freedom ** 2;
}

/** Means over the seeds, and the half-widths of their 95% confidence intervals where there are several. */
export interface Estimate {
  readonly mean: Figures;
  readonly ci95: Figures;
}

export function estimate(samples: readonly Figures[]): Estimate {
  const result: Estimate = { mean: {}, ci95: {} };
  for (const figure of new Set(samples.flatMap(Object.keys))) {
    const values = samples.flatMap((sample) => sample[figure] ?? []);
    const mean = values.reduce((sum, value) => sum + value, 0) / values.length;
    const squares = values.reduce((sum, value) => sum + (value - mean) ** 2, 0);
    result.mean[figure] = mean;
    if (values.length > 1)
      result.ci95[figure] = t95(values.length - 1) * Math.sqrt(squares / (values.length - 1) / values.length);
  }
  return result;
}

export interface RunSummary extends Estimate, VariantOutline {
  readonly tables: Record<string, Array<Estimate & { readonly name: string }>>;
  readonly perSeed: readonly Figures[];
}

export interface Summary extends Omit<Outline, "variants" | "show"> {
  /** The figures that tables and plots lead with. */
  readonly shown: readonly string[];
  readonly runs: readonly RunSummary[];
}

const USUAL = ["hitRatio", "hitDistance", "delayMs", "originRequests", "linkBytes", "controlShare", "distinctChunks"];
const WHEN_PRESENT = [
  "completionSeconds",
  "quality",
  "startupSeconds",
  "stalls",
  "stallSeconds",
  "bitrate",
  "switches",
  "peakBandwidth",
  "diskHitShare",
  "diskWrittenBytes",
];

/** Tables whose rows are named by numbers, and which a seed may have only some rows of. */
const IN_NUMERIC_ORDER = ["series", "timeline"];
/** Tables that are the first seed's alone. Each seed has other films, so a mean would describe none of them. */
const OF_FIRST_SEED = ["playback", "ranges"];

function summariseVariant(variant: VariantOutline, results: readonly RunResult[]): RunSummary {
  const tables = [...new Set(results.flatMap((result) => Object.keys(result.tables)))].map((table) => {
    const seeds = OF_FIRST_SEED.includes(table) ? results.slice(0, 1) : results;
    const rows = seeds.flatMap((result) => result.tables[table] ?? []);
    const names = [...new Set(rows.flatMap((row) => [...row.keys()]))];
    if (IN_NUMERIC_ORDER.includes(table)) names.sort((a, b) => Number(a) - Number(b));
    return [table, names.map((name) => ({ name, ...estimate(rows.flatMap<Figures>((row) => row.get(name) ?? [])) }))];
  });
  const perSeed = results.map(({ totals }) => totals);
  return {
    ...variant,
    ...estimate(perSeed),
    tables: Object.fromEntries(tables),
    perSeed,
  };
}

/** The swept settings whose values all gave the same figures, whatever else was varied. */
function idleSweeps(runs: readonly RunSummary[]): string[] {
  return Object.keys(runs[0]!.parameters).filter((path) => {
    const values = new Set(runs.map(({ parameters }) => JSON.stringify(parameters[path])));
    const others = runs.map(({ label, parameters }) => JSON.stringify([label, { ...parameters, [path]: null }]));
    const outcomes = runs.map(({ perSeed }, index) => others[index] + JSON.stringify(perSeed));
    return values.size > 1 && new Set(outcomes).size === new Set(others).size;
  });
}

/** `results` has a list for each variant, with a result for each seed. */
function summarise({ variants, show, ...outline }: Outline, results: ReadonlyArray<readonly RunResult[]>): Summary {
  const runs = variants.map((variant, index) => summariseVariant(variant, results[index]!));
  const measured = (figure: string): boolean => runs.some(({ mean }) => figure in mean);
  const telling = [
    ...(runs.some(({ mean }) => "objectHitRatio" in mean) ? ["objectHitRatio", "byteHitRatio"] : []),
    ...WHEN_PRESENT,
  ];
  const failed = runs.some(({ mean }) => mean.failed! > 0) ? ["failed"] : [];
  const claimed = runs.flatMap(({ paper }) => Object.keys(paper).map((path) => path.split(".").at(-1)!));
  const warnings = [
    ...outline.warnings,
    ...results.flat().flatMap(({ notes }) => notes),
    ...results.flatMap((seeds, index) =>
      seeds.flatMap((result) => result.warnings.map((text) => `${runs[index]!.label}: ${text}`)),
    ),
    ...(show ?? [])
      .filter((figure) => !measured(figure))
      .map((figure) => `show lists ${figure}, which no run has measured`),
    ...claimed.filter((figure) => !FIGURES.has(figure)).map((figure) => `paper lists ${figure}, which is no figure`),
    ...idleSweeps(runs).map((path) => `the sweep of ${path} changed no figure`),
  ];
  const shown = [...new Set([...(show ?? [...USUAL, ...telling]).filter(measured), ...failed])];
  return { ...outline, shown, runs, warnings: [...new Set(warnings)] };
}

/** `results` has every run of the outlines, by its number. */
export function summariseAll(outlines: readonly Outline[], results: ReadonlyMap<number, RunResult>): Summary[] {
  let run = 0;
  return outlines.map((outline) =>
    summarise(
      outline,
      outline.variants.map(() => outline.seeds.map(() => results.get(run++)!)),
    ),
  );
}

/** The shape of `--json`: each figure's mean under its own name, and the intervals under `ci95`. */
export function toJson({ title, weirVersion, scenario, inputs, seeds, runs, warnings }: Summary) {
  return {
    version: 1,
    title,
    weirVersion,
    scenario,
    inputs,
    seeds,
    runs: runs.map(({ mean, ci95, tables, perSeed, ...identity }) => ({
      ...identity,
      ...mean,
      ci95,
      ...Object.fromEntries(
        Object.entries(tables).map(([table, rows]) => [
          table,
          rows.map((row) => ({ name: row.name, ...row.mean, ci95: row.ci95 })),
        ]),
      ),
      perSeed,
    })),
    warnings,
  };
}
