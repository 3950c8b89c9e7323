import { expect, test } from "vitest";
import { StaticRoutes } from "../../src/daemon/static-routes.ts";
import { FaceId } from "../../src/link/face.ts";
import { Rib } from "../../src/mgmt/rib.ts";
import { finish } from "../../src/util/steps.ts";
import { keyFromUri } from "../../src/wire/uri.ts";
import { rig } from "../support/rig.ts";

const route = (uri, via) => ({ prefix: keyFromUri(uri), via, cost: 0 });
const many = (under, via) => Array.from({ length: 200 }, (_, n) => route(`${under}/${n}`, via));

async function configured(settings) {
  const { router, peer, state } = await rig(settings);
  const faces = { a: peer().face, b: peer().face, blackhole: peer({ id: FaceId.Null }).face };
  const [rib, refusals] = [new Rib(router), []];
  const routes = new StaticRoutes(
    rib,
    ({ via }) => [faces[via]],
    () => refusals.push(1),
  );
  const viaOf = (uri) =>
    Object.keys(faces)
      .filter((via) => state.fib.matchKey(keyFromUri(uri)).some(({ face }) => face === faces[via]))
      .join();
  /** Where the name goes, from step to step. */
  function follow(uri, steps) {
    const seen = new Set();
    for (const _ of steps) seen.add(viaOf(uri));
    return [...seen.add(viaOf(uri))];
  }
  return { rib, routes, refusals, viaOf, follow };
}

test("a prefix that a reload moves to another peer is never without a route", async () => {
  const { routes, follow } = await configured();
  finish(routes.apply(many("/film", "a")));
  expect(follow("/film/199", routes.apply(many("/film", "b")))).toEqual(["a", "a,b", "b"]);
});

test("nothing slips past a black hole while it comes or goes with a default route", async () => {
  const { routes, follow } = await configured();
  const [open, shut] = [route("/", "a"), route("/private", "blackhole")];
  expect(follow("/private", routes.apply([open, ...many("/film", "b"), shut]))).toEqual(["", "blackhole"]);
  expect(follow("/private", routes.apply([]))).toEqual(["blackhole", ""]);
});

test("a full table can be replaced, and only what is beyond the limit is refused", async () => {
  const { routes, rib, refusals, viaOf } = await configured({ limits: { routes: 200 } });
  finish(routes.apply(many("/old", "a")));
  finish(routes.apply([...many("/new", "b"), route("/one-more", "b")]));
  expect([rib.size, refusals.length, viaOf("/old/0"), viaOf("/new/199")]).toEqual([200, 1, "", "b"]);
});

test("a later configuration wins over one that is still being applied", async () => {
  const { routes, rib, viaOf } = await configured();
  const earlier = routes.apply(many("/old", "a"));
  while (rib.size === 0) earlier.next();
  finish(routes.apply([route("/new", "b")]));
  finish(earlier);
  expect([rib.size, viaOf("/new")]).toEqual([1, "b"]);
});
