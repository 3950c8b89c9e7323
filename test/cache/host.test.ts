// What the router does for a scheme, and against one that is faulty.
import { describe, expect, test } from "vitest";
import { component } from "../../src/wire/components.ts";
import { encodeData } from "../../src/wire/data.ts";
import { encodeInterest } from "../../src/wire/interest.ts";
import { keyFromUri } from "../../src/wire/uri.ts";
import { data, fullName, interest } from "../support/packets.ts";
import { chain, fetch, rig } from "../support/rig.ts";

const using = (create, cache = {}, more = {}) => ({
  modules: [{ name: "own", create, ...more }],
  cache: { scheme: "own", ...cache },
});

async function routerWith(settings) {
  const node = await rig(settings);
  const [consumer, producer] = [node.peer(), node.upstream()];
  return {
    ...node,
    consumer,
    producer,
    get: (...uris) => uris.map((uri) => fetch(consumer, producer, uri)),
    reloadWith: (cache) => node.reload({ ...settings, cache: { ...settings.cache, ...cache } }),
  };
}

describe("a reload", () => {
  test.each([
    ["adds a prefix with a partition", { prefixes: [{ prefix: "/a", packets: 5 }] }, ["/a/1"]],
    ["adds a prefix that shares the partition", { prefixes: [{ prefix: "/a" }] }, ["/a/1"]],
    ["removes a prefix", { prefixes: [] }, ["/b/1"]],
    ["changes the scheme", { scheme: "lce" }, ["/a/1", "/c/1"]],
    ["changes the eviction policy", { eviction: "fifo" }, ["/a/1", "/b/1", "/c/1"]],
  ])("that %s calls onEvict for the entries that change hands, and keeps them cached", async (_, change, lost) => {
    const heard = [];
    const own = { prefix: "/b", packets: 5, scheme: "own" };
    const create = ({ cache }) => ({
      onAdmit(entry) {
        entry.state = entry.uri;
        cache.pin(entry);
      },
      onEvict(entry) {
        heard.push([entry.uri, entry.state, cache.get(entry.key)]);
        cache.evict(entry);
      },
    });
    const node = await routerWith(using(create, { prefixes: [own] }));
    node.get("/a/1", "/b/1", "/c/1");
    await node.reloadWith({
      ...change,
      prefixes: change.prefixes?.length === 0 ? [] : [own, ...(change.prefixes ?? [])],
    });
    expect(heard.sort()).toEqual(lost.map((uri) => [uri, uri, undefined]));
    expect([node.get("/a/1", "/b/1", "/c/1"), node.warnings]).toEqual([[true, true, true], []]);
    const moved = lost.map((uri) => node.state.store.get(keyFromUri(uri)));
    expect(moved.map(({ state, pinned }) => [state, pinned])).toEqual(lost.map(() => [undefined, false]));
  });

  test("that shrinks a large cache does not leave a scheme that makes room to evict all the excess", async () => {
    const create = ({ cache }) => ({
      onData({ size }) {
        while (!cache.hasRoomFor(size)) cache.evict(cache.victim());
        return true;
      },
    });
    const node = await routerWith(using(create, { packets: 2000 }));
    node.get(...Array.from({ length: 2000 }, (_, index) => `/old/${index}`));
    await node.reloadWith({ packets: 10 });
    const { store } = node.router.state;
    const before = store.size;
    node.consumer.send(interest("/new"));
    node.producer.send(data("/new"));
    expect([before > 1000, store.size]).toEqual([true, before]);
    expect(node.consumer.heard()).toEqual(["Data /new"]);
    node.producer.take();
    node.clock.advance(1);
    node.get("/newer");
    expect([store.size, store.get(keyFromUri("/newer"))?.uri]).toEqual([10, "/newer"]);
  });

  test("keeps the order of versions under a prefix", async () => {
    const node = await routerWith({ cache: {} });
    node.get("/a/v=1", "/a/v=3", "/a/v=4", "/a/v=2");
    await node.reloadWith({ prefixes: [{ prefix: "/a", packets: 5 }] });
    const order = [];
    while (node.state.store.size > 0) {
      const entry = node.state.store.findUnder(keyFromUri("/a"));
      order.push(entry.uri);
      node.state.store.evict(entry);
    }
    expect(order).toEqual(["/a/v=2", "/a/v=4", "/a/v=3", "/a/v=1"]);
  });

  test.each([
    ["looks at `cached` goes on", true, []],
    ["never forgets an entry is stopped", false, ["scheme own threw in onData and was bypassed"]],
  ])("cannot make a scheme spin: one without onEvict that %s", async (_, looks, messages) => {
    let turns = 0;
    const create = ({ cache }) => {
      const mine = [];
      return {
        onData({ size }) {
          while (!cache.hasRoomFor(size) && turns++ < 1e6) {
            if (looks && !mine[0].cached) mine.shift();
            else cache.evict(mine[0]);
          }
          return true;
        },
        onAdmit: (entry) => mine.push(entry),
      };
    };
    const node = await routerWith(using(create, { packets: 2 }));
    node.get("/a/1", "/b/1");
    await node.reloadWith({ prefixes: [{ prefix: "/a", packets: 5 }] });
    node.get("/b/2", "/b/3");
    expect(turns).toBeLessThan(2000);
    expect([node.cached(), node.warnings.map(({ message }) => message)]).toEqual([["/a/1", "/b/2", "/b/3"], messages]);
  });

  test("lets a scheme that it replaces send nothing more", async () => {
    const create = (router) => ({ onEvict: (entry) => router.handOver(entry, router.neighbours[0], [1]) });
    const net = await chain(2, using(create));
    net.ask(1, "/a");
    const sent = net.nodes[1].state.counters.outData;
    await net.nodes[1].reload({});
    expect(net.nodes[1].state.counters.outData).toBe(sent);
  });
});

