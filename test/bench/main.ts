// The parts of the benchmark. run.mjs starts it, and docs/performance.md gives the method.
import { execFileSync, spawnSync } from "node:child_process";
import { mkdtempSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { formatTable } from "../../src/cli/output.ts";
import { Popularity } from "../../src/experiment/workload/workload.ts";
import { SCHEMES } from "../../src/scheme/index.ts";
import { seededRandom } from "../../src/util/random.ts";
import { compare, measure, PACKETS, SETTINGS } from "./compare.ts";
import { disk } from "./disk.ts";
import { flood, soak } from "./endurance.ts";
import { Audience, startNfdPair, startWeirPair } from "./films.ts";
import { facePauses, filmPauses, pauses, pluginPauses } from "./pauses.ts";
import { startUp } from "./start-up.ts";
import { startNfd, startWeir, WEIR } from "./subject.ts";

const weir = (cache, faces, checkout) => () =>
  startWeir({ cache: { packets: PACKETS, ...cache }, faces }, { checkout });
const hasNfd = () => process.env.BENCH_ISOLATED && spawnSync("nfd", ["--version"]).status === 0;

const LOADS = {
  "udp miss 1200": { transport: "udp" },
  "udp hit 1200": { transport: "udp", catalogue: 4096 },
  "tcp miss 1200": { transport: "tcp" },
  "unix miss 1200": {},
  "unix hit 1200": { catalogue: 4096 },
  "udp miss 8000": { transport: "udp", payload: 8000, window: 16, fill: 2 * PACKETS },
  "unix miss 8000": { payload: 8000, fill: 2 * PACKETS },
  "udp 128 viewers": { transport: "udp", consumers: 128, window: 128 },
  "tcp 256 viewers": { transport: "tcp", consumers: 256, window: 512 },
  "udp one at a time": { transport: "udp", window: 1 },
};

/** Compares the checkout with the revisions that were named, or else with NFD. `startOf` takes a built tree. */
async function compareWithOthers(title, options, startOf, startOfNfd, variants = []) {
  const { revisions, atLeast } = SETTINGS;
  const nfd = revisions.length === 0 && hasNfd() ? [["NFD", startOfNfd]] : [];
  const others = [...revisions.map(({ name, checkout }) => [name, startOf(checkout)]), ...nfd];
  const cases = [...others, ["Weir", startOf()], ...(revisions.length === 0 ? variants : [])];
  const ratios = await compare(
    title,
    cases.map(([name, start]) => [name, start, options]),
  );
  if (!(ratios?.get("Weir") < atLeast)) return;
  console.log(`The ratio is below ${atLeast}.\n`);
  process.exitCode = 1;
}

async function forwarding() {
  for (const [title, options] of Object.entries(LOADS)) {
    const startOf = (checkout) => weir({}, undefined, checkout);
    await compareWithOthers(title, options, startOf, () => startNfd(PACKETS));
  }
}

async function drivers() {
  for (const [title, options] of Object.entries(LOADS).filter(([, { transport }]) => transport === "udp")) {
    await compare(
      title,
      ["batched", "dgram"].map((udpDriver) => [udpDriver, weir({}, { udpDriver }), options]),
    );
  }
}

function films() {
  const startOf = (checkout) => () => startWeirPair("auto", checkout);
  const options = { open: Audience.open, warmUp: 3, seconds: 2 };
  return compareWithOthers("films", options, startOf, startNfdPair, [["Weir, lce", () => startWeirPair("lce")]]);
}

async function schemes() {
  const names = ["lce", ...SCHEMES.map(({ name }) => name).filter((name) => name !== "lce")];
  for (const [title, options] of Object.entries(LOADS).filter(([name]) => /^(udp|unix) .* 1200$/.test(name))) {
    await compare(
      `auto, ${title}`,
      ["lce", "auto"].map((scheme) => [scheme, weir({ scheme }), { films: 16, warmUp: 3, ...options }]),
    );
  }
  await compare(
    "all schemes, misses",
    names.map((scheme) => [scheme, weir({ scheme }), { films: 16 }]),
  );
}

async function scaling() {
  const full = (packets, options) => [
    String(packets),
    weir({ packets, size: "2GB" }),
    { fill: packets * 1.05, ...options },
  ];
  for (const transport of ["udp", "unix"]) {
    await compare(`cached packets, ${transport}`, [
      full(16_000, { transport, fill: 200_000, seconds: 5 }),
      full(1_000_000, { transport, seconds: 5 }),
    ]);
  }
  await compare(
    "prefix look-ups",
    [16_000, 128_000, 1_000_000].map((packets) => full(packets, { catalogue: packets, byPrefix: true, payload: 100 })),
  );
  await compare(
    "routes",
    [10, 100_000].map((films) => [String(films), weir(), { films }]),
  );
  for (const transport of ["udp", "unix"]) {
    await compare(
      `faces, ${transport}`,
      [1, 499].map((consumers) => [String(consumers + 1), weir(), { transport, consumers, window: 2000 }]),
    );
  }
}

async function footprint() {
  const idle = await startWeir();
  // V8 tidies its heap once, about ten seconds after the start.
  await sleep(20_000);
  const before = idle.cpuSeconds();
  await sleep(10_000);
  console.log(
    `Idle: ${idle.megabytes("VmRSS").toFixed(0)} MB, ${((idle.cpuSeconds() - before) * 10).toFixed(2)}% of a core.`,
  );
  await idle.stop();
  const rows = [];
  for (const [megabytes, payload] of [
    [20, 1200],
    [256, 1200],
    [256, 8000],
    [1000, 1200],
  ]) {
    const { peak } = await measure(() => startWeir({ cache: { size: `${megabytes}MB` } }), {
      payload,
      fill: (3 * megabytes * 1e6) / payload,
    });
    rows.push([megabytes, payload, peak.toFixed(0), 100 + 1.3 * megabytes]);
  }
  console.log(`${formatTable(["cache MB", "payload", "peak MB", "100 + 1.3 x cache"], rows)}\n`);
}

function simulator() {
  const directory = mkdtempSync(join(tmpdir(), "weir-bench-"));
  const [random, popularity] = [seededRandom(1), new Popularity(2000, 0.8)];
  const trace = Array.from(
    { length: 30_000 },
    (_, time) => `${time},${Math.floor(random() * 8)},/c/${popularity.draw(random)}`,
  );
  writeFileSync(join(directory, "trace.csv"), `time,client,name\n${trace.join("\n")}`);
  const compared = ["lru", "fifo"].flatMap((eviction) => ["lce", "lcd"].map((scheme) => ({ scheme, eviction })));
  for (const [title, scenario] of Object.entries({
    "15 routers, a trace": {
      topology: { tree: { fanout: 2, depth: 4 } },
      cache: { packets: 50 },
      workload: { trace: "trace.csv" },
      compare: compared,
      seeds: 5,
    },
    "1,111 routers, full caches": {
      topology: { tree: { fanout: 10, depth: 4 } },
      cache: { packets: 500 },
      workload: { zipf: { contents: 1e6, rate: 10_000, requests: 600_000 } },
    },
  })) {
    writeFileSync(join(directory, "s.yaml"), JSON.stringify(scenario));
    const report = `data:text/javascript,import{readFileSync as r,writeFileSync as w}from"fs";process.on("exit",()=>w(${JSON.stringify(join(directory, "rss"))},""+parseInt(r("/proc/self/status","utf8").split("VmHWM:")[1])))`;
    const startedAt = performance.now();
    const { runs, seeds } = JSON.parse(
      execFileSync(process.execPath, ["--import", report, WEIR, "sim", join(directory, "s.yaml"), "-j1", "--json"], {
        maxBuffer: 1e8,
      }),
    );
    const rate =
      (1000 * seeds.length * runs.reduce((sum, { requests }) => sum + requests, 0)) / (performance.now() - startedAt);
    console.log(
      `Simulator, ${title}: ${rate.toFixed(0)} requests a second on one thread, ${(readFileSync(join(directory, "rss")) * 1.024e-3).toFixed(0)} MB.`,
    );
  }
  rmSync(directory, { recursive: true });
}

const comparable = { forwarding, films };
const usual = {
  ...comparable,
  drivers,
  schemes,
  scaling,
  pauses,
  "face-pauses": facePauses,
  "film-pauses": filmPauses,
  "start-up": startUp,
  footprint,
  simulator,
};
const hasRevisions = SETTINGS.revisions.length > 0;
const parts = hasRevisions ? comparable : { ...usual, flood, soak, disk, "plugin-pauses": pluginPauses };
const names = SETTINGS.parts.length > 0 ? SETTINGS.parts : Object.keys(hasRevisions ? comparable : usual);
const unknown = names.find((name) => !Object.hasOwn(parts, name));
if (unknown) {
  console.error(
    `There is no part "${unknown}". ${hasRevisions ? "With --against there" : "There"} are: ${Object.keys(parts).join(", ")}.`,
  );
  process.exit(2);
}
if (!hasRevisions && names.some((name) => name in comparable) && !hasNfd())
  console.log("NFD is left out: it must be on PATH, and needs a network namespace.\n");
for (const name of names) await parts[name]();
process.exit();
