// The rules of the progressive paper, on a few routers in virtual time, small enough to follow by hand.

import { Certificate, generateSigningKey } from "@ndn/keychain";
import { Data } from "@ndn/packet";
import { describe, expect, test } from "vitest";
import { chooseLengths } from "../../../src/scheme/progressive/choose.ts";
import { Video } from "../../../src/scheme/progressive/video.ts";
import { finish, Pace } from "../../../src/util/steps.ts";
import { decodeMetafile } from "../../../src/video/format/metafile.ts";
import { encodeData } from "../../../src/wire/data.ts";
import { keyFromUri } from "../../../src/wire/uri.ts";
import { diskRig } from "../../support/disk.ts";
import { film } from "../../support/film.ts";
import { data, encode, nameOf, parse } from "../../support/packets.ts";
import { chain, network } from "../../support/rig.ts";
import { sim, summaryOf } from "../../support/scenario.ts";

const times = (count, action) => Array.from({ length: count }, (_, index) => action(index));
const lengthsOf = (candidates, budget) => finish(chooseLengths(candidates, budget, new Pace()));

const on = (options, packets = 10) => ({
  cache: { scheme: { name: "progressive", period: "10s", share: 1, ...options }, packets },
});
const ranges = (net, at) => net.state(at).videos.map(({ name, high, low, held }) => `${name} ${high}-${low} ${held}`);
function watch(net, periods, ...viewings) {
  times(periods, () => {
    const end = net.clock.now() + 10_000;
    for (const [at, { chunks }] of viewings) for (const uri of chunks) net.ask(at, uri, 10);
    net.clock.advance(end - net.clock.now());
  });
}

test.each([true, false])(
  "ranges adjoin, start after the smaller child's, and are prefetched (pooled: %s)",
  async (pooled) => {
    const a = film("/a", 40);
    const net = await network([0, 1, 1], (i) => on({ pooled }, i === 3 ? 4 : 10));
    net.produce = a.produce;
    watch(net, 6, [2, a], [3, a]);
    expect([3, 2, 1, 0].flatMap((at) => ranges(net, at))).toEqual([
      "/a 1-4 4",
      "/a 1-10 10",
      "/a 5-14 10",
      "/a 15-24 10",
    ]);
    expect(net.state(0).prefetched).toBeGreaterThan(0);
  },
);

test("a child's prefetches are no demand at its parent", async () => {
  const a = film("/a", 20);
  const net = await chain(2, on({ pooled: false }));
  net.produce = a.produce;
  watch(net, 1, [1, { chunks: a.chunks.slice(0, 5) }]);
  watch(net, 1);
  expect(net.state(1).prefetched).toBeGreaterThan(4);
  expect(net.state(0).videos[0].viewings).toBeCloseTo(net.state(1).videos[0].viewings, 2);
});

test("a newly popular video wins the place of one that is no longer watched", async () => {
  const [a, b] = [film("/a", 20), film("/b", 20)];
  const net = await chain(2, on());
  net.produce = a.produce;
  watch(net, 3, [1, a]);
  watch(net, 20, [1, b]);
  expect([ranges(net, 1), ranges(net, 0)]).toEqual([["/b 1-10 10"], ["/b 11-20 10"]]);
  watch(net, 20);
  expect([net.state(1), net.state(0)]).toMatchObject([{ videos: [], chunksKnown: 0 }, { videos: [] }]);
});

test("a video that was forgotten after a quiet period gets a range as soon as it is watched again", async () => {
  const a = film("/a", 20);
  const net = await chain(1, on());
  net.produce = a.produce;
  net.ask(0, a.chunks[0], 10);
  expect(net.state(0).videos).toHaveLength(1);
  watch(net, 1);
  expect(net.state(0).videos).toEqual([]);
  watch(net, 2, [0, a]);
  expect(ranges(net, 0)).toEqual(["/a 1-10 10"]);
});

test("a video that is forgotten leaves nothing pinned, though a child still reports a trace of demand", async () => {
  const a = film("/a", 200);
  const net = await chain(2, on());
  net.produce = a.produce;
  watch(net, 3, [1, a]);
  const pinned = () => net.nodes[0].state.store.list().filter((entry) => entry.pinned).length;
  const seen = new Set();
  // The child answers these from its cache, so its parent hears of them only by its reports.
  times(20, () => {
    watch(net, 1, [1, { chunks: a.chunks.slice(0, 1) }]);
    seen.add(`${net.state(0).videos.length} known, ${pinned() > 0 ? "some" : "none"} pinned`);
  });
  expect([...seen]).toEqual(["1 known, some pinned", "0 known, none pinned"]);
});

