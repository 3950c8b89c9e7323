import { describe, expect, test } from "vitest";
import { EVICTION_POLICIES } from "../../src/table/eviction/index.ts";
import { seededRandom } from "../../src/util/random.ts";
import { data, interest } from "../support/packets.ts";
import { fetch, rig } from "../support/rig.ts";

async function play(cache, script, modules) {
  const node = await rig({ cache, modules });
  const [consumer, producer] = [node.peer(), node.upstream()];
  for (const letter of script) fetch(consumer, producer, `/${letter}`);
  return { ...node, consumer, producer, left: node.cached().join("").replaceAll("/", "") };
}

test.each([
  ["lru", "abcad", "acd"],
  ["fifo", "abcad", "bcd"],
  ["lfu", "aaabbcde", "abe"],
  ["lfu", "abcbcad", "acd"],
  ["slru", "abcadefg", "afg"],
  [{ name: "slru", protected: 0.34 }, "abcabdef", "bef"],
])("%j with room for three, after %s, holds %s", async (eviction, script, left) => {
  expect((await play({ packets: 3, eviction }, script)).left).toBe(left);
});

test("a Data that renews a stale one counts as a use of its entry, as in NFD", async () => {
  const { consumer, producer, cached } = await play({ packets: 2, eviction: "lru" }, "ab");
  consumer.send(interest("/a", { mustBeFresh: true }));
  producer.send(data("/a"));
  expect([consumer.heard(), producer.heard()]).toEqual([["Data /a"], ["Interest /a"]]);
  fetch(consumer, producer, "/c");
  expect(cached()).toEqual(["/a", "/c"]);
});

test("random evicts each entry about equally often", async () => {
  const { consumer, producer, cached } = await play({ packets: 2, eviction: "random" }, "");
  let newestSurvived = 0;
  for (let i = 0; i < 600; i++) {
    fetch(consumer, producer, `/${i}`);
    if (cached().includes(`/${i - 1}`)) newestSurvived++;
  }
  expect(Math.abs(newestSurvived - 300)).toBeLessThan(45);
});

describe.each(EVICTION_POLICIES.map(({ name }) => name))("contract of %s", (eviction) => {
  test("stays within both bounds, evicts the victim it named, and never a pinned entry", async () => {
    const { consumer, producer, state, router } = await play({ packets: 20, size: "9kB", eviction }, "");
    const { partition } = router.schemes.root;
    const random = seededRandom(4);
    fetch(consumer, producer, "/pinned");
    const [pinned] = state.store.list();
    state.store.setPinned(pinned, true);
    for (let i = 0; i < 1500; i++) {
      const id = Math.floor(random() ** 2 * 80);
      // By its name, since the entry may be reused for the Data that comes in.
      const [victim, evictions] = [partition.victim()?.key, partition.evictions];
      fetch(consumer, producer, `/${id}`, { size: 10 + id * 15 });
      // ARC's choice depends on the name that comes in.
      if (partition.evictions > evictions && eviction !== "arc")
        expect(state.store.list().some(({ key }) => key === victim)).toBe(false);
      expect(partition.bytes <= 9000 && partition.packets <= 20).toBe(true);
    }
    expect(partition.evictions).toBeGreaterThan(500);
    expect(partition.bytes).toBe(state.store.list().reduce((sum, { size }) => sum + size, 0));
    expect(pinned.cached).toBe(true);
  });
});

describe("a user's policy", () => {
  const newestFirst = (victim) => ({
    kind: "eviction",
    name: "own",
    create() {
      const entries = new Set();
      return {
        insert: (entry) => entries.add(entry),
        touch() {},
        remove: (entry) => entries.delete(entry),
        victim: () => victim(entries),
      };
    },
  });

  test("is followed", async () => {
    expect(
      (await play({ packets: 3, eviction: "own" }, "abcde", [newestFirst((entries) => [...entries].at(-1))])).left,
    ).toBe("abe");
  });

  test("hears of the incoming name before it is asked for a victim", async () => {
    const calls = [];
    const own = newestFirst((entries) => calls.push("victim") && [...entries].at(-1));
    const beforeInsert = (key, ...size) => calls.push([key.at(-1), ...size]);
    await play({ packets: 1, eviction: "own" }, "ab", [{ ...own, create: () => ({ ...own.create(), beforeInsert }) }]);
    expect(calls).toEqual([["a", 1, false], ["b", 1, false], "victim"]);
  });

  test("gives way to LRU when it names an entry that has left", async () => {
    let first;
    const own = newestFirst((entries) => (first ??= [...entries][0]));
    const { left, warnings } = await play({ packets: 3, eviction: "own" }, "abcde", [own]);
    expect([left, warnings.length]).toEqual(["cde", 1]);
  });

  test.each([() => undefined, () => JSON.parse("{")])("gives way to LRU when it fails", async (victim) => {
    const { left, warnings } = await play({ packets: 3, eviction: "own" }, "abcade", [newestFirst(victim)]);
    expect(left).toBe("ade");
    expect(warnings.map(({ message }) => message)).toEqual(["eviction policy own failed and was replaced by lru"]);
  });
});
