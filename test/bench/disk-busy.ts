// Memory hits of 1,200 bytes, steady and at full speed, beside viewers who use the disk.
import { fork, spawn, spawnSync } from "node:child_process";
import { once } from "node:events";
import { readdirSync } from "node:fs";
import { setTimeout as sleep } from "node:timers/promises";
import { formatTable } from "../../src/cli/output.ts";
import { encodeTlv } from "../../src/wire/tlv.ts";
import { median } from "./compare.ts";
import { commands, Load, openLink } from "./load.ts";

const STEADY_RATE = 20_000;
/** The machine's speed drifts within seconds, so runs are short and many. */
const [SECONDS, ROUNDS] = [0.5, 11];
/** Each run follows one of this length, in which the viewers connect and fill their windows. */
const LEAD_SECONDS = 0.25;

const others = (films, offset) => films.map((film) => film + offset);

/** Keeps a process's first thread, and what that starts later, on these cores. Without any, it only says where it is. */
function pin(pid, cores) {
  const { stdout } = spawnSync("taskset", ["-cp", cores ?? [], String(pid)].flat(), { encoding: "utf8" });
  return stdout?.trim().split(" ").at(-1);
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
async function askSteadily(load, seconds) {
  Object.assign(load, { done: 0, histogram: load.histogram.fill(0) });
  const startedAt = performance.now();
  let asked = 0;
  for (let elapsed = 0; elapsed < 1000 * seconds; elapsed = performance.now() - startedAt) {
    // A pause of this process is not made up for in one burst.
    asked = Math.max(asked, Math.floor(((elapsed - 3) * STEADY_RATE) / 1000));
    for (; asked < (elapsed * STEADY_RATE) / 1000; asked++) load.ask();
    await sleep(1);
  }
  await sleep(20);
  return { rate: load.done / seconds, p99: load.quantile(0.99) };
}

async function openAudience({ socket, tcp }) {
  const child = fork(new URL("audience.mjs", import.meta.url), [JSON.stringify({ socket, tcp })]);
  await once(child, "message");
  return {
    /** Adds the viewers' rate and their count of chunks to the result of `run`. Without `run`, they watch to the end. */
    async watchDuring(run, watching) {
      const ended = once(child, "message");
      child.send(watching);
      const result = await run?.();
      if (run) child.send({});
      const [{ wrong, ...viewers }] = await ended;
      if (wrong > 0) throw new Error(`${wrong} packets had wrong bytes`);
      return { ...result, ...viewers };
    },
    close: () => child.disconnect(),
  };
}

/** Turns the cache's admission on or off, by the first bit of Flags and Mask. */
const setAdmission = (manager, isOn) =>
  commands(manager, "cs/config", [[encodeTlv(108, Buffer.of(Number(isOn))), encodeTlv(112, Buffer.of(1))]]);

/**
 * Viewers take processor time wherever their films come from. So each run is compared with one alone, and with one
 * beside the same viewers without the disk. The disk has `filmChunks` of each of the films.
 */
export async function hitsBesideDisk({ subject, status }, films, filmChunks) {
  // The forwarding thread gets a core that the generators keep off. Weir's other threads run where they like.
  const cores = pin(process.pid);
  pin(subject.child.pid, "0");
  pin(process.pid, "1");
  const audience = await openAudience(subject);
  const manager = await openLink(subject, "unix");
  const load = await Load.open(subject, { catalogue: 4096 });
  /** The films' first chunks fill the memory cache. The viewers of the disk go round the rest. */
  const opening = Math.ceil(filmChunks / 20);
  let first = opening;

  async function withDisk(run, watching) {
    if (first > 0.9 * filmChunks) first = opening;
    const result = await audience.watchDuring(run, { ...watching, first, count: filmChunks - first });
    first += Math.ceil(result.received / films.length) + 48;
    // Reads that were held back are still to come.
    await sleep(100);
    return result;
  }

  async function fromMemory(run, watching) {
    const repeated = { films, count: opening >> 2 };
    await audience.watchDuring(undefined, repeated);
    return audience.watchDuring(run, { ...watching, ...repeated, loops: true });
  }

  async function fromOrigin(run, watching) {
    await setAdmission(manager, false);
    const result = await audience.watchDuring(run, { ...watching, films: others(films, 50), count: filmChunks });
    await setAdmission(manager, true);
    return result;
  }

  const paces = { steady: (seconds) => askSteadily(load, seconds), most: (seconds) => load.run(seconds) };
  const rows = [];
  async function measure(title, watching, withoutDisk) {
    for (const [pace, ask] of Object.entries(paces)) {
      const run = () => ask(LEAD_SECONDS).then(() => ask(SECONDS));
      const rounds = [];
      while (rounds.length < ROUNDS)
        rounds.push({
          without: await withoutDisk(run, watching),
          alone: await run(),
          ...(await withDisk(run, watching)),
        });
      const figure = (read) => median(rounds.map(read));
      rows.push([
        `${title}, ${(await status()).state}`,
        Math.round(figure(({ bitsPerSecond }) => bitsPerSecond) / 1e6),
        pace,
        Math.round(figure(({ rate }) => rate)),
        ...["alone", "without"].map((other) => figure((round) => round.rate / round[other].rate).toFixed(2)),
        figure(({ p99 }) => p99),
        ...["alone", "without"].map((other) => figure((round) => round[other].p99)),
      ]);
    }
  }

  // V8 compiles each path while it is new, and collects its whole heap every few seconds while memory fills.
  await audience.watchDuring(undefined, { films, count: opening });
  await load.run(2);
  await withDisk(() => askSteadily(load, 3), { films });
  await measure("read at 100 Mb/s", { films, bitsPerSecond: 100e6 }, fromMemory);
  await measure("read at 1 Gb/s", { films, bitsPerSecond: 1e9 }, fromMemory);
  await measure("read at full speed", { films }, fromMemory);
  first = opening;
  await withDisk(() => askSteadily(load, 4), { films: others(films, 100), bitsPerSecond: 1e9 });
  await measure("written at 100 Mb/s", { films: others(films, 100), bitsPerSecond: 100e6 }, fromOrigin);
  if (spawnSync("strace", ["-V"]).status === 0) {
    const resume = await stall(subject);
    // The oldest chunks have made room for the new films.
    first = filmChunks >> 1;
    await withDisk(() => sleep(1200), { films, bitsPerSecond: 100e6 });
    await measure("asked for 100 Mb/s", { films, bitsPerSecond: 100e6 }, fromOrigin);
    await resume();
  } else console.log("The stalled disk is left out: it needs strace.");
  const controls = ["alone", "viewers without the disk"];
  const header = ["disk", "viewers Mb/s", "pace", "hits per s", ...controls.map((name) => `over ${name}`)];
  console.log(formatTable([...header, "p99 us", ...controls], rows));
  for (const opened of [load, manager, audience]) opened.close();
  pin(process.pid, cores);
}