test("a long film's metafile is read, its range chosen and its last missing chunk found, all in steps", async () => {
  const a = film("/a", 2000);
  const net = await chain(1, on({ pooled: false }, 2100));
  const packets = [a.metafile.subarray(0, 8000), a.metafile.subarray(8000, 16_000), a.metafile.subarray(16_000)];
  net.produce = (uri) =>
    uri.includes("metafile")
      ? encodeData(keyFromUri(uri), packets[uri.at(-1)], { finalBlock: keyFromUri("/seg=2") })
      : data(uri);
  for (const uri of a.chunks.slice(0, -1)) net.ask(0, uri, 2);
  const { timers } = net.nodes[0].state;
  const [set, held] = [timers.set.bind(timers), new Set()];
  timers.set = (timer, deadline) => [held.add(net.state(0).videos[0].held), set(timer, deadline)];
  net.clock.advance(10_000);
  expect([ranges(net, 0), net.state(0).prefetched, net.nodes[0].warnings]).toEqual([["/a 1-2000 2000"], 1, []]);
  expect(Math.max(...[...held].map((count, index, all) => count - (all[index - 1] ?? 0)))).toBeLessThan(200);
});

test("a metafile that is too large, garbled or not signed by the anchor is refused, and the video still plays", async () => {
  const a = film("/a", 5);
  const [privateKey, publicKey] = await generateSigningKey("/publisher");
  const anchor = encode((await Certificate.selfSign({ privateKey, publicKey })).data).toString("base64");
  const signed = new Data(nameOf("/a/32=metafile/seg=0"), a.metafile);
  await privateKey.sign(signed);
  for (const [options, metafile, problem] of [
    [{ anchor }, encode(signed), undefined],
    [{ anchor }, a.produce("/a/32=metafile/seg=0"), "is not signed by the trust anchor"],
    [{ maxMetafile: "50B" }, encode(signed), "is too large"],
    [{}, data("/a/32=metafile/seg=0"), "cannot be read"],
  ]) {
    const net = await chain(1, on(options));
    net.produce = (uri) => (uri.includes("metafile") ? metafile : data(uri));
    watch(net, 1, [0, a]);
    expect([net.state(0).videos.length, net.nodes[0].warnings[0]?.problem]).toEqual(
      problem ? [0, `the metafile of /a ${problem}`] : [1, undefined],
    );
  }
});

test("it is silent about workloads that have no metafile, and about a producer that says it has none", async () => {
  const workload = { zipf: { chunks: 2, requests: 20 }, channels: { segment: "1s", bitrate: "8kbps" } };
  const summary = await summaryOf({ topology: { chain: 2 }, ...on(), workload, duration: "20s" });
  expect(summary.warnings).toEqual([]);
  const net = await chain(1, on());
  const nack = new Data(nameOf("/a/32=metafile/seg=0"), Data.ContentType(3));
  net.produce = (uri) => (uri.includes("metafile") ? encode(nack) : data(uri));
  watch(net, 1, [0, film("/a", 5)]);
  expect([net.asked.includes("/a/32=metafile/seg=0"), net.nodes[0].warnings]).toEqual([true, []]);
});

test("the choice looks past a poor chunk to the rich ones behind it", () => {
  const candidate = (...worth) => ({ worth: Float64Array.from(worth), cost: new Float64Array(worth.length).fill(1) });
  expect(lengthsOf([candidate(3, 3, 3), candidate(0, 9, 1), candidate(0, 0)], 3)).toEqual([1, 2, 0]);
});

test("no scheme gets below the bound on peak bandwidth, and this one gets nearest", async () => {
  const video = { films: 2, length: "20s", bitrate: "200kbps", pause: "20s", observeEvery: "100s" };
  const compare = ["lce", "dascache", { scheme: { name: "progressive", period: "60s", share: 1 } }];
  const runs = await sim({
    topology: { chain: 2, clients: { count: 4 } },
    cache: { packets: 30 },
    workload: { video },
    compare,
    warmup: "400s",
    duration: "800s",
  });
  const [lru, , own] = runs.map(({ peakBandwidth, peakBandwidthBound }) => peakBandwidth / peakBandwidthBound);
  expect(runs.every(({ peakBandwidth, peakBandwidthBound }) => peakBandwidth >= peakBandwidthBound)).toBe(true);
  expect([own < 1.2, lru > own]).toEqual([true, true]);
});

