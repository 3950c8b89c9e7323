// The scheme beside the paper's election and protocol taken literally, with no packets, on random meshes.
// The literal versions work out their own distances, routes and tables. They share only the map with the scheme.
import { expect, test } from "vitest";
import { Network } from "../../../src/sim/network.ts";
import { seededRandom } from "../../../src/util/random.ts";
import { encodeData } from "../../../src/wire/data.ts";
import { keyFromUri } from "../../../src/wire/uri.ts";
import { interest, parse } from "../../support/packets.ts";
import { setupOf } from "../../support/scenario.ts";

const ROUTERS = Array.from({ length: 14 }, (_, router) => router);
const [ORIGINS, EDGES] = [
  [0, 1],
  [9, 10, 11, 12, 13],
];
const [CAPACITY, SEGMENTS] = [6, 90];
const nameOf = (router) => `r${router}`;

/** A tree with five more links. No two paths are equally long. */
function drawMesh(random) {
  const below = (limit) => Math.floor(random() * limit);
  const links = ROUTERS.slice(1).map((router) => [below(router), router]);
  while (links.length < ROUTERS.length + 4) {
    const [a, b] = [below(ROUTERS.length), below(ROUTERS.length)];
    if (a < b && !links.some((link) => link[0] === a && link[1] === b)) links.push([a, b]);
  }
  return links.map(([a, b]) => ({ a, b, delay: 1 + below(9000) / 1000 }));
}

/** `distance[a][b]`, and `next[a][b]`, the first hop, by Floyd and Warshall's algorithm. */
function routesOf(mesh) {
  const distance = ROUTERS.map((a) => ROUTERS.map((b) => (a === b ? 0 : Number.POSITIVE_INFINITY)));
  const next = ROUTERS.map(() => []);
  for (const { a, b, delay } of mesh) [distance[a][b], distance[b][a], next[a][b], next[b][a]] = [delay, delay, b, a];
  for (const via of ROUTERS)
    for (const a of ROUTERS)
      for (const b of ROUTERS)
        if (distance[a][via] + distance[via][b] < distance[a][b])
          [distance[a][b], next[a][b]] = [distance[a][via] + distance[via][b], next[a][via]];
  const byDistance = (from, routers) => routers.toSorted((a, b) => distance[from][a] - distance[from][b]);
  return { distance, next, byDistance };
}

/** Section III. Returns the labels that the first round gives, and the routers that it leaves optimised. */
function paperElection({ distance, byDistance }, k) {
  const circles = ROUTERS.map((router) => byDistance(router, ROUTERS).slice(0, k));
  const fractional = circles.map((circle, router) => circle.reduce((sum, peer) => sum + distance[router][peer], 0));
  const [labels, optimised] = [ROUTERS.map(() => undefined), []];
  for (const router of ROUTERS.toSorted((a, b) => fractional[a] - fractional[b])) {
    const taken = circles[router].flatMap((peer) => labels[peer] ?? []);
    if (new Set(taken).size < taken.length) continue;
    const free = ROUTERS.slice(0, k).filter((label) => !taken.includes(label));
    for (const peer of circles[router]) labels[peer] ??= free.shift();
    optimised.push(router);
  }
  return { labels, optimised: optimised.sort((a, b) => a - b) };
}

/** Section IV. Returns a function that asks at a router, and says whether a cache answered. */
function paperProtocol({ next, byDistance }, labels, k) {
  const stores = ROUTERS.map(() => []);
  const notes = ROUTERS.map(() => new Set());
  function use(router, segment) {
    stores[router] = [segment, ...stores[router].filter((other) => other !== segment)].slice(0, CAPACITY);
  }
  return (edge, segment) => {
    const holders = ROUTERS.filter((router) => labels[router] === segment % k);
    const holderFor = (router) => byDistance(router, holders)[0];
    const [trail, missed] = [[], new Set()];
    let [router, goal] = [edge, undefined];
    while (router !== undefined && !stores[router].includes(segment)) {
      trail.push(router);
      if (holderFor(router) === router) missed.add(router);
      if (missed.has(holderFor(router))) notes[router].delete(segment);
      if (goal === router) goal = undefined;
      if (notes[router].has(segment)) goal ??= holderFor(router);
      router = next[router][goal ?? byDistance(router, ORIGINS)[0]];
    }
    if (router !== undefined) use(router, segment);
    for (const passed of trail.reverse()) {
      // The one departure: a holder that has a segment already is not sent it again, so its age is not renewed.
      if (!stores[holderFor(passed)].includes(segment)) use(holderFor(passed), segment);
      if (holderFor(passed) !== passed) notes[passed].add(segment);
    }
    return router !== undefined;
  };
}

async function elected(seed, k) {
  const mesh = drawMesh(seededRandom(seed, "mesh"));
  const setup = await setupOf({
    topology: {
      links: mesh.map(({ a, b, delay }) => ({ from: nameOf(a), to: nameOf(b), delay: `${delay.toFixed(3)}ms` })),
      origins: { at: ORIGINS.map(nameOf) },
      clients: { at: EDGES.map(nameOf) },
    },
    cache: { scheme: { name: "cooperative", labels: k, refresh: "1h" }, packets: CAPACITY },
    workload: { download: { prefix: "/tv" } },
  });
  const net = new Network(setup.topology, setup.routers, seed);
  net.clock.advance(70_000);
  const states = ROUTERS.map((router) =>
    net.routers[setup.topology.routers.indexOf(nameOf(router))].schemes.root.status(),
  );
  return { net, states, routes: routesOf(mesh) };
}

const CASES = [
  [9, 3],
  [10, 4],
  [3, 6],
];

test.each(CASES)("on mesh %d with %d labels, the election ends as the paper's", async (seed, k) => {
  const { states, routes } = await elected(seed, k);
  const { labels, optimised } = paperElection(routes, k);
  expect(ROUTERS.filter((router) => states[router].election === "optimised")).toEqual(optimised);
  // A router that the first round leaves out takes the label whose holder is furthest away.
  const farthestLabel = (router) =>
    [...new Set(routes.byDistance(router, ROUTERS).flatMap((peer) => labels[peer] ?? []))].at(-1);
  expect(states.map(({ label }) => label)).toEqual(labels.map((label, router) => label ?? farthestLabel(router)));
});

test.each(CASES)("on mesh %d with %d labels, every request hits or misses as in the paper", async (seed, k) => {
  const { net, states, routes } = await elected(seed, k);
  const twin = paperProtocol(
    routes,
    states.map(({ label }) => label),
    k,
  );
  let [fromOrigin, delivered] = [0, 0];
  for (const port of net.clients) port.in.receiver.receive = () => delivered++;
  for (const port of net.origins)
    port.in.receiver.receive = (bytes, start, end) => {
      const wire = encodeData(keyFromUri(parse(Buffer.from(bytes.subarray(start, end))).uri), Buffer.alloc(1));
      fromOrigin++;
      port.out.send(wire, 0, wire.length);
    };
  const random = seededRandom(seed, "requests");
  const [real, literal] = [[], []];
  for (let request = 0; request < 300; request++) {
    const [client, segment] = [Math.floor(random() * EDGES.length), Math.floor(SEGMENTS * random() ** 2)];
    const [wire, before] = [interest(`/tv/seq=${segment}`), fromOrigin];
    net.clients[client].out.send(wire, 0, wire.length);
    net.clock.advance(500);
    real.push(fromOrigin === before);
    literal.push(twin(EDGES[client], segment));
  }
  expect([delivered, literal.filter(Boolean).length > 50]).toEqual([300, true]);
  expect(real).toEqual(literal);
});
