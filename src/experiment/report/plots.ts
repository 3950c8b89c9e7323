// Chooses the plots of a report.
import { stringify } from "yaml";
import { slug } from "../../input/wording.ts";
import { figureOf } from "../measure/figures.ts";
import type { Estimate, RunSummary, Summary } from "../run/summary.ts";
import { type Axis, categoryAxis, numericAxis, quantitiesOf, type ScaleKind } from "./axes.ts";
import { barChart, type Point, type Series, xyChart } from "./charts.ts";
import { type Drawing, standaloneSvg } from "./svg.ts";
import { parameterTitle, seedsNote, showParameter } from "./tables.ts";

export interface Plot {
  /** For its file. */
  readonly name: string;
  readonly title: string;
  readonly drawing: Drawing;
}

export interface PlotGroup {
  /** The point of the sweep that its plots are for; empty if they are for all. */
  readonly heading: string;
  /** Whether it looks inside the runs at one point, rather than comparing points. */
  readonly isDetail: boolean;
  readonly plots: readonly Plot[];
}

/** A table, what its rows are, and the figures to plot from it. */
const BREAKDOWNS = [
  ["layers", "layer", ["hitRatio", "hitDistance", "delayMs"]],
  ["films", "film", ["stalls"]],
  ["prefixes", "prefix", ["hitRatio"]],
  ["clients", "client", ["completionSeconds"]],
  ["origins", "origin", ["originRequests"]],
  ["routers", "router", ["hitRatio"]],
  ["links", "link", ["bytes"]],
] as const;
const OVER_TIME = [
  ["series", ["hitRatio", "delayMs", "originRequests", "failed"]],
  ["timeline", ["peakBandwidth"]],
] as const;
/** With more rows than this, a plot shows their distribution and not each by name. */
const MAX_NAMED_ROWS = 16;
const MAX_DETAILED_POINTS = 50;

const SETTING_TITLES: Readonly<Record<string, string>> = {
  "cache.packets": "Packets per cache",
  "cache.size": "Size of each cache",
  "placement.packets": "Packets in all caches",
  "placement.size": "Size of all caches",
};

function axisTitle(path: string, value: unknown): string {
  if (/^workload\..*\.alpha$/.test(path)) return "Zipf exponent";
  if (!Object.hasOwn(SETTING_TITLES, path)) return path.replace(/^workload\.(\d+\.)?/, "").replaceAll(".", " ");
  if (!String(value).includes("%")) return SETTING_TITLES[path]!;
  return `${path.startsWith("cache") ? "Each cache" : "All caches"}, as a share of the catalogue`;
}

function pointOf(x: number, estimate: Estimate | undefined, figure: string): Point {
  return { x, y: estimate?.mean[figure] ?? Number.NaN, error: estimate?.ci95[figure] ?? 0 };
}

function groupBy<T>(items: readonly T[], keyOf: (item: T) => string): Map<string, T[]> {
  const groups = new Map<string, T[]>();
  for (const item of items) {
    if (!groups.has(keyOf(item))) groups.set(keyOf(item), []);
    groups.get(keyOf(item))!.push(item);
  }
  return groups;
}

function valueAxis(figure: string, series: readonly Series[], kind: ScaleKind = "auto"): Axis {
  const { unit } = figureOf(figure);
  const reach = series.flatMap(({ points }) =>
    points.flatMap(({ y, error }) => [
      y,
      Math.min(y + Math.min(error, y), unit === "%" ? 1 : Number.POSITIVE_INFINITY),
    ]),
  );
  return numericAxis(figureOf(figure), reach, kind === "log" ? "log" : "linear", true);
}

function bars({ shown, runs, plot }: Summary): Plot[] {
  return shown.map((figure) => {
    const { title, format } = figureOf(figure);
    const series = runs.map((run) => ({ label: run.label, points: [pointOf(0, run, figure)] }));
    return { name: figure, title, drawing: barChart(valueAxis(figure, series, plot.y), series, format) };
  });
}

/** Each shown figure against one swept setting, with a line for each entry of `compare`. */
function curves({ shown, plot }: Summary, runs: readonly RunSummary[], path: string, title: string): Plot[] {
  const points = [...groupBy(runs, (run) => showParameter(run.parameters[path]))];
  const quantities = quantitiesOf(points.map(([, [run]]) => run!.parameters[path]));
  const xs = quantities?.numbers ?? [...points.keys()];
  const quantity = { title, ...(quantities?.unit && { unit: quantities.unit }) };
  const axis = quantities
    ? numericAxis(quantity, xs, plot.x, false)
    : categoryAxis(
        title,
        points.map(([value]) => value),
      );
  // Where the scheme is what is swept, a label changes from point to point and cannot name a line.
  const labels = points[0]![1].map(({ label }, entry) =>
    points.every(([, own]) => own[entry]?.label === label) ? label : `by ${title}`,
  );
  return shown.map((figure) => {
    const series = labels.map((label, entry) => ({
      label,
      points: points.map(([, atPoint], index) => pointOf(xs[index]!, atPoint[entry], figure)).sort((a, b) => a.x - b.x),
    }));
    return {
      name: figure,
      title: figureOf(figure).title,
      drawing: xyChart(axis, valueAxis(figure, series, plot.y), series, quantities ? "lines" : "dots"),
    };
  });
}

