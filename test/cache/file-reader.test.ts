import { existsSync, readFileSync, writeFileSync } from "node:fs";
import { expect, test } from "vitest";
import { MAX_BLOCK_BYTES } from "../../src/cache/disk-tier/format.ts";
import { FileReader } from "../../src/disk/file-reader.ts";
import { seededRandom } from "../../src/util/random.ts";
import { scratch } from "../support/processes.ts";

async function read(reader, position, length) {
  const into = Buffer.alloc(length);
  return into.subarray(0, await reader.read(into, position));
}

test("direct reads give the file's bytes from any place, also at once and past its end", async () => {
  const random = seededRandom(1, "reads");
  const below = (limit) => Math.floor(random() * limit);
  const [path, bytes] = [scratch()("file"), Buffer.from(Array.from({ length: 400_001 }, () => below(256)))];
  writeFileSync(path, bytes);
  const reader = new FileReader(path, true);
  const edges = [
    [4095, MAX_BLOCK_BYTES],
    [400_000, 10],
    [400_002, 10],
    [500_000, 10],
  ];
  const places = [...edges, ...Array.from({ length: 40 }, () => [below(410_000), 1 + below(MAX_BLOCK_BYTES)])];
  const results = await Promise.all(places.map((place) => read(reader, ...place)));
  expect(places.filter(([at, length], index) => !results[index].equals(bytes.subarray(at, at + length)))).toEqual([]);
  await reader.close();
});

test.skipIf(!existsSync("/proc/version"))(
  "a file system that refuses direct reads is read in the usual way",
  async () => {
    const reader = new FileReader("/proc/version", true);
    const start = readFileSync("/proc/version").subarray(0, 10);
    expect(await Promise.all([read(reader, 0, 10), read(reader, 0, 10)])).toEqual([start, start]);
    await reader.close();
  },
);
