import { readdirSync, readFileSync } from "node:fs";
import { dirname } from "node:path";
import { parse } from "csv-parse/sync";
import { expect, test } from "vitest";
import { stringify } from "yaml";
import { Plan } from "../../src/experiment/scenario/plan.ts";
import { Popularity } from "../../src/experiment/workload/workload.ts";
import { seededRandom } from "../../src/util/random.ts";
import { consumerAt, produceAt } from "../support/applications.ts";
import { below, daemon, ROOT, scratch, start, succeed, toolsAt, until, WEIR, weir } from "../support/processes.ts";
import { sim } from "../support/scenario.ts";

const SCENARIO = {
  title: "<script>alert(1)</script>",
  topology: { random: { routers: 8 }, loss: 0.01, rate: "10Mbps", background: "1Mbps" },
  cache: { packets: 20 },
  workload: { zipf: { requests: 300, layers: 2 } },
  compare: [{ scheme: "probcache", eviction: "random", label: '=cmd(), "x"' }, "mpc"],
  sweep: { "cache.packets": [10, 30] },
  seeds: 2,
};

test("a scenario and a map that come through pipes serve every thread", async () => {
  const scenario = { topology: { file: "/dev/fd/3" }, workload: { zipf: { requests: 50 } }, compare: ["lce", "lcd"] };
  const script = 'printf "a b 1\\nb c 1\\n" | { printf %s "$0" | "$@"; } 3<&0';
  const json = async (jobs) => {
    const command = ["sh", "-c", script, stringify(scenario), ...WEIR, "sim", "/dev/stdin", "--json", jobs];
    return JSON.parse((await succeed(start(command))).stdout);
  };
  const alone = await json("-j1");
  expect(alone.runs).toMatchObject([{ requests: 50 }, { requests: 50 }]);
  expect(await json("-j2")).toEqual(alone);
});

test("the same seeds give the same output, on any number of threads, and other seeds do not", async () => {
  const file = scratch()("s.yaml", stringify(SCENARIO));
  const json = async (...flags) => (await succeed(weir(["sim", file, "--json", ...flags]))).stdout;
  const alone = await json("-j1");
  expect(await json("-j3")).toBe(alone);
  expect(await json("--set", "firstSeed=5")).not.toBe(alone);
  expect(JSON.parse(await json("--set", "cache.packets=7", "--seeds", "1")).runs).toMatchObject([
    { ci95: {} },
    { scheme: "mpc" },
  ]);
});

test("the table, the CSV and the report hold the same figures, and users' text stays text", async () => {
  const file = scratch();
  const { stdout } = await succeed(
    weir(["sim", file("s.yaml", stringify(SCENARIO)), "--csv", file("r.csv"), "--html", file("r.html")]),
  );
  const rows = parse(readFileSync(file("r.csv")), { columns: true }).filter(
    ({ table, figure }) => table === "total" && figure === "hitRatio",
  );
  const page = readFileSync(file("r.html"), "utf8");
  expect(rows.map((row) => [row.label, row["cache.packets"]])).toEqual([
    [`'=cmd(), "x"`, "10"],
    ["mpc", "10"],
    [`'=cmd(), "x"`, "30"],
    ["mpc", "30"],
  ]);
  for (const { mean, ci95 } of rows)
    for (const text of [stdout, page])
      expect(text).toContain(`${(100 * mean).toFixed(1)}% ±${(100 * ci95).toFixed(1)}%`);
  expect(page).toContain("<polyline");
  expect(page).not.toMatch(/<script|https?:|NaN|undefined/);
});

test("every shipped scenario loads", async () => {
  const files = readdirSync(`${ROOT}/config/scenarios`, { recursive: true }).filter((name) => name.endsWith(".yaml"));
  expect(files.length).toBeGreaterThan(0);
  for (const name of files) {
    const plan = await Plan.load({ file: `${ROOT}/config/scenarios/${name}` });
    await plan.prepare(plan.variants.at(-1), 1);
  }
});

test.each(["lce", "lcd"])("a trace on real daemons gives each router the simulator's hits: %s", async (scheme) => {
  const [random, popularity] = [seededRandom(2), new Popularity(200, 0.9)];
  const trace = Array.from({ length: 1500 }, (_, time) => [
    time,
    Math.floor(random() * 2),
    `/c/${popularity.draw(random)}`,
  ]);
  const cache = { scheme, packets: 15 };
  const links = [
    { from: "r0", to: "r1" },
    { from: "r1", to: "r2" },
    { from: "r1", to: "r3" },
  ];
  const [expected] = await sim(
    { topology: { links }, cache, workload: { trace: "t.csv" } },
    { "t.csv": `time,client,name\n${trace.join("\n")}` },
  );

  const routers = [];
  for (const parent of [undefined, 0, 1, 1])
    routers.push(
      await daemon({ cache, domain: { trust: "127.0.0.1" }, ...(routers[parent] && below(routers[parent].udp)) }),
    );
  await until(async () =>
    expect(
      (await Promise.all(routers.map((router) => router.status()))).map(({ weir }) => weir.neighbours.length),
    ).toEqual([1, 3, 1, 1]),
  );
  await produceAt(routers[0], "/c");
  const clients = [await consumerAt(routers[2]), await consumerAt(routers[3])];
  for (const [, client, uri] of trace) await clients[client](uri);
  const counted = await Promise.all(routers.map(async (router) => (await router.status()).cache));
  expect(counted).toMatchObject(expected.routers.map(({ hits, misses }) => ({ hits, misses })));
});

test("the scheme in docs/writing-a-scheme.md runs as the page says, in the simulator and in the daemon", async () => {
  const page = readFileSync(`${ROOT}/docs/writing-a-scheme.md`, "utf8");
  const file = scratch();
  for (const [, body, name] of page.matchAll(/```(?:js|yaml)\n((?:\/\/|#) (\S+)\n.*?)```/gs)) file(name, body);
  const [simulate, run] = [...page.matchAll(/^\$ weir (.*)$/gm)].map(
    ([, words]) =>
      () =>
        start([...WEIR, ...words.split(" ")], { cwd: file() }),
  );
  expect(page).toContain((await succeed(simulate())).stdout);

  await run().printed('"scheme":"regulars"');
  const tools = toolsAt(file("weir.sock"));
  await tools.put("/file/v=1", file("regulars.mjs"));
  const cached = [];
  for (let i = 0; i < 3; i++) cached.push((await tools.ok("get", "/file/v=1").then(tools.status)).cache.packets);
  expect(cached).toEqual([0, 1, 1]);
  expect((await tools.ok("status")).stdout).toMatch(/regulars on \/: counted \d+/);
});

test("a directory's scenarios are found, and named, whatever the case of their extension", async () => {
  const file = scratch()("Upper.YAML", "{ topology: { chain: 1 }, workload: { download: { chunks: 3 } } }");
  expect((await succeed(weir(["sim", dirname(file)]))).stdout).toMatch(/^Upper \(seed 1\)/);
});
