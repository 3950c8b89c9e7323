import { expect, test, vi } from "vitest";
import { Rib } from "../../src/mgmt/rib.ts";
import { pick, seededRandom } from "../../src/util/random.ts";
import { keyFromUri, uriFromKey } from "../../src/wire/uri.ts";
import { SCALE } from "../support/mutation.ts";
import { rig } from "../support/rig.ts";

const [CHILD_INHERIT, CAPTURE] = [1, 2];

/** The FIB that a list of routes calls for, worked out from nothing. */
function slowFib(routes) {
  const fib = {};
  for (const prefix of new Set(routes.map((route) => route.prefix))) {
    const hops = {};
    for (let at = prefix; ; at = at.replace(/\/\w+$/, "")) {
      const here = routes.filter((route) => route.prefix === at);
      const usable = here.filter(({ flags }) => at === prefix || flags & CHILD_INHERIT);
      for (const { face, cost } of usable.sort((a, b) => a.cost - b.cost)) hops[face.id] ??= cost;
      if (at === "" || here.some(({ flags }) => flags & CAPTURE)) break;
    }
    fib[prefix || "/"] = hops;
  }
  return fib;
}

test.each([
  ["any change", undefined, 1],
  ["changes that overtake each other's steps", 1, 12],
])("after %s, the FIB is what all the routes together call for", async (_, prefixesPerStep, changes) => {
  const { router, peer, state, clock } = await rig();
  const rib = new Rib(router, prefixesPerStep);
  const random = seededRandom(1);
  const faces = Array.from({ length: 3 }, () => peer().face);
  let [routes, heard] = [[], 0];
  rib.watch((event) => {
    heard += event === "added" ? 1 : -1;
  });
  for (let step = 0; step < 2500 * Math.sqrt(changes) * SCALE; step++) {
    const prefix = pick(random, ["", "/a", "/a/b", "/a/b/c", "/a/b/c/d", "/a/e", "/f/g"]);
    const [face, origin, chance] = [pick(random, faces), pick(random, [0, 255]), random()];
    const key = keyFromUri(prefix || "/");
    routes = routes.filter((route) => route.prefix !== prefix || route.face !== face || route.origin !== origin);
    if (chance < 0.04) {
      face.close();
      faces[faces.indexOf(face)] = peer().face;
      routes = routes.filter((route) => route.face !== face);
    } else if (chance < 0.6) {
      rib.unregister(key, face, origin);
    } else {
      const route = { face, origin, cost: pick(random, [1, 2, 3]), flags: pick(random, [0, 1, 1, 1, 1, 2, 3]) };
      rib.register(key, route);
      routes.push({ prefix, ...route });
    }
    if (changes > 1 && random() < 0.2) clock.step(clock.now());
    if (step % changes > 0) continue;
    if (changes > 1) clock.advance(0);
    const hopsOf = (hops) => Object.fromEntries(hops.map((hop) => [hop.face.id, hop.cost]));
    const fib = Object.fromEntries(state.fib.entries().map(([name, hops]) => [uriFromKey(name), hopsOf(hops)]));
    expect([fib, rib.size, heard]).toEqual([slowFib(routes), routes.length, routes.length]);
  }
  for (const face of faces) face.close();
  clock.advance(0);
  expect([rib.nodes.size, rib.nodesByFace.size]).toEqual([0, 0]);
});

test("at equal cost, a prefix's own route comes before the default route", async () => {
  const { router, peer, state } = await rig();
  const rib = new Rib(router);
  const [general, specific] = [peer().face, peer().face];
  rib.register(keyFromUri("/"), { face: general, origin: 0, cost: 0, flags: CHILD_INHERIT });
  rib.register(keyFromUri("/a"), { face: specific, origin: 0, cost: 0, flags: CHILD_INHERIT });
  expect(state.fib.get(keyFromUri("/a")).map(({ face }) => face.id)).toEqual([specific.id, general.id]);
});

