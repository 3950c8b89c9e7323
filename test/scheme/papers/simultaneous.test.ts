import { expect, test } from "vitest";
import { data, interest } from "../../support/packets.ts";
import { fetch, rig } from "../../support/rig.ts";

async function receivers(threshold = 1, packets = 4) {
  const node = await rig({ cache: { scheme: { name: "simultaneous", threshold }, packets } });
  const [producer, ...faces] = [node.upstream(), node.peer(), node.peer(), node.peer()];
  const get = (who, ...segments) =>
    segments.map((segment) => Number(fetch(faces[who], producer, `/file/seg=${segment}`))).join("");
  return {
    ...node,
    producer,
    faces,
    get,
    held: () =>
      node
        .cached()
        .map((uri) => uri.split(/[=/]/).at(-1))
        .join(),
    state: () => node.router.schemes.root.status(),
  };
}

test("unread chunks stay, new ones go uncached, and read ones make room, oldest first", async () => {
  const { get, held, state } = await receivers();
  get(0, 0, 1);
  get(1, 0);
  get(0, 2, 3, 4, 5, 1);
  expect([held(), state().uncached]).toEqual(["1,2,3,4", 1]);
  expect(get(1, 1, 2)).toBe("11");
  get(0, 6);
  expect(held()).toBe("2,3,4,6");
});

test("a content beyond those that it can follow is still cached", async () => {
  const node = await rig({ cache: { scheme: { name: "simultaneous", contents: 1 } } });
  const [producer, consumer] = [node.upstream(), node.peer()];
  for (const uri of ["/one/seg=0", "/two/seg=0"]) fetch(consumer, producer, uri);
  expect([node.cached(), node.router.schemes.root.errors]).toEqual([["/one/seg=0", "/two/seg=0"], 0]);
});

test("a delivery by aggregation is a hit", async () => {
  const { faces, producer, get, held } = await receivers(1, 1);
  for (const face of faces.slice(0, 2)) face.send(interest("/file/seg=0"));
  producer.send(data("/file/seg=0"));
  faces[0].take();
  get(0, 1, 2);
  expect(held()).toBe("1");
});

test("one receiver gets plain LRU, and protection ends with the download", async () => {
  const { get, held, clock, faces, producer, state } = await receivers();
  get(0, 0, 1, 2, 3, 4, 5);
  expect(held()).toBe("2,3,4,5");
  get(1, 0);
  fetch(faces[2], producer, "/other");
  expect(held()).toBe("2,3,4,5");
  clock.advance(4250);
  fetch(faces[2], producer, "/other");
  expect([held(), state().downloads]).toEqual([expect.stringContaining("other"), []]);
});

test("one stray Interest from a second face does not pin a stream that goes on", async () => {
  const { get, held, clock, state } = await receivers();
  get(1, 0);
  for (let segment = 0; segment < 10; segment++) {
    get(0, segment);
    clock.advance(1000);
  }
  expect([held(), state().downloads, get(0, 9)]).toEqual(["6,7,8,9", [], "1"]);
});

test("the automatic threshold counts the followers that the cache can bridge", async () => {
  const { get, clock, state } = await receivers("auto", 10);
  const threshold = () => [clock.advance(250), state().downloads[0].threshold][1];
  for (const who of [0, 1, 2]) get(who, 0, 1);
  expect(threshold()).toBe(2);
  for (const who of [0, 1]) get(who, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11);
  expect(threshold()).toBe(1);
});

test("the chunk with most hits goes first, though it is not the oldest", async () => {
  const { get, held } = await receivers();
  get(0, 0, 1, 2, 3);
  get(1, 0, 1, 2);
  get(2, 1);
  get(0, 4);
  expect(held()).toBe("0,2,3,4");
});

test("a chunk stays until it has had the threshold of hits, and retransmissions are none", async () => {
  const { get, held } = await receivers(2, 1);
  get(0, 0);
  get(1, 0, 0);
  get(0, 0, 1);
  expect(held()).toBe("0");
  get(2, 0);
  get(0, 2);
  expect(held()).toBe("2");
});

test("a second receiver's Interest waits for the first however late it comes, but a retransmission goes on", async () => {
  const { faces, producer, clock } = await receivers();
  const sentUp = [0, 1, 1].map((who) => {
    faces[who].send(interest("/file/seg=0"));
    clock.advance(300);
    return producer.take().length;
  });
  expect(sentUp).toEqual([1, 0, 1]);
});

test("a long download is pinned and released in steps, while its chunks are evicted", async () => {
  const { get, clock, state, faces, producer, router } = await receivers(1, 1500);
  const pinned = () => router.state.store.list().filter((entry) => entry.pinned).length;
  get(0, ...Array(1500).keys());
  get(1, 1499);
  expect(pinned()).toBeGreaterThan(0);
  expect(pinned()).toBeLessThan(1000);
  fetch(faces[2], producer, "/other");
  clock.advance(0);
  expect([pinned(), state().downloads[0].chunks]).toEqual([1498, 1499]);
  clock.advance(4250);
  expect([pinned(), router.schemes.root.errors]).toEqual([0, 0]);
});