test.each(["at the start", "by a reload"])("deep names cannot empty a partition that was made %s", async (when) => {
  const prefixes = [{ prefix: "/video", packets: 100 }];
  const node = await routerWith({ cache: when === "at the start" ? { prefixes } : {} });
  const flood = (first) => {
    for (let i = first; i < first + 100; i++) {
      const name = component(String(i).padEnd(8000)) + component("x").repeat(32);
      node.consumer.send(encodeInterest(name, i));
      node.producer.send(encodeData(name, ""));
    }
    node.consumer.takeFrames();
    node.producer.takeFrames();
  };
  flood(0);
  node.get("/video/1");
  await node.reloadWith({ prefixes });
  for (const first of [100, 200]) {
    flood(first);
    node.get(`/video/${first}`);
  }
  expect(node.get("/video/1", "/video/100", "/video/200")).toEqual([true, true, true]);
  expect(node.state.store.prefixes * 8000).toBeLessThan(17e6);
});

describe("what a scheme puts on the wire is checked", () => {
  const wire = data("/a/b");
  test.each([
    ["is no packet", Buffer.from("hello"), "/a/b"],
    ["is empty", Buffer.alloc(0), "/a/b"],
    ["is cut short", wire.subarray(0, -1), "/a/b"],
    ["has bytes after it", Buffer.concat([wire, wire]), "/a/b"],
    ["is an Interest", interest("/a/b"), "/a/b"],
    ["has another name", wire, "/a/c"],
    ["has a longer name", wire, "/a"],
    ["has another digest", wire, fullName(data("/a/b", { content: "other" }))],
  ])("a reply that %s is not sent", async (_, reply, uri) => {
    const node = await routerWith(using(() => ({ onMiss: () => ({ action: "reply", data: reply }) })));
    node.consumer.send(interest(uri));
    expect([node.consumer.takeFrames(), node.producer.heard()]).toEqual([[], [`Interest ${uri}`]]);
    expect(node.warnings.map(({ message }) => message)).toEqual(["scheme own threw in onMiss and was bypassed"]);
  });

  test("a reply may match by prefix or by digest", async () => {
    const { consumer } = await routerWith(using(() => ({ onMiss: () => ({ action: "reply", data: wire }) })));
    consumer.send(interest("/a", { canBePrefix: true }), interest(fullName(wire)));
    expect(consumer.takeFrames()).toEqual([wire, wire]);
  });

  const spoil = (field) => (packet) => {
    packet[field] = [1];
    packet[field].push(-1);
  };
  test.each([
    ["a hint changed on its way up", () => ({ onMiss: spoil("hintUp") })],
    ["a hint changed on its way down", () => ({ onData: spoil("hintDown") })],
    ["a URI as a detour", () => ({ onMiss: () => ({ action: "detour", router: "/r0", timeout: 10 }) })],
    ["a URI as a subject", (router) => ({ onMiss: () => router.send(router.neighbours[0], "/a") })],
    ["a URI as a router", (router) => ({ onMiss: ({ key }) => router.ask("/r0", key, Buffer.of()) })],
    ["a URI to fetch toward", (router) => ({ onMiss: ({ key }) => router.fetch(key, { toward: "/r0" }) })],
    [
      "a lifetime that is no number",
      (router) => ({ onMiss: ({ key }) => router.fetch(key, { lifetime: Number.NaN }) }),
    ],
  ])("%s is reported, and the neighbour sees nothing of it", async (_, create) => {
    const net = await chain(2, (index) => (index === 1 ? using(create) : {}));
    net.ask(1, "/a");
    expect(net.nodes[1].warnings.map(({ err }) => err.name)).toEqual(["TypeError"]);
    expect([net.asked, net.links[0].down.counters.malformed]).toEqual([["/a"], 0]);
  });

  test("a fetch or detour that would exceed the packet size is not sent", async () => {
    const results = [];
    const far = component("r".repeat(1000));
    const create = (router) => ({
      onMiss({ key }) {
        router.fetch(key + far, {}, (reply) => results.push(reply));
        return { action: "detour", router: far, timeout: 10 };
      },
    });
    const node = await routerWith(using(create));
    const asked = encodeInterest(component("a".repeat(8000)), 1);
    node.consumer.send(asked);
    node.clock.advance(1);
    expect([node.producer.takeFrames(), results, node.warnings]).toEqual([[asked], [undefined], []]);
  });
});