describe("one router's choice", () => {
  /** A film, watched so often in the last period, under a parent that sends this hint. */
  function video(viewings, hint, [high, low] = [1, 0], length = 20) {
    const watched = Object.assign(finish(Video.of("", decodeMetafile(film("/v", length).metafile), new Pace())), {
      high,
      low,
    });
    watched.reported(1, 0, viewings);
    watched.learn(hint);
    return watched;
  }
  const chosen = (...videos) =>
    lengthsOf(
      videos.map((each) => finish(each.candidate({ packets: 10, bytes: 1e9 }, each.rate, new Pace()))),
      1,
    );
  const originAt = (hops) => [hops - 1, 1, 1, 0, 0];
  const parentHolds = (high, low, hopsToOrigin) => [hopsToOrigin - 1, 1, high, low, 0];

  test("goes to the video with the greatest product of viewings and hops", () => {
    expect(chosen(video(2, originAt(1)), video(3, originAt(1)))).toEqual([0, 10]);
    expect(chosen(video(2, originAt(2)), video(3, originAt(1)))).toEqual([10, 0]);
  });

  test("goes to the chunks that save most bandwidth: those of a film half as long save twice as much", () => {
    expect(chosen(video(3, originAt(1)), video(2, originAt(1), [1, 0], 10))).toEqual([0, 10]);
  });

  test("values a chunk that the parent holds at one hop", () => {
    expect(chosen(video(2, originAt(3)), video(3, parentHolds(1, 20, 3)))).toEqual([10, 0]);
  });

  test("keeps the chunks that the range above counts on (equation 18), unless a rival is worth twice as much", () => {
    const against = (viewings, hint) => chosen(video(2, hint, [1, 10]), video(viewings, originAt(2)));
    expect([against(3, originAt(2)), against(3, parentHolds(11, 20, 2)), against(5, parentHolds(11, 20, 2))]).toEqual([
      [0, 10],
      [10, 0],
      [0, 10],
    ]);
  });

  test("tells its children of adjoining ranges as one (Protocol 2), and of a range beyond a gap not at all", () => {
    const told = (high) =>
      video(1, parentHolds(high, 20, 2), [5, 10])
        .describe()
        .slice(2, 4);
    expect([told(11), told(12)]).toEqual([
      [5, 20],
      [5, 10],
    ]);
  });
});

describe("pooled demand", () => {
  /** Two edges under a root. The first watches only /a and the second only /b, so many times a period each. */
  async function edges(pooled, viewingsOfA, viewingsOfB) {
    const [a, b] = [film("/a", 10), film("/b", 10)];
    const net = await network([0, 0], on({ pooled }));
    net.produce = a.produce;
    watch(net, 3, ...times(viewingsOfA, () => [1, a]), ...times(viewingsOfB, () => [2, b]));
    return [1, 2, 0].map((at) =>
      ranges(net, at)
        .filter((range) => !range.includes("null"))
        .join(),
    );
  }

  test("makes siblings with few viewers choose alike, which leaves their parent free for the next video", async () => {
    expect(await edges(true, 2, 1)).toEqual(["/a 1-10 10", "/a 1-10 10", "/b 1-10 10"]);
    expect((await edges(false, 2, 1)).slice(0, 2)).toEqual(["/a 1-10 10", "/b 1-10 10"]);
  });

  test("gives way to a router's own counts where they clearly differ", async () => {
    expect((await edges(true, 14, 10)).slice(0, 2)).toEqual(["/a 1-10 10", "/b 1-10 10"]);
  });
});

test("with a disk, the range lies there, outlasts a scan, and is not fetched again after a restart", async () => {
  const a = film("/a", 30);
  const node = await diskRig({ scheme: { name: "progressive", period: "10s", pooled: false }, disk: { size: "1MB" } });
  const asked = [];
  function serve() {
    node.origin.transport.send = (bytes, start, end) => {
      const { uri } = parse(Buffer.from(bytes.subarray(start, end)));
      asked.push(uri);
      node.clock.wakeAt(node.clock.now() + 1, () =>
        node.origin.send(uri.startsWith("/a") ? a.produce(uri) : data(uri, { size: 8000 })),
      );
    };
  }
  function get(uris, wait) {
    for (const uri of uris) {
      node.send(uri);
      node.clock.advance(5);
    }
    node.clock.advance(wait);
    return node.router.schemes.root.status().videos;
  }
  const fetchedOfFilm = () => asked.splice(0).filter((uri) => a.chunks.includes(uri)).length;

  serve();
  expect(get(a.chunks.slice(0, 10), 15_000)).toMatchObject([{ high: 1, low: 30, held: 30 }]);
  expect(fetchedOfFilm()).toBe(30);
  get(
    times(300, (index) => `/scan/${index}`),
    0,
  );
  get(a.chunks, 5000);
  expect([fetchedOfFilm(), node.status().packets < 200]).toEqual([0, true]);
  node.restart();
  serve();
  expect(get(a.chunks.slice(0, 10), 15_000)).toMatchObject([{ high: 1, low: 30, held: 30 }]);
  expect(fetchedOfFilm()).toBe(0);
});
