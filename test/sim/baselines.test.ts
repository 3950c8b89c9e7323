// CL4M and hash-routing, whose choices depend on the whole network.
import { expect, test } from "vitest";
import { ownerOf } from "../../src/scheme/hash-routing.ts";
import { hashOf } from "../../src/util/name-hash.ts";
import { sim } from "../support/scenario.ts";

const cached = ({ routers }) => routers.map(({ cachedChunks }) => cachedChunks);
const asking = (times) => ({ t: Array.from({ length: times }, () => "a").join("\n") });

test("cl4m caches at the most central router below the copy, and of equal ones at that nearest the viewer", async () => {
  const scenario = { topology: { chain: 4 }, workload: { trace: "t" }, compare: ["cl4m"] };
  expect(cached((await sim(scenario, asking(1)))[0])).toEqual([0, 0, 1, 0]);
  expect(cached((await sim(scenario, asking(2)))[0])).toEqual([0, 0, 1, 1]);
  expect(cached((await sim({ ...scenario, routers: { r2: { cache: { packets: 0 } } } }, asking(1)))[0])).toEqual([
    0, 1, 0, 0,
  ]);
});

test("cl4m learns its ego betweenness from its neighbours", async () => {
  // c has more neighbours than b, but most of them are linked to each other.
  const links = ["ab", "bx", "bc", "cd", "ce", "cf", "de", "df", "ef", "bd", "be", "bf"].map(([from, to]) => ({
    from,
    to,
    delay: `${from === "b" && to > "c" && to !== "x" ? 9 : 1}ms`,
  }));
  const [run] = await sim(
    {
      topology: { links, clients: { at: "d" } },
      workload: { trace: { file: "t", start: "3s" } },
      compare: [{ scheme: { name: "cl4m", centrality: "ego" } }],
    },
    asking(1),
  );
  expect(run.hitDistance).toBe(5);
  expect(run.routers.filter(({ cachedChunks }) => cachedChunks).map(({ name }) => name)).toEqual(["b"]);
});

test("hash-routing fetches each name once and keeps one copy, wherever it is asked for", async () => {
  const [run] = await sim({
    topology: { grid: { rows: 3, columns: 3 }, clients: { at: "all" } },
    routers: { r4: { cache: { packets: 0 } } },
    workload: { zipf: { contents: 80, alpha: 0, requests: 1500, rate: 2000 } },
    compare: ["hash-routing"],
  });
  expect(run).toMatchObject({ failed: 0, distinctChunks: 80 });
  expect(cached(run).reduce((sum, count) => sum + count)).toBe(80);
  expect(cached(run).filter(Boolean)).toHaveLength(8);
  // Interests that meet on the way are not always aggregated.
  expect(run.originRequests).toBeLessThan(90);
  expect(run.percentiles.at(-1).delayMs).toBeLessThan(20);
});

test("hash-routing shares names evenly, and a router that leaves moves only its own", () => {
  const members = (names) => new Map(names.map((name) => [name, hashOf(name)]));
  const [all, fewer] = [members(["r0", "r1", "r2", "r3"]), members(["r0", "r1", "r2"])];
  const owners = Array.from({ length: 8000 }, (_, id) => [ownerOf(`/${id}`, all), ownerOf(`/${id}`, fewer)]);
  for (const name of all.keys())
    expect(Math.abs(owners.filter(([owner]) => owner === name).length - 2000)).toBeLessThan(150);
  expect(owners.filter(([before, after]) => before !== after && before !== "r3")).toEqual([]);
});
