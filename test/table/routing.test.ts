// The FIB, the ordered set and the measurements table, each against a plain twin or a worked example.
import { expect, test } from "vitest";
import { MeasurementTable } from "../../src/strategy/measurements.ts";
import { Fib } from "../../src/table/fib.ts";
import { OrderedSet } from "../../src/table/ordered-set.ts";
import { pick, seededRandom } from "../../src/util/random.ts";
import { finish } from "../../src/util/steps.ts";
import { NameView } from "../../src/wire/name.ts";
import { keyFromUri } from "../../src/wire/uri.ts";

test("the FIB holds what a list of routes would, the cheapest first and the oldest among equals", () => {
  const [random, fib] = [seededRandom(1), new Fib(1)];
  const prefixes = ["/", "/a", "/a/b", "/c"].map(keyFromUri);
  let routes = [];
  for (let step = 0; step < 600; step++) {
    const [prefix, face, cost] = [pick(random, prefixes), pick(random, [..."pqrst"]), pick(random, [0, 1, 2])];
    const old = routes.find((route) => route.prefix === prefix && route.face === face);
    const dice = random();
    if (dice < 0.5) {
      expect(fib.add(prefix, face, cost)).toBe(!old);
      if (old?.cost !== cost) routes = [...routes.filter((route) => route !== old), { prefix, face, cost }];
    } else if (dice < 0.9) {
      fib.remove(prefix, face);
      routes = routes.filter((route) => route !== old);
    } else {
      finish(fib.removeFace(face));
      routes = routes.filter((route) => route.face !== face);
    }
    const at = (key) => routes.filter((route) => route.prefix === key).sort((a, b) => a.cost - b.cost);
    const used = prefixes.filter((key) => at(key).length > 0);
    expect([fib.entries(), fib.hopCount, fib.has(prefix, face)]).toEqual([
      used.map((key) => [key, at(key)]),
      routes.length,
      dice < 0.5,
    ]);
    expect(fib.prefixesUnder(prefix)).toEqual(used.filter((key) => key.startsWith(prefix)));
    const name = keyFromUri("/a/b/c");
    expect(fib.matchKey(name)).toEqual(at(used.findLast((key) => name.startsWith(key))));
  }
});

test("a face with many next hops leaves the FIB in steps, but is not found after the first", () => {
  const fib = new Fib(1);
  const keys = Array.from({ length: 2000 }, (_, index) => keyFromUri(`/a/${index}`));
  for (const key of [...keys, keyFromUri("/a")]) fib.add(key, "leaving", 0);
  fib.add(keys[1999], "other", 5);
  fib.add("", "default", 0);
  const steps = fib.removeFace("leaving");
  expect([steps.next().done, fib.hopCount > 1000]).toEqual([false, true]);
  const found = [fib.match(new NameView(1).load(keys[1997])), fib.matchKey(keys[1998]), fib.get(keys[1999])];
  expect(found.map((hops) => hops.map(({ face }) => face))).toEqual([["default"], ["default"], ["other"]]);
  finish(steps);
  expect([fib.size, fib.hopCount]).toEqual([2, 2]);
});

test("an ordered set finds the keys under a prefix as a filter would", () => {
  const [random, set, twin] = [seededRandom(2), new OrderedSet(), new Set()];
  const word = () => Array.from({ length: Math.floor(random() * 5) }, () => pick(random, [..."abc"])).join("");
  for (let step = 0; step < 1000; step++) {
    const [key, prefix] = [word(), word()];
    if (twin.delete(key)) set.delete(key);
    else if (twin.add(key)) set.add(key, random(), key);
    expect(set.startingWith(prefix)).toEqual([...twin].filter((other) => other.startsWith(prefix)).sort());
  }
});

test("an ordered set stays shallow when keys come in order", () => {
  const [random, set] = [seededRandom(3), new OrderedSet()];
  // As a list, this many would overflow the stack.
  for (let i = 100_000; i < 130_000; i++) set.add(String(i), random(), i);
  expect([set.startingWith("10000").length, set.startingWith("12999").length]).toEqual([10, 10]);
});

test("measurements are private to their strategy, expire, and are bounded together", () => {
  let now = 0;
  const table = new MeasurementTable(() => now);
  const [mine, yours] = [table.newPart(), table.newPart()];
  mine.set("a", 1, 10);
  now = 9;
  expect([mine.get("a"), yours.get("a")]).toEqual([1, undefined]);
  now = 10;
  expect(mine.get("a")).toBeUndefined();
  for (let i = 0; i < 3000; i++) yours.set(String(i).padEnd(7498), i, 10);
  expect(table.size).toBe(2000);
});
