// The parts that keep a scheme's long jobs and large tables from stopping the event loop, each against an obvious twin.
import { LRUCache } from "lru-cache";
import { expect, test } from "vitest";
import { NameCache } from "../../src/scheme/parts/name-cache.ts";
import { Queue } from "../../src/util/queue.ts";
import { seededRandom } from "../../src/util/random.ts";
import { finish, Pace, rankInSteps } from "../../src/util/steps.ts";

function dice() {
  const random = seededRandom(1);
  return (sides) => Math.floor(random() * sides);
}

test("a queue agrees with a Map, and so does a walk through it while values leave", () => {
  const [queue, twin, roll] = [new Queue(), new Map(), dice()];
  for (let value = 0; value < 300; value++) twin.set(value, queue.push(value));
  const [walk, twinWalk] = [queue.walk(), twin.keys()];
  for (const value of twinWalk) {
    expect(walk.next().value).toBe(value);
    const leaving = value + roll(4) - 1;
    if (twin.has(leaving)) queue.remove(twin.get(leaving));
    twin.delete(leaving);
  }
  expect([walk.next().done, queue.size, [...queue.walk()]]).toEqual([true, twin.size, [...twin.keys()]]);
});

test("a name cache agrees with lru-cache, for long names too", () => {
  const twin = new LRUCache({ maxSize: 12, sizeCalculation: (_, key) => 1 + (key.length >> 7) });
  const [cache, roll] = [new NameCache(12), dice()];
  const keys = Array.from({ length: 30 }, (_, n) => String(n).padEnd([3, 3, 3, 200, 3, 2000][n % 6]));
  for (let step = 0; step < 2000; step++) {
    const [key, verb] = [keys[roll(keys.length)], ["set", "get", "peek", "delete"][roll(4)]];
    if (verb === "set") for (const each of [cache, twin]) each.set(key, step);
    else expect(cache[verb](key)).toBe(twin[verb](key));
    expect([cache.size, cache.latest(5)]).toEqual([twin.size, [...twin.entries()].slice(0, 5)]);
  }
});

test.each([0, 1, 2, 3, 64, 5001])("a ranking of %i keys is that of a stable sort", (count) => {
  const roll = dice();
  const keys = Array.from({ length: count }, () => roll(50) - 25);
  const ranking = finish(rankInSteps(count, (index) => keys[index], new Pace()));
  expect([...ranking]).toEqual([...keys.keys()].sort((a, b) => keys[a] - keys[b]));
});

test("a job of many short loops yields as often as one of a long loop, and a small job never", () => {
  function yields(loops, count) {
    const pace = new Pace();
    return Array.from({ length: loops }, () => [...pace.repeat(count, () => {})]).flat().length;
  }
  expect([yields(1, 100_000), yields(1000, 100), yields(10, 100)]).toEqual([6, 6, 0]);
});
