import { describe, expect, test } from "vitest";
import { History } from "../../src/table/eviction/learned/history.ts";
import { learned } from "../../src/table/eviction/learned/index.ts";
import { Learner } from "../../src/table/eviction/learned/learner.ts";
import { RequestClass } from "../../src/table/eviction/learned/request-class.ts";
import { lru } from "../../src/table/eviction/lru.ts";
import { hashOf } from "../../src/util/name-hash.ts";
import { seededRandom } from "../../src/util/random.ts";

const times = (count, action) => Array.from({ length: count }, (_, index) => action(index));

/** The hit ratio of a policy on the requests from `from` on. */
function replay(definition, packets, names, from = 0) {
  const policy = definition.create({ random: seededRandom(1) }, {});
  const held = new Map();
  let hits = 0;
  for (const [index, name] of names.entries()) {
    if (held.has(name)) {
      policy.touch(held.get(name));
      hits += Number(index >= from);
      continue;
    }
    policy.beforeInsert?.(name, packets, false);
    if (held.size === packets) {
      const victim = policy.victim();
      policy.remove(victim);
      held.delete(victim.name);
    }
    held.set(name, { name, hash: hashOf(String(name)), size: 1 });
    policy.insert(held.get(name));
  }
  return hits / (names.length - from);
}

function learnerAfter(names) {
  const learner = new Learner(1);
  learner.resize(100);
  for (const name of names) learner.observe(hashOf(String(name)));
  return learner;
}

const skewed = (random, names) => Math.floor(names ** random());

describe("a class of requests", () => {
  // The worked example of docs/schemes/auto.md.
  test("is worth the best ratio of hits to time held, over all horizons", () => {
    const kind = new RequestClass(0, undefined, () => 0.01);
    for (const [gap, names] of [
      [1, 20_000],
      [4, 40_000],
      [Number.POSITIVE_INFINITY, 40_000],
    ]) {
      for (let name = 0; name < names; name++) {
        kind.addWait(0, Math.min(1000, gap - 0.5));
        if (gap < 1000) kind.addReturn(gap);
      }
    }
    kind.fit(1000, 1e9, 1);
    // The fit takes the hazard to be even within each bucket, so it is a little off.
    for (const [age, density] of [
      [0, 20 / 90],
      [1, 40 / 220],
      [3, 40 / 60],
    ])
      expect(Math.abs(kind.density(age) / density - 1)).toBeLessThan(0.1);
    expect(kind.density(4)).toBeLessThan(0.001);
  });

  test("is worth less to a newcomer, which must earn the swap, and nothing if it cannot", () => {
    /** Of 100,000 names, so many come back at once. */
    function densities(returns) {
      const kind = new RequestClass(0, undefined, () => 1e-9);
      times(100_000, (name) => kind.addWait(0, name < returns ? 0.5 : 1000));
      times(returns, () => kind.addReturn(1));
      kind.fit(1000, 1e9, 1e-6);
      return [kind.density(0), kind.netDensity(0)].map((density) => Number(density.toFixed(3)));
    }
    expect(densities(2000)).toEqual([0.02, 0.015]);
    expect(densities(400)).toEqual([0.004, 0]);
  });

  test("follows its parent until it has evidence of its own", () => {
    const parent = new RequestClass(0, undefined, () => 0.01);
    const child = new RequestClass(1, parent);
    for (const kind of [parent, child]) kind.fit(1000, 1e9, 1);
    expect(child.density(10)).toBeCloseTo(0.01, 4);
    times(1000, () => child.addWait(0, 1000));
    child.fit(1001, 1e9, 1);
    expect(child.density(10)).toBeLessThan(0.002);
  });
});

describe("the learner", () => {
  test("counts the names that never come back, though it has forgotten them", () => {
    // One name in ten is asked for a second time, five requests later.
    const learner = learnerAfter(times(30_000, (i) => (i % 11 === 10 ? i - 5 : i)));
    expect(learner.fitted(learner.newNames).chanceWithin(1000)).toBeCloseTo(0.1, 1.5);
  });

  test("learns the same from a sample of the names, as it does for a large cache", () => {
    const learner = new Learner(1);
    learner.resize(32_768);
    times(400_000, (i) => learner.observe(hashOf(String(i % 11 === 10 ? i - 5 : i))));
    expect(learner.fitted(learner.newNames).chanceWithin(1000)).toBeCloseTo(0.1, 1.5);
  });

  test("takes a new catalogue for a change of regime, but not a scan", () => {
    const random = seededRandom(2);
    const day = () => times(5000, () => skewed(random, 500));
    expect(learnerAfter([...day(), ...day().map((name) => name + 500)]).regime.changes).toBe(1);
    expect(learnerAfter([...day(), ...times(5000, (i) => i + 500), ...day()]).regime.changes).toBe(0);
  });
});

describe("the learned policy", () => {
  const random = seededRandom(3);
  const shots = times(4000, (name) => times(4, () => [name - 30 * Math.log(random()), name]));
  test.each([
    ["a loop longer than the cache", times(20_000, (i) => i % 150), 0.5],
    ["popularity that stands still", times(20_000, () => skewed(random, 10_000)), 0.06],
    [
      "popularity that lasts a moment",
      shots
        .flat()
        .sort(([a], [b]) => a - b)
        .map(([, name]) => name),
      -0.005,
    ],
    ["a new catalogue", times(8000, (i) => (i < 5000 ? 0 : 100) + Math.floor(100 * random() ** 2)), -0.01],
  ])("holds its own against LRU on %s", (_, names, lead) => {
    expect(replay(learned, 100, names, 5000) - replay(lru, 100, names, 5000)).toBeGreaterThan(lead);
  });
});

test("a name's count halves in each half-life", () => {
  const history = new History(64, 100, 1, [], 0);
  const record = history.add(7);
  history.raise(record, 7);
  const counts = [0, 100, 200].map((now) => {
    history.now = now;
    return Math.round(2 ** history.logCountOf(record));
  });
  expect(counts).toEqual([8, 4, 2]);
});