describe("a function that is never called", () => {
  const problemsOf = async (create, more) =>
    (await rig(using(create, {}, more))).warnings.map(({ problem }) => problem);

  test.each([
    ['onDate is not a hook; did you mean "onData"?', () => ({ onDate: () => false })],
    ['ondata is not a hook; did you mean "onData"?', () => ({ onHit() {}, ondata() {} })],
    ['onNeighbor is not a hook; did you mean "onNeighbour"?', () => Object.assign({ onHit() {} }, { onNeighbor() {} })],
    [
      "onCacheHit is not a hook",
      () =>
        new (class {
          onData() {}
          onCacheHit() {}
        })(),
    ],
    ["shouldCache is not a hook", () => ({ shouldCache: () => false })],
  ])("is reported: %s", async (problem, create) => {
    expect(await problemsOf(create)).toEqual([expect.stringContaining(problem)]);
  });

  test("is reported if it stands beside create", async () => {
    expect(await problemsOf(() => ({}), { onData: () => false })).toEqual([expect.stringContaining("onData stands")]);
  });

  test("is told from a scheme's own helpers", async () => {
    const create = (router) => {
      const onTimer = () => scheme.onTick();
      const scheme = {
        stats: {},
        onTimer,
        onTick() {},
        reset() {},
        onAny: () => true,
        onData() {
          return this.onAny();
        },
      };
      router.every(100, onTimer);
      return scheme;
    };
    expect(await problemsOf(create)).toEqual([]);
  });
});

test("a scheme knows whether the user chose its eviction policy, also after a reload", async () => {
  const seen = [];
  const create = ({ cache, prefix, uriOf }) => seen.push(`${uriOf(prefix)} ${cache.chosenPolicy}`) && {};
  const prefixes = [{ prefix: "/a" }, { prefix: "/b", packets: 5 }, { prefix: "/c", packets: 5, eviction: "lru" }];
  const node = await routerWith(using(create, { prefixes }));
  expect(seen.splice(0)).toEqual(["/ undefined", "/a undefined", "/b undefined", "/c lru"]);
  await node.reloadWith({ eviction: "lru" });
  expect(seen).toEqual(["/ lru", "/a lru", "/b lru"]);
});
