// The disk tier's benchmark. docs/disk.md gives the method.
import { execFileSync } from "node:child_process";
import { mkdtempSync, readdirSync, readFileSync, rmSync, statSync, truncateSync, writeFileSync } from "node:fs";
import { open } from "node:fs/promises";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { encodeAdded } from "../../src/cache/disk-tier/format.ts";
import { Connection } from "../../src/client/connection.ts";
import { readWeirStatus } from "../../src/client/overview.ts";
import { fileName, HEADER } from "../../src/disk/segment-file.ts";
import { hitsBesideDisk } from "./disk-busy.ts";
import { CHUNK_BYTES, Library, nameOf } from "./disk-load.ts";
import { startWeir } from "./subject.ts";

const SIZE = 1e9 * Number(process.env.BENCH_DISK_GB ?? 10);
const FILMS = Array.from({ length: 20 }, (_, film) => film);
/** With their names and records the films fill 97% of the tier. */
const FILM_CHUNKS = Math.round((0.96 * SIZE) / CHUNK_BYTES / FILMS.length);
const CHUNKS = FILM_CHUNKS * FILMS.length;
const FILL_RATE = 1e9;
const BLOCK_BYTES = 128 * 1024;

const report = (what, figure) => console.log(`${what}: ${figure}`);
const gigabits = (rate) => `${(rate / 1e9).toFixed(2)} Gb/s`;
const filesIn = (path) => readdirSync(path).map((name) => join(path, name));

/** Takes the tier's files out of the page cache, and no others. */
function dropPages(path) {
  const script = 'sync "$@"; for file; do dd if="$file" iflag=nocache count=0 status=none; done';
  execFileSync("sh", ["-c", script, "sh", ...filesIn(path)]);
}

async function startRouter(path, diskBytes = SIZE) {
  const size = `${(CHUNKS * CHUNK_BYTES) / 20}B`;
  const disk = { path, size: `${diskBytes}B`, writesPerDay: "1TB" };
  const subject = await startWeir({ cache: { size, scheme: process.env.BENCH_SCHEME, disk } });
  const library = await Library.open(subject);
  await library.watch([255], { first: Date.now() % 1e9, count: 1 });
  const forwardingSeconds = (performance.now() - subject.startedAt) / 1000;
  Object.assign(library, { originRequests: 0, received: 0 });
  const connection = await Connection.open(`unix://${subject.socket}`);
  const status = async () => (await readWeirStatus(connection)).caching[0].disk;
  while ((await status()).state === "loading") await sleep(50);
  const loadedSeconds = (performance.now() - subject.startedAt) / 1000;
  async function stop() {
    if (library.wrong > 0) throw new Error(`${library.wrong} packets had wrong bytes`);
    connection.close();
    library.close();
    await subject.stop();
  }
  return { subject, status, library, forwardingSeconds, loadedSeconds, stop };
}

async function fill(path) {
  const { subject, status, library, stop } = await startRouter(path);
  const rate = await library.watch(FILMS, { count: FILM_CHUNKS, bitsPerSecond: FILL_RATE });
  // What the disk declined while it was behind is fetched again.
  for (let pass = 0; pass < 3 && (await status()).packets < CHUNKS; pass++)
    await library.watch(FILMS, { count: FILM_CHUNKS, bitsPerSecond: FILL_RATE });
  await sleep(4000);
  const { packets, declined, admittedBytes, writtenBytes } = await status();
  const byKernel = Number(/^write_bytes: (\d+)/m.exec(readFileSync(`/proc/${subject.child.pid}/io`, "utf8"))[1]);
  report("Filled", `${packets} of ${CHUNKS} chunks at ${gigabits(rate)}, ${declined} declined`);
  const ratios = [writtenBytes, byKernel].map((bytes) => (bytes / admittedBytes).toFixed(3));
  report("Bytes written per byte admitted", `${ratios[0]}, and ${ratios[1]} by the kernel's count`);
  report("Peak memory", `${subject.megabytes("VmHWM").toFixed(0)} MB`);
  await stop();
}

/** The viewers' pattern without Weir: each reads every twentieth block of the log, two reads at a time. */
async function readPlainly(path) {
  let longestMs = 0;
  const names = filesIn(path).filter((name) => name.endsWith(".packets"));
  const handles = await Promise.all(names.map((name) => open(name)));
  const blocks = names.flatMap((name, index) =>
    Array.from({ length: Math.floor(statSync(name).size / BLOCK_BYTES) }, (_, block) => [handles[index], block]),
  );
  const startedAt = performance.now();
  let next = 0;
  async function read(buffer) {
    for (let turn = next++; turn < blocks.length; turn = next++) {
      const [handle, block] = blocks[placeOf(turn, blocks.length)];
      const askedAt = performance.now();
      await handle.read(buffer, 0, BLOCK_BYTES, block * BLOCK_BYTES);
      longestMs = Math.max(longestMs, performance.now() - askedAt);
    }
  }
  await Promise.all([0, 1].map(() => read(Buffer.alloc(BLOCK_BYTES))));
  const rate = (8000 * BLOCK_BYTES * blocks.length) / (performance.now() - startedAt);
  await Promise.all(handles.map((handle) => handle.close()));
  report("Plain reads", `${gigabits(rate)}, the slowest in ${Math.round(longestMs)} ms`);
}

