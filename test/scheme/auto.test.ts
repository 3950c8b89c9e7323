import { describe, expect, test } from "vitest";
import { Directory } from "../../src/scheme/auto/directory.ts";
import { findStream, NO_STREAM } from "../../src/scheme/auto/streams.ts";
import { seededRandom } from "../../src/util/random.ts";
import { keyFromUri } from "../../src/wire/uri.ts";
import { chunks, diskRig } from "../support/disk.ts";
import { data, interest } from "../support/packets.ts";
import { chain, fetch, network, rig } from "../support/rig.ts";

const times = (count, action) => Array.from({ length: count }, (_, index) => action(index));

describe("auto", () => {
  const on = (packets) => ({ cache: { scheme: "auto", packets } });

  test("the most popular lie nearest the viewer, one copy to a path, and a scan does not disturb them", async () => {
    const net = await chain(3, on(1));
    times(20, () => [..."aaaabbc"].map((name) => net.ask(2, `/${name}`, 10)));
    times(20, (i) => net.ask(2, `/scan/${i}`, 10));
    expect(["/a", "/b", "/c"].map(net.holders)).toEqual([[2], [1], [0]]);
  });

  test("of layers that are asked for equally often, the lower is kept", async () => {
    const { peer, upstream, cached } = await rig(on(20));
    const [fast, producer] = [peer(), upstream()];
    times(50, () => times(20, (i) => [1, 0].map((layer) => fetch(fast, producer, `/v/${i}/layer${layer}`))));
    expect(cached().filter((uri) => uri.endsWith("layer0"))).toHaveLength(20);
  });

  test("a parent sends a request to the child that has it, if the origin is no nearer", async () => {
    const net = await network([0, 1, 1], (router) => on(router === 2 ? 5 : 0));
    // The first Data that finds no room sets the cooperation going.
    net.ask(3, "/first");
    expect([net.ask(2, "/a"), net.holders("/a"), net.ask(3, "/a"), net.state(1).redirected]).toEqual([
      false,
      [2],
      true,
      1,
    ]);
    expect([net.ask(0, "/a"), net.state(0).redirected]).toEqual([false, 0]);
  });

  test("the demand for a chunk goes up with it, so the parent takes at once what its child gives up", async () => {
    const net = await chain(2, on(1));
    const ask = (names) => [...names].map((name) => net.ask(1, `/${name}`, 200));
    ask("aaaaaaaaaabbbb");
    expect(["/a", "/b"].map(net.holders)).toEqual([[1], [0]]);
    // The parent has seen one request for a, and four for b.
    net.nodes[1].state.store.evict(net.nodes[1].state.store.list()[0]);
    net.clock.advance(200);
    net.ask(0, "/a");
    expect(net.holders("/a")).toEqual([0]);
  });

  test("with room to spare, a film lies in order along the path, its start nearest the viewer", async () => {
    const net = await chain(3, on(10));
    const film = times(30, (segment) => `/film/seq=${segment}`);
    const view = (uris) => uris.map((uri) => net.ask(2, uri, 10));
    // Met backwards, so that the order of arrival does not help.
    view(film.toReversed());
    expect(net.state(2).scarcity).toBe(1);
    // The edge sorts its share out first, and the routers above follow.
    times(100, () => view(film));
    expect(net.state(2).scarcity).toBe(0);
    expect(film.map(net.holders)).toEqual(times(30, (segment) => [2 - Math.floor(segment / 10)]));
    expect(view(film)).not.toContain(false);
  });

  test("with room to spare, a parent stops counting the requests for what its child has taken", async () => {
    const net = await chain(3, (router) => on(router === 0 ? 200 : 1));
    const ask = (uri) => net.ask(2, uri, 200);
    // The root comes to hold all that is asked for.
    times(10, () => times(100, (i) => net.ask(2, `/${i}/x`, 10)));
    expect(net.state(2).scarcity).toBe(0);
    times(40, () => ask("/old"));
    // The middle router has /new until that has been asked for often enough to displace /old at the edge.
    times(300, () => net.holders("/new").includes(2) || ask("/new"));
    times(2, () => ask("/old"));
    expect(["/new", "/old"].map(net.holders)).toEqual([
      [0, 2],
      [0, 1],
    ]);
  });

  test("with room to spare, the edge takes the peak off a large segment", async () => {
    const net = await chain(2, (router) => on(router === 0 ? 100 : 5));
    const film = [4, 4, 10, 4, 4].flatMap((size, segment) =>
      times(size, (chunk) => `/film/seq=${segment}/seg=${chunk}`),
    );
    times(60, () => film.map((uri) => net.ask(1, uri, 10)));
    expect(net.nodes[1].cached()).toEqual(times(5, (chunk) => `/film/seq=2/seg=${5 + chunk}`));
  });

  test("a slower viewer is looked after even when a cache above has the whole file", async () => {
    const net = await chain(2, (router) => on(router === 0 ? 2000 : 20));
    times(900, (segment) => net.ask(0, `/f/seg=${segment}`, 10));
    times(800, (segment) => net.ask(1, `/f/seg=${segment}`, 10));
    const slow = net.nodes[1].peer({ local: true });
    const before = net.nodes[1].state.counters.hits;
    times(40, (i) => {
      for (const segment of [2 * i, 2 * i + 1]) net.ask(1, `/f/seg=${800 + segment}`, 10);
      slow.send(interest(`/f/seg=${800 + i}`));
      net.clock.advance(10);
    });
    expect(net.state(1).scarcity).toBe(0);
    // The first few pass before it has shown that it is going on.
    expect(net.nodes[1].state.counters.hits - before).toBeGreaterThanOrEqual(27);
  });
});

