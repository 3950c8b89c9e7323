// The structures that keep the forwarding path fast, each against a slow and obvious twin.

import fc from "fast-check";
import { expect, test } from "vitest";
import { ContentStore } from "../../src/table/content-store.ts";
import { DeadNonces } from "../../src/table/dead-nonces.ts";
import { lru } from "../../src/table/eviction/lru.ts";
import { random as randomEviction } from "../../src/table/eviction/random.ts";
import { HashSlots } from "../../src/table/hash-slots.ts";
import { Named, NameTable } from "../../src/table/name-table.ts";
import { Partition } from "../../src/table/partition.ts";
import { InRecord, OutRecord, Pit, PitEntry } from "../../src/table/pit.ts";
import { LargeMap } from "../../src/util/large-map.ts";
import { NameMap } from "../../src/util/name-map.ts";
import { seededRandom } from "../../src/util/random.ts";
import { SmallMap } from "../../src/util/small-map.ts";
import { finish, sortInSteps } from "../../src/util/steps.ts";
import { Timer, TimerHeap } from "../../src/util/timers.ts";
import { copyBytes } from "../../src/wire/bytes.ts";
import { DataPacket, encodeData, NULL_SIGNER } from "../../src/wire/data.ts";
import { encodeInterest, InterestPacket } from "../../src/wire/interest.ts";
import { NameView } from "../../src/wire/name.ts";
import { keyFromUri } from "../../src/wire/uri.ts";

const steps = (step) => fc.array(step, { maxLength: 150, size: "max" });
const [dataPacket, interestPacket] = [new DataPacket(1), new InterestPacket(1)];

function dataOf(uri) {
  const wire = encodeData(keyFromUri(uri), uri, { signer: NULL_SIGNER });
  dataPacket.parse(wire, 0, wire.length);
  return dataPacket;
}

function interestOf(uri, selectors) {
  const wire = encodeInterest(keyFromUri(uri), 1, selectors);
  interestPacket.parse(wire, 0, wire.length);
  return interestPacket;
}

const ownerOf = (packets, beforeEvict = () => {}) => ({
  partition: new Partition({ bytes: 1e9, packets }, lru.create()),
  beforeEvict,
});

test.each([
  ["as it is divided into shards", 12_000, -1],
  ["when many hashes of a divided table are equal", 12_000, 0xf000_00ff | 0],
  ["when most hashes are equal", 200, 6],
])("the name table agrees with a Map %s", (_, names, hashBits) => {
  const [table, twin, random, view] = [new NameTable(new HashSlots(4096)), new Map(), seededRandom(1), new NameView(1)];
  let disagreements = 0;
  for (let step = 0; step < 4 * names; step++) {
    const key = keyFromUri(`/${Math.floor(random() * names)}`);
    view.load(key).hashes[1] &= hashBits;
    const entry = Object.assign(new Named(), { hash: view.hash, bytes: view.bytes, nameLength: key.length });
    const known = twin.get(key);
    if (table.find(view, 1) !== known) disagreements++;
    twin.set(key, entry);
    if (!known) table.add(entry);
    else if (random() < 0.5) table.replace(known, entry);
    else if (twin.delete(key)) table.delete(known);
  }
  expect([disagreements, table.size]).toEqual([0, twin.size]);
  expect([...table.scan()].map(({ key }) => key).sort()).toEqual([...twin.keys()].sort());
});

test("the PIT finds and matches what a list does, though it uses its entries again", () => {
  const step = fc.record({
    uri: fc.constantFrom("/a", "/a/b", "/c"),
    canBePrefix: fc.boolean(),
    mustBeFresh: fc.boolean(),
  });
  fc.assert(
    fc.property(steps(step), (script) => {
      const pit = new Pit(1, () => {});
      let twin = [];
      for (const { uri, ...selectors } of script) {
        const id = JSON.stringify([uri, selectors]);
        const known = twin.find((other) => other.id === id)?.entry;
        expect(pit.find(interestOf(uri, selectors))).toBe(known);
        if (known) pit.delete(known);
        twin = known
          ? twin.filter(({ entry }) => entry !== known)
          : [{ id, uri, entry: pit.add(interestPacket) }, ...twin];
        const exact = twin.filter((other) => other.uri === "/a/b");
        const shorter = twin.filter((other) => other.uri === "/a" && other.entry.canBePrefix);
        const places = pit.match(dataOf("/a/b")).map((match) => twin.findIndex(({ entry }) => entry === match));
        expect(places).toEqual([...exact, ...shorter].map((other) => twin.indexOf(other)));
        expect([pit.size, pit.list().length]).toEqual([twin.length, twin.length]);
      }
    }),
    { numRuns: 30 },
  );
});

