// The disk tier's benchmark. docs/disk.md gives the method.
import { execFileSync, spawn, spawnSync } from "node:child_process";
import { once } from "node:events";
import { mkdtempSync, readdirSync, readFileSync, rmSync, statSync, truncateSync, writeFileSync } from "node:fs";
import { open } from "node:fs/promises";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { encodeAdded } from "../../src/cache/disk-tier/format.ts";
import { formatTable } from "../../src/cli/output.ts";
import { Connection } from "../../src/client/connection.ts";
import { readWeirStatus } from "../../src/client/overview.ts";
import { fileName, HEADER } from "../../src/disk/segment-file.ts";
import { CHUNK_BYTES, Library, nameOf } from "./disk-load.ts";
import { Load } from "./load.ts";
import { startWeir } from "./subject.ts";

const SIZE = 1e9 * Number(process.env.BENCH_DISK_GB ?? 10);
const FILMS = Array.from({ length: 20 }, (_, film) => film);
/** With their names and records the films fill 97% of the tier. */
const FILM_CHUNKS = Math.round((0.96 * SIZE) / CHUNK_BYTES / FILMS.length);
const CHUNKS = FILM_CHUNKS * FILMS.length;
const FILL_RATE = 1e9;
const STEADY_RATE = 20_000;
const SECONDS = 1;
const BLOCK_BYTES = 128 * 1024;

const report = (what, figure) => console.log(`${what}: ${figure}`);
const gigabits = (rate) => `${(rate / 1e9).toFixed(2)} Gb/s`;
const filesIn = (path) => readdirSync(path).map((name) => join(path, name));
const median = (values) => values.toSorted((a, b) => a - b)[values.length >> 1];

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

/** Holds each read and write of all threads but the forwarding one. Returns how to end that. */
async function stall({ child: { pid } }) {
  const threads = readdirSync(`/proc/${pid}/task`).flatMap((task) => (Number(task) === pid ? [] : ["-p", task]));
  const calls = "pread64,pwrite64,fdatasync";
  const words = ["-qq", "-o/dev/null", `-etrace=${calls}`, `-einject=${calls}:delay_enter=60s`, ...threads];
  const tracer = spawn("strace", words, { stdio: "inherit" });
  await sleep(500);
  return () => tracer.kill("SIGKILL") && once(tracer, "exit");
}

/** Asks at a steady rate, whatever the answers do. Returns the rate of the answers, and their 99th percentile. */
async function askSteadily(load) {
  Object.assign(load, { done: 0, histogram: load.histogram.fill(0) });
  const startedAt = performance.now();
  let asked = 0;
  for (let elapsed = 0; elapsed < 1000 * SECONDS; elapsed = performance.now() - startedAt) {
    // A pause of this process is not made up for in one burst.
    asked = Math.max(asked, Math.floor(((elapsed - 3) * STEADY_RATE) / 1000));
    for (; asked < (elapsed * STEADY_RATE) / 1000; asked++) load.ask();
    await sleep(1);
  }
  await sleep(20);
  return { rate: load.done / SECONDS, p99: load.quantile(0.99) };
}

/**
 * Memory hits of 1,200 bytes, steady and at full speed, beside viewers who use the disk. Viewers take processor time
 * wherever their films come from, so each run is compared with one alone, and with one beside viewers served from memory.
 */
async function busy(path) {
  dropPages(path);
  const { subject, status, library, stop } = await startRouter(path);
  const load = await Load.open(subject, { catalogue: 4096 });
  await load.run(2);
  const unseen = FILMS.map((film) => film + 100);
  async function watchDuring(run, films, first, bitsPerSecond) {
    let isOver = false;
    const watching = library.watch(films, { first, count: FILM_CHUNKS - first, bitsPerSecond, until: () => isOver });
    const result = await run();
    isOver = true;
    return { ...result, viewers: await watching };
  }
  /** The films' first chunks are watched again and again, and so stay in memory. These viewers go on from there. */
  let first = 0;
  async function beside(films, bitsPerSecond, run) {
    const before = library.received;
    const result = await watchDuring(run, films, first, bitsPerSecond);
    first += Math.ceil((library.received - before) / films.length) + 125;
    return result;
  }
  const rows = [];
  async function measure(films, bitsPerSecond) {
    for (const [pace, run] of Object.entries({ steady: () => askSteadily(load), most: () => load.run(SECONDS) })) {
      const rounds = [];
      while (rounds.length < 5) {
        const [alone, fromMemory] = [await run(), await watchDuring(run, FILMS, 0, bitsPerSecond)];
        rounds.push({ alone, fromMemory, ...(await beside(films, bitsPerSecond, run)) });
      }
      const figure = (read) => median(rounds.map(read));
      rows.push([
        `${films === unseen ? "writing" : "reading"}, ${(await status()).state}`,
        Math.round(figure(({ viewers }) => viewers) / 1e6),
        pace,
        Math.round(figure(({ rate }) => rate)),
        ...["alone", "fromMemory"].map((other) => figure((round) => round.rate / round[other].rate).toFixed(2)),
        figure(({ p99 }) => p99),
        ...["alone", "fromMemory"].map((other) => figure((round) => round[other].p99)),
      ]);
    }
  }
  // A router's memory is usually full. While it fills, V8 collects its whole heap every few seconds, disk or no disk.
  first = Math.ceil(FILM_CHUNKS / 20);
  await library.watch(FILMS, { count: first });
  await load.run(1);
  await watchDuring(() => sleep(1500), FILMS, 0, 1e9);
  await measure(FILMS, 100e6);
  await measure(FILMS, 1e9);
  await measure(unseen, 100e6);
  if (spawnSync("strace", ["-V"]).status === 0) {
    const resume = await stall(subject);
    await beside(FILMS, 100e6, () => sleep(1000));
    await measure(FILMS, 100e6);
    await resume();
  } else console.log("The stalled disk is left out: it needs strace.");
  const controls = ["alone", "beside memory's viewers"];
  const header = ["disk", "viewers Mb/s", "pace", "hits per s", ...controls.map((name) => `over ${name}`)];
  console.log(formatTable([...header, "p99 us", ...controls], rows));
  load.close();
  await stop();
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