describe("auto's streams", () => {
  function placeOf(uri) {
    const [key, place] = [keyFromUri(uri), {}];
    findStream(key, { stream: key }, place);
    return place;
  }

  test.each([
    ["/cam/frame9", "/cam/frame10"],
    ["/tv/9.mp4", "/tv/10.mp4"],
    ["/tv/9", "/tv/10"],
    ["/tv/part_0009.webm", "/tv/part_0010.webm"],
  ])("%s is followed by %s", (...uris) => {
    const [first, next] = uris.map(placeOf);
    expect([first.segment, next.segment, next.stream]).toEqual([9, 10, first.stream]);
    expect(first.stream).not.toBe(placeOf("/other/9").stream);
  });

  test("a name without a number has none", () => {
    expect(["/", "/a", "/1/index.html"].map((uri) => placeOf(uri).stream)).toEqual(times(3, () => NO_STREAM));
  });

  test.each([
    ["segment numbers", (n) => `/f/seg=${n}`],
    ["HLS file names", (n) => `/f/part-${n}.m4s`],
    ["DASH start times", (n) => `/f/video-${n * 180_000}.m4s`],
    ["any trailing number", (n) => `/f/frame${n}`],
  ])("a slower viewer is followed through %s", async (_, name) => {
    const { peer, upstream } = await rig({ cache: { scheme: "auto", packets: 20 } });
    const [fast, slow, producer] = [peer(), peer(), upstream()];
    const hits = times(80, (i) => {
      if (i < 40) for (const n of [2 * i, 2 * i + 1]) fetch(fast, producer, name(n));
      return fetch(slow, producer, name(i));
    });
    // No cache of 20 can give more than 60.
    expect(hits.filter(Boolean).length).toBeGreaterThanOrEqual(50);
  });
});

describe("auto's costs", () => {
  test("while every cache has room, routers keep all and tell each other nothing", async () => {
    const net = await network([0, 1, 1], { cache: { scheme: "auto", packets: 100 } });
    const sent = () => net.links.flatMap(({ log }) => log.splice(0));
    sent();
    times(20, (i) => net.ask(2, `/${i}`, 10));
    net.clock.advance(200);
    expect(net.holders("/7")).toEqual([0, 1, 2]);
    // Bare Interests and Data, with no link header.
    expect(new Set(sent().map((frame) => frame[0]))).toEqual(new Set([5, 6]));
  });

  test("its history takes at most 200 bytes for each cached packet", async () => {
    const { peer, upstream, router } = await rig({ cache: { scheme: "auto", packets: 500 } });
    const [consumer, producer] = [peer(), upstream()];
    times(1000, (i) => fetch(consumer, producer, `/${i}`));
    expect(router.schemes.root.status().historyBytes / 500).toBeLessThanOrEqual(200);
  });

  test("a large cache is not churned by names that never return, and takes them again once they do", async () => {
    const { peer, upstream, router } = await rig({ cache: { scheme: "auto", packets: 4096 } });
    const [consumer, producer] = [peer(), upstream()];
    const { partition } = router.schemes.root;
    times(12_000, (i) => fetch(consumer, producer, `/${i}/x`));
    const { evictions } = partition;
    times(1000, (i) => fetch(consumer, producer, `/${i}/y`));
    expect(partition.evictions - evictions).toBeLessThan(50);
    const twice = (i) => times(2, () => fetch(consumer, producer, `/${i}/z`))[1];
    expect(times(1000, twice).slice(500)).not.toContain(false);
  });

  test("a policy that the user names chooses the victims", async () => {
    const { peer, upstream, router, state } = await rig({ cache: { scheme: "auto", packets: 5, eviction: "fifo" } });
    const [consumer, producer, random] = [peer(), upstream(), seededRandom(1)];
    const { partition } = router.schemes.root;
    times(300, () => {
      const [oldest, evictions] = [partition.victim()?.show(), partition.evictions];
      fetch(consumer, producer, `/${Math.floor(20 * random() ** 2)}`);
      if (partition.evictions > evictions) expect(oldest.cached).toBe(false);
    });
    expect([state.store.size, partition.evictions > 5]).toEqual([5, true]);
  });
});

