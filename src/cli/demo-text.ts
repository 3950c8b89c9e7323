// The demo's plain sentences on what is compared, and on what came out.
import type { Topology } from "../experiment/topology/graph.ts";

const MEANINGS: ReadonlyMap<string, string> = new Map([
  ["lce", "leave a copy everywhere, as NFD does"],
  ["auto", "learn what will be asked for again"],
  ["none", "cache nothing"],
]);

const list = (items: readonly string[]): string => new Intl.ListFormat("en-GB").format(items);
const percent = (share: number): string => `${Math.round(100 * share)}%`;

/** A scheme's name with a few words on what it does, if there are any for it. */
export const describeScheme = (label: string): string =>
  MEANINGS.has(label) ? `${label}: ${MEANINGS.get(label)}` : label;

export function describeComparison(labels: readonly string[], { clients, routers }: Topology): string {
  const network = `${clients.length} viewers watch films through ${routers.length} routers with small caches`;
  const schemes = list(labels.map((label) => `"${label}"`));
  return labels.length > 1
    ? `${network}. The same network runs once for each of the caching schemes ${schemes}, which decide what a router keeps.`
    : `${network}, under the caching scheme ${schemes}.`;
}

export function describeResult(
  runs: ReadonlyArray<{ readonly label: string; readonly mean: Readonly<Record<string, number>> }>,
): string {
  const measured = runs.filter(({ mean }) => mean.hitRatio !== undefined);
  if (measured.length === 0) return "No chunk was measured.";
  const each = (show: (mean: Readonly<Record<string, number>>) => string): string =>
    list(measured.map(({ label, mean }) => `${show(mean)} with "${label}"`));
  return [
    `Of all requests, caches answered ${each(({ hitRatio }) => percent(hitRatio!))}.`,
    `A chunk of video took ${each(({ delayMs }) => `${Math.round(delayMs!)} ms`)}, on average.`,
  ].join(" ");
}