function distribution(figure: string, noun: string, series: readonly Series[], kind: ScaleKind): Drawing {
  const xs = series.flatMap(({ points }) => points.map(({ x }) => x));
  return xyChart(
    numericAxis(figureOf(figure), xs, kind, true),
    numericAxis({ title: `${noun} at or below`, unit: "%" }, [1], "linear", true),
    series,
    "steps",
  );
}

/** From a table whose rows are named by percentiles. */
function cdf(runs: readonly RunSummary[], table: string, figure: string, noun: string): Plot[] {
  const series = runs.map(({ label, tables }) => {
    const points = (tables[table] ?? []).map(({ name, mean }) => ({
      x: mean[figure]!,
      y: Number(name) / 100,
      error: 0,
    }));
    return { label, points };
  });
  const reach = (share: number): number =>
    Math.max(0, ...series.flatMap(({ points }) => points.flatMap(({ x, y }) => (y <= share ? x : []))));
  if (reach(1) === 0) return [];
  // A far tail would squeeze all the rest against the axis.
  if (reach(0.99) > 0 && reach(1) > 2 * reach(0.99)) for (const { points } of series) points.pop();
  return [
    {
      name: `${figure}-cdf`,
      title: `Distribution of ${figureOf(figure).title.toLowerCase()}`,
      drawing: distribution(figure, noun, series, "auto"),
    },
  ];
}

function timeChart(figure: string, series: readonly Series[]): Drawing {
  const times = series.flatMap(({ points }) => points.map(({ x }) => x));
  const axis = numericAxis({ title: "Time", unit: "s" }, times, "linear", true);
  return xyChart(axis, valueAxis(figure, series), series, "lines");
}

/** From a table whose rows are named by a subject and a time, a curve for each subject. */
function curvesOf({ tables }: RunSummary, table: string, figure: string): Array<[subject: string, Point[]]> {
  return [...groupBy(tables[table] ?? [], ({ name }) => name.split(" ")[0]!)]
    .sort(([a], [b]) => Number(a) - Number(b))
    .map(([subject, rows]) => [
      subject,
      rows.map((row) => pointOf(Number(row.name.split(" ")[1]), row, figure)).sort((a, b) => a.x - b.x),
    ]);
}

/** The congestion windows of a download's first clients, in a plot for each entry of `compare`. */
function windows(run: RunSummary): Plot[] {
  const series = curvesOf(run, "windows", "window")
    .slice(0, MAX_NAMED_ROWS)
    .map(([client, points]) => ({ label: `client ${client}`, points }));
  if (series.length === 0) return [];
  return [
    {
      name: `window-${slug(run.label)}`,
      title: `Congestion windows under ${run.label}`,
      drawing: timeChart("window", series),
    },
  ];
}

/** What the followed viewer has received and played of each film. Where the two meet, it stalls. */
function playback(run: RunSummary): Plot[] {
  const played = new Map(curvesOf(run, "playback", "playedBytes"));
  return curvesOf(run, "playback", "receivedBytes").map(([film, received]) => ({
    name: `playback-film-${film}-${slug(run.label)}`,
    title: `A viewing of film ${film} under ${run.label}`,
    drawing: timeChart("bytes", [
      { label: "received", points: received },
      { label: "played", points: played.get(film)! },
    ]),
  }));
}

/** The lower bound on peak bandwidth as one more curve, unless the entries' caches give each another. */
function boundOverTime(runs: readonly RunSummary[]): Array<{ label: string; points: Point[] }> {
  const bounds = runs.map(({ tables }) =>
    (tables.timeline ?? []).map((row) => pointOf(Number(row.name), row, "peakBandwidthBound")),
  );
  const isShared = new Set(bounds.map((points) => points[0]?.y)).size === 1;
  return isShared ? [{ label: "lower bound", points: bounds[0]! }] : [];
}