/** Each viewer starts a twentieth of its film further on than the one before, so that they read far apart. */
function placeOf(turn, blocks) {
  const [film, rows] = [turn % FILMS.length, Math.floor(blocks / FILMS.length)];
  return ((Math.floor(turn / FILMS.length) + Math.floor((film * rows) / FILMS.length)) % rows) * FILMS.length + film;
}

/** Starts on a tier that is out of the page cache, and compares the memory with that of a start on an empty one. */
async function restart(path, diskBytes) {
  const emptyPath = mkdtempSync(join(path, "empty-"));
  const empty = await startRouter(emptyPath);
  await sleep(1000);
  const emptyMegabytes = empty.subject.megabytes("VmRSS");
  await empty.stop();
  rmSync(emptyPath, { recursive: true });

  dropPages(path);
  const router = await startRouter(path, diskBytes);
  await sleep(1000);
  const { packets, indexBytes } = await router.status();
  const megabytes = router.subject.megabytes("VmRSS");
  const [index, resident] = [indexBytes, 1e6 * (megabytes - emptyMegabytes)].map((bytes) =>
    (bytes / packets).toFixed(1),
  );
  report("Restart", `the first Data is forwarded after ${router.forwardingSeconds.toFixed(2)} s`);
  report("Index", `${packets} packets after ${router.loadedSeconds.toFixed(2)} s`);
  report("Bytes per packet", `${index} of index, ${resident} of resident memory, which is ${megabytes.toFixed(0)} MB`);
  return router;
}

/** The index of ten times the size. A start reads only the journals, so the packets' files can be hollow. */
async function larger(parent) {
  const path = mkdtempSync(join(parent, "larger-"));
  const [names, length] = [16, 16 * (CHUNK_BYTES + 80)];
  for (let id = 1, chunk = 0; chunk < 10 * CHUNKS; id++) {
    const blocks = Array.from({ length: 500 }, (_, block) => ({
      ...{ offset: block * length, length, size: length },
      names: Array.from({ length: names }, () => nameOf(0, chunk++)),
    }));
    writeFileSync(join(path, fileName(id, "names")), Buffer.concat([HEADER, encodeAdded(id, 0, blocks)]));
    writeFileSync(join(path, fileName(id, "packets")), HEADER);
    truncateSync(join(path, fileName(id, "packets")), HEADER.length + blocks.length * length);
  }
  await (await restart(path, 10 * SIZE)).stop();
  rmSync(path, { recursive: true });
}

async function serve(path) {
  const { subject, status, library, stop } = await restart(path, SIZE);
  const cpuBefore = subject.cpuSeconds();
  const rate = await library.watch(FILMS, { count: FILM_CHUNKS, isStaggered: true });
  const cpu = (1e6 * (subject.cpuSeconds() - cpuBefore)) / CHUNKS;
  const { hits, late, readBytes } = await status();
  report(
    "Served",
    `${gigabits(rate)}, ${hits} disk hits, ${late} late, ${library.originRequests} requests to the origin`,
  );
  report("For each chunk", `${cpu.toFixed(1)} us of CPU, ${Math.round(readBytes / CHUNKS)} bytes read`);
  report("Peak memory", `${subject.megabytes("VmHWM").toFixed(0)} MB`);
  await stop();
  dropPages(path);
  await readPlainly(path);
}

async function busy(path) {
  dropPages(path);
  const router = await startRouter(path);
  router.library.close();
  await hitsBesideDisk(router, FILMS, FILM_CHUNKS);
  await router.stop();
}

async function kill(path) {
  const films = FILMS.map((film) => film + 200);
  const bitsPerSecond = 80e6;
  const before = await startRouter(path);
  const endAt = performance.now() + 6500;
  await before.library.watch(films, { count: FILM_CHUNKS, bitsPerSecond, until: () => performance.now() > endAt });
  const count = Math.floor(before.library.received / films.length);
  await before.stop();
  const { library, stop } = await startRouter(path);
  await library.watch(films, { count });
  const lost = library.originRequests;
  report("After kill -9", `${lost} chunks lost, ${((8 * CHUNK_BYTES * lost) / bitsPerSecond).toFixed(1)} s of writes`);
  await stop();
}

/** With BENCH_DISK_PATH the tier is kept there, and BENCH_DISK_STEPS can then name some of the steps. */
export async function disk() {
  const steps = { fill, serve, busy, kill, larger };
  const path = process.env.BENCH_DISK_PATH ?? mkdtempSync("/var/tmp/weir-bench-");
  if (!process.env.BENCH_DISK_PATH) process.once("exit", () => rmSync(path, { recursive: true, force: true }));
  for (const step of process.env.BENCH_DISK_STEPS?.split(" ") ?? Object.keys(steps)) await steps[step](path);
}
