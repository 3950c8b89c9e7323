// The tables and plots that show the course of one download or one viewing.
import { describe, expect, test } from "vitest";
import { toSvgFiles } from "../../src/experiment/report/plots.ts";
import { toJson } from "../../src/experiment/run/summary.ts";
import { sim, summaryOf } from "../support/scenario.ts";

const rowsOf = (table, subject) => table.filter(({ name }) => name.startsWith(`${subject} `));
const timeOf = ({ name }) => Number(name.split(" ")[1]);

describe("a download's windows", () => {
  const scenario = (download) => ({
    topology: { chain: 1, clients: { count: 2, rate: "2Mbps", delay: "10ms" } },
    workload: { download: { chunks: 1000, stagger: "1s", ...download } },
    compare: ["lce"],
  });

  test("are recorded for each client while it fetches, and show it backing off", async () => {
    const summary = await summaryOf(scenario({ observeEvery: "100ms" }));
    const [{ windows, clients }] = toJson(summary).runs;
    for (const [client, { completionSeconds }] of clients.entries()) {
      const rows = rowsOf(windows, client);
      expect(timeOf(rows[0])).toBe(client + 0.1);
      expect(timeOf(rows.at(-1))).toBeCloseTo(Math.floor(10 * (client + completionSeconds)) / 10);
      const changes = rows.slice(1).map(({ window }, index) => window / rows[index].window);
      expect(Math.max(...changes)).toBeGreaterThan(1);
      expect(Math.min(...changes)).toBeLessThan(0.75);
    }
    expect(toSvgFiles([summary]).get("window-lce.svg")).toMatch(/Congestion window.*client 0.*client 1/s);
    expect((await sim(scenario({})))[0].perSeed).toEqual(toJson(summary).runs[0].perSeed);
  });

  test("are cut off with a warning", async () => {
    const summary = await summaryOf(scenario({ observeEvery: "10ms", chunks: 1000, size: "15kB" }));
    expect(summary.runs[0].tables.windows).toHaveLength(10_000);
    expect(summary.warnings).toEqual(['lce: the table "windows" was cut off after 10000 rows']);
  });
});

describe("a followed viewer", () => {
  // Five segments of 2 s and 200 kB.
  const film = { films: 1, length: "10s", bitrate: "800kbps", variation: 0, follow: true };

  test("stalls for as long as its played bytes stand still at those received", async () => {
    const summary = await summaryOf({
      topology: { chain: 1, clients: { rate: "400kbps" } },
      workload: { video: { ...film, viewings: 2 } },
      compare: ["lce"],
    });
    const [{ films, playback, stallSeconds, startupSeconds }] = toJson(summary).runs;
    expect(films).toMatchObject([{ name: "0", viewings: 2, stalls: 4, stallSeconds }]);
    expect(playback.at(-1)).toMatchObject({ receivedBytes: 1e6, playedBytes: 1e6 });
    const started = playback.find(({ playedBytes }) => playedBytes > 0);
    expect(started.playedBytes).toBeCloseTo(1e5 * (timeOf(started) - startupSeconds), -3);
    const dry = playback.filter(({ playedBytes, receivedBytes }) => playedBytes > 0 && playedBytes === receivedBytes);
    expect(Math.abs(dry.length / 4 - stallSeconds)).toBeLessThan(1);
    expect(toSvgFiles([summary]).get("playback-film-0-lce.svg")).toMatch(/received.*played/s);
  });

  test("is shown on the first seed alone, since a mean of unlike films would be no viewing", async () => {
    const playbackOf = async (seeds) =>
      (await sim({ topology: { chain: 1 }, workload: { video: { ...film, variation: 1, viewings: 1 } }, seeds }))[0]
        .playback;
    const first = await playbackOf(1);
    expect(first.length).toBeGreaterThan(40);
    expect(await playbackOf(2)).toEqual(first);
  });

  test("has the ranges on its path recorded, and changes no figure", async () => {
    const scenario = (follow) => ({
      topology: { chain: 2 },
      cache: { packets: 30 },
      workload: { video: { ...film, follow, observeEvery: "95s" } },
      duration: "100s",
      compare: [{ scheme: { name: "progressive", share: 1, period: "20s" } }],
    });
    const [{ ranges, perSeed }] = await sim(scenario(true));
    expect(ranges).toMatchObject([
      { name: "95 r1 0", cachedChunks: 30, firstPriority: 1, lastPriority: 30 },
      { name: "95 r0 0", cachedChunks: 30, firstPriority: 31, lastPriority: 60 },
    ]);
    expect((await sim(scenario(false)))[0].perSeed).toEqual(perSeed);
  });
});

test("peak bandwidth is plotted beside its bound, if all entries have the same one", async () => {
  const plotOf = async (compare) => {
    const video = { films: 1, length: "4s", viewings: 1, observeEvery: "1s" };
    const summary = await summaryOf({ topology: { chain: 1 }, cache: { packets: 5 }, workload: { video }, compare });
    return toSvgFiles([summary]).get("peakBandwidth-over-time.svg");
  };
  expect(await plotOf(["lce", "lcd"])).toContain("lower bound");
  expect(await plotOf(["lce", { label: "larger", cache: { packets: 20 } }])).not.toContain("lower bound");
});