/** Gives every field but these another value, so that one that a reset forgets is noticed, also if it is new. */
function soil(object, except) {
  for (const key of Object.keys(object)) if (!except.includes(key)) object[key] = 77;
}

test("a PIT entry that is used again has nothing left of its last Interest", () => {
  const pit = new Pit(1, () => {});
  const first = pit.add(interestOf("/old", { canBePrefix: true }), "old");
  const records = [first.ensureInRecord("old"), first.ensureOutRecord("old")];
  pit.delete(first);
  for (const record of records) soil(record, []);
  const ofUnusualLives = ["strategyInfo", "detour", "detoured"];
  soil(first, [...ofUnusualLives, "inRecords", "outRecords", "expiry", "page"]);

  const second = pit.add(interestOf("/new"), "new");
  expect(second).toBe(first);
  expect([second.ensureInRecord("in"), second.ensureOutRecord("out")]).toEqual([
    new InRecord("in"),
    new OutRecord("out"),
  ]);
  const { id, page, bytes, start, end, nameStart, expiry } = second;
  const own = { hash: interestPacket.name.hash, nameLength: 5, depth: 1, page, bytes, start, end, nameStart, expiry };
  expect(second).toEqual(
    Object.assign(new PitEntry("new"), own, { id, inRecords: [records[0]], outRecords: [records[1]] }),
  );

  second.detoured = true;
  pit.delete(second);
  expect(pit.add(interestOf("/third"), "new")).not.toBe(second);
});

test("a cache entry is used again only if no scheme has seen it", () => {
  const [store, owner] = [new ContentStore(1, { recycles: true }), ownerOf(1)];
  const first = Object.assign(store.insert(dataOf("/1"), owner, 10, 0), { hits: 3, state: "old" });
  const second = store.insert(dataOf("/2"), owner, 20, 0);
  expect([second === first, second.uri, second.size, second.hits, second.state]).toEqual([
    true,
    "/2",
    20,
    0,
    undefined,
  ]);
  second.show();
  expect(store.insert(dataOf("/3"), owner, 30, 0)).not.toBe(second);
  expect([second.cached, second.size]).toEqual([false, 20]);
});

test("a large store changes hands and shrinks in steps, and shows no entry of a former owner meanwhile", () => {
  const jobs = [];
  const store = new ContentStore(1, { recycles: true, run: (job) => jobs.push(job) });
  const lost = [];
  const [old, skipped, heir] = [ownerOf(3000, ({ uri }) => lost.push(uri)), ownerOf(3000), ownerOf(3000)];
  for (let i = 0; i < 3000; i++) store.insert(dataOf(`/${i}`), old, 10, 0);
  const done = [];
  store.rehome(
    () => skipped,
    [old.partition],
    () => done.push("overtaken"),
  );
  jobs[0].next();
  expect(lost.length).toBeLessThan(1000);
  store.rehome(
    () => heir,
    [old.partition, skipped.partition],
    () => done.push("last"),
  );
  expect(store.find(interestOf("/2999"), 0).owner).toBe(heir);
  expect(store.get(keyFromUri("/0")).owner).toBe(heir);
  for (const job of jobs.splice(0)) finish(job);
  expect([done, lost.length, new Set(lost).size]).toEqual([["last"], 3000, 3000]);
  expect([old, skipped, heir].map(({ partition }) => partition.packets)).toEqual([0, 0, 3000]);

  heir.partition.capacity = { bytes: 1e9, packets: 100 };
  store.trim(heir.partition);
  jobs[0].next();
  expect(store.insert(dataOf("/late"), heir, 10, 0)).toBe(undefined);
  expect(store.size).toBeGreaterThan(2000);
  finish(jobs[0]);
  expect([store.insert(dataOf("/late"), heir, 10, 0).uri, store.size]).toEqual(["/late", 100]);
});

test("timers leave the heap and its run in the order of a sorted list", () => {
  fc.assert(
    fc.property(steps(fc.tuple(fc.nat(15), fc.option(fc.constantFrom(0, 3, 40, 40, 40, 900)))), (script) => {
      const [heap, twin] = [new TimerHeap(), new Map()];
      const timers = Array.from({ length: 16 }, () => new Timer(() => {}));
      for (const [now, [id, delay]] of script.entries()) {
        twin.delete(id);
        if (delay === null) heap.cancel(timers[id]);
        else heap.set(timers[id], twin.set(id, now + delay).get(id));
        const first = [...twin].sort((a, b) => a[1] - b[1])[0]?.[0] ?? -1;
        expect([timers.indexOf(heap.first), heap.size]).toEqual([first, twin.size]);
      }
    }),
    { numRuns: 40 },
  );
});