function overTime(runs: readonly RunSummary[]): Plot[] {
  return OVER_TIME.flatMap(([table, figures]) =>
    figures.flatMap((figure) => {
      const series = runs.map(({ label, tables }) => ({
        label,
        points: (tables[table] ?? []).map((row) => pointOf(Number(row.name), row, figure)),
      }));
      if (table === "timeline") series.push(...boundOverTime(runs));
      const points = series.flatMap((own) => own.points);
      if (!points.some(({ y }) => y > 0)) return [];
      return {
        name: `${figure}-over-time`,
        title: `${figureOf(figure).title} over time`,
        drawing: timeChart(figure, series),
      };
    }),
  );
}

function breakdowns(runs: readonly RunSummary[]): Plot[] {
  return BREAKDOWNS.flatMap(([table, noun, figures]) => {
    const names = [...new Set(runs.flatMap((run) => run.tables[table]?.map(({ name }) => name) ?? []))];
    if (names.length < 2) return [];
    if (table === "clients" || table === "films") names.sort((a, b) => Number(a) - Number(b));
    const capitalised = (word: string): string => word[0]!.toUpperCase() + word.slice(1);
    const isMeasured = (figure: string): boolean =>
      runs.some(({ tables }) => tables[table]?.some(({ mean }) => figure in mean));
    return figures.filter(isMeasured).map((figure) => {
      const name = `${figure}-by-${noun}`;
      if (names.length > MAX_NAMED_ROWS) {
        const series = runs.map(({ label, tables }) => {
          const values = (tables[table] ?? []).flatMap(({ mean }) => mean[figure] ?? []).sort((a, b) => a - b);
          const points = values.map((x, rank) => ({ x, y: (rank + 1) / values.length, error: 0 }));
          return { label, points: points[0] ? [{ ...points[0], y: 0 }, ...points] : [] };
        });
        return {
          name,
          title: `${figureOf(figure).title}: distribution over ${table}`,
          drawing: distribution(figure, capitalised(table), series, "auto"),
        };
      }
      const series = runs.map(({ label, tables }) => ({
        label,
        points: names.map((row, index) =>
          pointOf(
            index,
            tables[table]?.find((found) => found.name === row),
            figure,
          ),
        ),
      }));
      const drawing = xyChart(
        categoryAxis(capitalised(noun), names),
        valueAxis(figure, series),
        series,
        table === "layers" ? "lines" : "dots",
      );
      return { name, title: `${figureOf(figure).title} by ${noun}`, drawing };
    });
  });
}

/** The first swept setting is the axis, and each combination of the others gets plots of its own. */
export function plotsOf(summary: Summary): PlotGroup[] {
  const paths = Object.keys(summary.runs[0]!.parameters);
  const grouped = (by: readonly string[]) => [
    ...groupBy(summary.runs, (run) =>
      by.map((path) => `${parameterTitle(path, paths)} ${showParameter(run.parameters[path])}`).join(", "),
    ),
  ];
  const [axis, ...others] = paths;
  const overview = grouped(others).map(([heading, runs]) => ({
    heading,
    isDetail: false,
    plots:
      axis === undefined
        ? bars(summary)
        : curves(summary, runs, axis, summary.plot.xTitle ?? axisTitle(axis, summary.runs[0]!.parameters[axis])),
  }));
  const details = grouped(paths)
    .slice(0, MAX_DETAILED_POINTS)
    .map(([heading, runs]) => ({
      heading,
      isDetail: true,
      plots: [
        ...cdf(runs, "percentiles", "delayMs", "Requests"),
        ...cdf(runs, "reuse", "reuseSeconds", "Cached chunks"),
        ...overTime(runs),
        ...breakdowns(runs),
        ...runs.flatMap(windows),
        ...runs.flatMap(playback),
      ],
    }));
  return [...overview, ...details].filter(({ plots }) => plots.length > 0);
}

/** Every plot as a file of its own, by name. Each carries the scenario, version and seeds in its description. */
export function toSvgFiles(summaries: readonly Summary[]): Map<string, string> {
  const files = new Map<string, string>();
  for (const summary of summaries) {
    const description = `Weir ${summary.weirVersion}; seeds ${summary.seeds.join(", ")}; ${seedsNote(summary)}\n${stringify(summary.scenario)}`;
    for (const { heading, plots } of plotsOf(summary)) {
      for (const { name, title, drawing } of plots) {
        const stem = [summaries.length > 1 && slug(summary.title), name, slug(heading)].filter(Boolean).join("-");
        let file = `${stem}.svg`;
        for (let copy = 2; files.has(file); copy++) file = `${stem}-${copy}.svg`;
        files.set(
          file,
          standaloneSvg([summary.title, heading, title].filter(Boolean).join(": "), drawing, description),
        );
      }
    }
  }
  return files;
}