test("auto says that it takes no notice of eviction: lru", async () => {
  const { warnings } = await rig({ cache: { scheme: "auto", eviction: "lru" } });
  expect(warnings.map(({ problem }) => problem)).toEqual([expect.stringContaining("lru has no effect")]);
});

describe("auto and freshness", () => {
  test("a renewed Data stays known to the parent, which sends no request to a stale one", async () => {
    const net = await network([0, 1, 1], (router) => ({ cache: { scheme: "auto", packets: router === 2 ? 5 : 0 } }));
    net.produce = (uri) => data(uri, { freshness: 1000 });
    function askFresh(at) {
      const before = net.asked.length;
      net.viewers[at].send(interest("/a", { mustBeFresh: true }));
      net.clock.advance(200);
      expect(net.viewers[at].heard()).toEqual(["Data /a"]);
      return net.asked.length === before;
    }
    net.ask(3, "/first");
    for (let round = 0; round < 3; round++) {
      expect([askFresh(2), askFresh(3)]).toEqual([false, true]);
      net.clock.advance(2000);
      expect(askFresh(3)).toBe(false);
    }
    expect(net.state(1)).toMatchObject({ redirected: 3, bounced: 0 });
  });
});

describe("auto on a disk", () => {
  test("what memory has no room for is kept there, at four bytes of history a packet", async () => {
    const node = await diskRig({ scheme: "auto", disk: { size: "20MB" } });
    const film = chunks("/film", 200);
    node.store(film);
    expect(node.get(film)).toEqual([]);
    const perPacket = node.router.schemes.root.status().historyBytes / 20_000;
    expect(perPacket).toBeGreaterThan(2);
    expect(perPacket).toBeLessThan(4.5);
  });

  test("a parent sends requests to a child's disk, is told anew what is there, and hears of what it loses", async () => {
    const cacheOf = (router) => (router === 2 ? { packets: 2, disk: { path: "/d", size: "2MB" } } : { packets: 0 });
    const net = await network([0, 1, 1], (router) => ({ cache: { scheme: "auto", ...cacheOf(router) } }));
    const film = chunks("/film", 30);
    net.ask(3, "/first");
    for (const uri of film) net.ask(2, uri);
    net.clock.advance(5000);
    const [disk] = net.nodes[2].router.schemes.disks;
    const askSibling = (uris) => uris.map((uri) => net.ask(3, uri));
    expect(askSibling(film)).not.toContain(false);
    expect(disk.counters.hits).toBeGreaterThanOrEqual(28);

    // A parent forgets a child that it has lost, and is told anew when the two meet again.
    const parent = net.nodes[1].router;
    parent.schemes.root.onNeighbour(net.links[1].down, false);
    expect(net.state(1).knownBelow).toBe(0);
    net.nodes[2].router.schemes.root.onNeighbour(net.links[1].up, true);
    net.clock.advance(1000);
    expect(net.state(1).knownBelow).toBe(30);

    disk.evict(keyFromUri(film[10]));
    net.clock.advance(1000);
    expect([askSibling([film[10], film[11]]), net.state(1).bounced]).toEqual([[false, true], 0]);
  });
});

describe("auto's reports", () => {
  const [face, parent] = [1, 2].map((id) => ({ id, neighbour: { rtt: 2 } }));
  function directoryOf(holds) {
    const seen = { sent: [], demand: [], flush: undefined };
    const router = {
      neighbours: [face],
      now: () => 0,
      nextHop: () => parent,
      after: (_, flush) => Object.assign(seen, { flush }),
      send: (_face, _about, payload) => seen.sent.push(payload.toString("hex")),
    };
    const addDemand = (hash, requests) => seen.demand.push([hash, requests]) && requests;
    return [new Directory(router, { limit: () => 100, holds: () => holds, addDemand }), seen];
  }

  test("demand is a record of its own, which says that a hash no name has is gone", () => {
    const [directory, seen] = directoryOf(true);
    directory.report(7, "", 0, 3);
    directory.report(8, "", 0);
    seen.flush();
    expect(seen.sent).toEqual(["000000070000" + "80008003ffff" + "000000080000"]);
  });

  test("they are read with or without demand, which is passed on with the news", () => {
    const [directory, seen] = directoryOf(false);
    directory.onReport(face, "", Buffer.from("000000080000" + "000000070000" + "80008005ffff" + "000000090000", "hex"));
    // Negative demand, but no news: it had no copy.
    directory.onReport(face, "", Buffer.from("00000006ffff" + "80007ffdffff", "hex"));
    seen.flush();
    expect([directory.size, seen.demand]).toEqual([
      3,
      [
        [7, 5],
        [6, -3],
      ],
    ]);
    expect(seen.sent).toEqual(["000000080014" + "000000070014" + "80008005ffff" + "000000090014"]);
  });
});