test("the dead nonces agree with a Set", () => {
  const [list, twin, random] = [new DeadNonces(), new Set(), seededRandom(1)];
  let disagreements = 0;
  for (let step = 0; step < 5000; step++) {
    const [hash, nonce] = [2 * Math.floor(random() * 60) - 60, Math.floor(random() * 60) - 30];
    if (list.has(hash, nonce, 0) !== twin.has(`${hash} ${nonce}`)) disagreements++;
    list.add(hash, nonce, 0);
    twin.add(`${hash} ${nonce}`);
  }
  expect([disagreements, list.size(0)]).toEqual([0, twin.size]);
});

test("a name map agrees with a Map, before and after it is divided", () => {
  const [map, twin, random] = [new NameMap(), new Map(), seededRandom(1)];
  let disagreements = 0;
  for (let step = 0; step < 30_000; step++) {
    const key = `/${Math.floor(random() * 20_000)}/seg=0`;
    if (map.get(key) !== twin.get(key)) disagreements++;
    if (twin.delete(key)) map.delete(key);
    else if (twin.set(key, step)) map.add(key, step);
  }
  expect([disagreements, map.size]).toEqual([0, twin.size]);
  expect(Math.max(...map.shards.map(({ size }) => size))).toBeLessThan(twin.size / 100);
});

test("the random policy draws from a large cache as from one list", () => {
  const [dice, twinDice, twin] = [seededRandom(1), seededRandom(1), []];
  const policy = randomEviction.create({ random: dice });
  for (let step = 0; step < 6000; step++) {
    policy.insert(twin[twin.push({ step }) - 1]);
    if (step % 2 > 0) continue;
    const index = Math.floor(twinDice() * twin.length);
    expect(policy.victim()).toBe(twin[index]);
    policy.remove(twin[index]);
    twin[index] = twin.at(-1);
    twin.pop();
  }
});

test("a small map agrees with a Map, in its order too", () => {
  const [map, twin, random] = [new SmallMap(), new Map(), seededRandom(1)];
  const keys = [{ id: 0 }, { id: 1 }, { id: 2 }];
  for (let step = 0; step < 300; step++) {
    const [key, verb, value] = [keys[Math.floor(random() * 3)], random() < 0.5 ? "set" : "delete", { step }];
    for (const each of [map, twin]) each[verb](key, value);
    expect([map.size, map.keys()]).toEqual([twin.size, [...twin.keys()]]);
    expect(keys.map((each) => map.get(each))).toEqual(keys.map((each) => twin.get(each)));
  }
});

test("a large map agrees with a Map", () => {
  const [map, twin, random] = [new LargeMap(), new Map(), seededRandom(1)];
  let disagreements = 0;
  for (let step = 0; step < 60_000; step++) {
    const [key, verb] = [Math.floor(random() * 30_000), random() < 0.8 ? "set" : "delete"];
    if (map.get(key) !== twin.get(key) || map.has(key) !== twin.has(key)) disagreements++;
    const value = { step };
    for (const each of [map, twin]) each[verb](key, value);
  }
  const stepsIn = (each) =>
    Int32Array.from(each.values(), ({ step }) => step)
      .sort()
      .join();
  expect([disagreements, stepsIn(map)]).toEqual([0, stepsIn(twin)]);
});

test("a copy has the bytes that its source has now, whatever was copied before", () => {
  const memory = Buffer.alloc(600);
  const sources = [memory, memory.subarray(100), Buffer.alloc(500)];
  fc.assert(
    fc.property(
      steps(fc.tuple(fc.nat(2), fc.constantFrom(0, 7), fc.constantFrom(30, 200, 400), fc.nat(255))),
      (script) => {
        for (const [index, start, end, byte] of script) {
          const [from, to] = [sources[index], Buffer.alloc(end - start + 1)];
          from[byte] = byte ^ end;
          expect(copyBytes(from, start, end, to, 1)).toBe(to.length);
          expect(to.subarray(1).equals(from.subarray(start, end))).toBe(true);
        }
      },
    ),
    { numRuns: 10 },
  );
});

test.each([0, 1024, 20_000])("sorting %i keys in steps gives what sorting them at once does", (count) => {
  const random = seededRandom(1);
  const keys = Array.from({ length: count }, () => String(Math.floor(random() * count)));
  expect(finish(sortInSteps(keys)).join()).toBe([...new Set(keys)].sort().join());
});
