// Measures forwarders under loads, and prints the tables.
import { formatTable } from "../../src/cli/output.ts";
import { Load } from "./load.ts";

/** From run.mjs. */
export const SETTINGS = JSON.parse(process.argv[2]);
export const PACKETS = 16_384;
const [SECONDS, SLICE_SECONDS] = [1.5, 0.25];

export const median = (values) => values.toSorted((a, b) => a - b)[values.length >> 1];

/** `options.open` gives another load than that of load.ts. */
async function prepare(start, options = {}) {
  const subject = await start();
  const load = await (options.open ?? Load.open)(subject, options);
  await load.run(options.fill ? 600 : (options.warmUp ?? 1), options.fill);
  if (options.byPrefix) load.usePrefixes();
  if (options.byPrefix) await load.run(0.5);
  const slices = [];
  const total = (read) => slices.reduce((sum, slice) => sum + read(slice), 0);
  return {
    slicesWanted: Math.round((options.seconds ?? SECONDS) / SLICE_SECONDS),
    async runSlice() {
      const before = subject.cpuSeconds();
      slices.push({ ...(await load.run(SLICE_SECONDS)), cpuSeconds: subject.cpuSeconds() - before });
    },
    async finish() {
      const result = {
        ...Object.fromEntries(Object.keys(slices[0]).map((key) => [key, median(slices.map((slice) => slice[key]))])),
        rate: total(({ rate }) => rate) / slices.length,
        perCpu: total(({ done }) => done) / total(({ cpuSeconds }) => cpuSeconds),
        lost: total(({ lost }) => lost),
        wrong: slices.at(-1).wrong,
        peak: subject.megabytes("VmHWM"),
      };
      load.close();
      await subject.stop();
      if (result.wrong > 0) process.exitCode = 1;
      return result;
    },
  };
}

/** The cases all stay up and take short turns, since a machine's speed can change by half within seconds. */
async function measureTogether(cases) {
  const prepared = [];
  for (const [, start, options] of cases) prepared.push(await prepare(start, options));
  const turns = Math.max(...prepared.map(({ slicesWanted }) => slicesWanted));
  for (let turn = 0; turn < turns; turn++) for (const each of prepared) await each.runSlice();
  return Promise.all(prepared.map((each) => each.finish()));
}

export const measure = async (start, options) => (await measureTogether([["", start, options]]))[0];

/** Ratios are to the first case. Returns each case's ratio of rates, or nothing if `--only` leaves this table out. */
export async function compare(title, cases) {
  if (!title.includes(SETTINGS.only)) return undefined;
  const rounds = [];
  while (rounds.length < SETTINGS.rounds) rounds.push(await measureTogether(cases));
  const ratio = (index, key) => median(rounds.map((round) => round[index][key] / round[0][key]));
  const hasHits = rounds[0][0].hitPercent !== undefined;
  const rows = cases.map(([name], index) => {
    const figure = (key) => Math.round(median(rounds.map((round) => round[index][key])));
    return [
      name,
      figure("rate"),
      ratio(index, "rate").toFixed(2),
      figure("perCpu"),
      ratio(index, "perCpu").toFixed(2),
      ...["p50", "p99", "peak"].map(figure),
      rounds.reduce((sum, round) => sum + round[index].lost + round[index].wrong, 0),
      ...(hasHits ? [figure("hitPercent")] : []),
    ];
  });
  const header = [title, "per s", "ratio", "per CPU s", "ratio", "p50 us", "p99 us", "peak MB", "lost or wrong"];
  console.log(`${formatTable([...header, ...(hasHits ? ["from caches, %"] : [])], rows)}\n`);
  return new Map(cases.map(([name], index) => [name, ratio(index, "rate")]));
}