test.each([
  ["faces on one prefix", (i, faces) => ["/a", faces[i], CHILD_INHERIT], 1],
  ["capturing faces on one prefix", (i, faces) => ["/a", faces[i], CAPTURE], 1],
  ["prefixes on one face", (i, faces) => [`/a/${i}`, faces[0], CHILD_INHERIT], 1],
  ["prefixes below a default route", (i, faces) => [i ? `/a/${i}` : "/", faces[i], CHILD_INHERIT], 2],
  ["faces above one prefix", (i, faces) => [i ? "/a" : "/a/b/c", faces[i], CHILD_INHERIT], 2],
  ["faces above capturing prefixes", (i, faces) => (i % 2 ? ["/a", faces[i], 1] : [`/a/${i}`, faces[i], CAPTURE]), 1],
])("adding and closing many %s touches each next hop once", async (_shape, routeOf, hopsPerRoute) => {
  const { router, peer, state, clock } = await rig();
  const rib = new Rib(router);
  const faces = Array.from({ length: 300 }, () => peer().face);
  const [added, removed] = [vi.spyOn(router, "addNextHop"), vi.spyOn(state.fib, "remove")];
  for (const i of faces.keys()) {
    const [uri, face, flags] = routeOf(i, faces);
    rib.register(keyFromUri(uri), { face, origin: 0, cost: 0, flags });
  }
  expect(added.mock.calls.length).toBe(state.fib.hopCount);
  expect(state.fib.hopCount).toBeGreaterThan((faces.length - 1) * hopsPerRoute);
  for (const face of faces.reverse()) face.close();
  clock.advance(0);
  // The Router removes a closed face's next hops, and the RIB looks at each route once more.
  expect(added.mock.calls.length + removed.mock.calls.length).toBeLessThanOrEqual(
    faces.length * (2 * hopsPerRoute + 1),
  );
  expect([state.fib.hopCount, rib.size]).toEqual([0, 0]);
});

test("one face cannot pile up origins, and inheritance cannot grow the FIB without bound", async () => {
  const { router, peer, state } = await rig({ limits: { routes: 100 } });
  const rib = new Rib(router);
  const add = (uri, face, origin = 0) => rib.register(keyFromUri(uri), { face, origin, cost: 0, flags: CHILD_INHERIT });
  const { face } = peer();
  expect(Array.from({ length: 40 }, (_, origin) => add("/a", face, origin)).filter(Boolean)).toHaveLength(32);
  face.close();
  for (let i = 0; i < 50; i++) add("/", peer().face);
  const accepted = Array.from({ length: 50 }, (_, i) => add(`/${i}`, peer().face)).filter(Boolean);
  expect([accepted.length, state.fib.hopCount]).toEqual([19, 50 + 19 * 51]);
});

test("a default route and a closing face reach many prefixes in steps, within the FIB's bound", async () => {
  const { router, peer, state, clock } = await rig({ limits: { routes: 1100 } });
  const rib = new Rib(router);
  const add = (uri, face) => rib.register(keyFromUri(uri), { face, origin: 0, cost: 0, flags: CHILD_INHERIT });
  const { face } = peer();
  for (let i = 0; i < 1000; i++) add(`/a/${i}`, face);
  const accepted = Array.from({ length: 50 }, () => add("/", peer().face)).filter(Boolean).length;
  expect(state.fib.hopCount).toBeLessThan(3000);
  clock.advance(0);
  expect([accepted, state.fib.hopCount]).toEqual([9, 1000 + 9 * 1001]);
  face.close();
  expect([rib.size > 500, rib.routesOf(keyFromUri("/a/999"))]).toEqual([true, []]);
  clock.advance(0);
  expect([rib.size, state.fib.hopCount]).toEqual([9, 9]);
});

test("a route that comes into the path of its face's default route, while that is under way, passes the face on", async () => {
  const { router, peer, state, clock } = await rig();
  const rib = new Rib(router, 1);
  const add = (uri, face) => rib.register(keyFromUri(uri), { face, origin: 0, cost: 0, flags: CHILD_INHERIT });
  const [own, general] = [peer().face, peer().face];
  for (const uri of ["/first", "/a/b"]) add(uri, own);
  for (const uri of ["/", "/a"]) add(uri, general);
  clock.advance(0);
  expect(state.fib.get(keyFromUri("/a/b")).map(({ face }) => face.id)).toEqual([own.id, general.id]);
});
