// A forwarder under measurement.
import { spawn } from "node:child_process";
import { once } from "node:events";
import { existsSync, mkdtempSync, readdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { PACKAGE_ROOT } from "../../src/util/package.ts";

// Each running forwarder has an exit listener, and a table may have more than the ten at which Node warns.
process.setMaxListeners(0);

const commandIn = (checkout) => join(checkout, "dist/cli/weir.js");
export const WEIR = commandIn(PACKAGE_ROOT);

async function launch(prepare) {
  const directory = mkdtempSync(join(tmpdir(), "weir-bench-"));
  const socket = join(directory, "socket");
  const write = (text) => [writeFileSync(join(directory, "config"), text), join(directory, "config")][1];
  const [program, ...words] = prepare(socket, write);
  const startedAt = performance.now();
  const env = { ...process.env, HOME: directory, NDN_CLIENT_PIB: "pib-memory:", NDN_CLIENT_TPM: "tpm-memory:" };
  const child = spawn(program, words, { stdio: ["ignore", "ignore", "pipe"], env });
  const kill = () => child.kill("SIGKILL");
  process.once("exit", kill);
  // A load would wait for ever for a forwarder that has crashed.
  child.once("close", (status, signal) => {
    if (signal !== "SIGKILL") throw new Error(`${program} ended with ${signal ?? status}:\n${subject.log}`);
  });
  const subject = {
    child,
    socket,
    write,
    log: "",
    startedAt,
    /** Summed over its threads, from the scheduler's nanosecond counts. */
    cpuSeconds: () =>
      readdirSync(`/proc/${child.pid}/task`).reduce(
        (sum, task) => sum + Number.parseInt(readFileSync(`/proc/${child.pid}/task/${task}/schedstat`, "utf8"), 10),
        0,
      ) / 1e9,
    megabytes: (field) =>
      (Number.parseInt(readFileSync(`/proc/${child.pid}/status`, "utf8").split(`${field}:`)[1], 10) * 1024) / 1e6,
    descriptors: () => readdirSync(`/proc/${child.pid}/fd`).length,
    async stop() {
      process.off("exit", kill);
      await Promise.all([child.exitCode ?? once(child, "exit"), kill()]);
      rmSync(directory, { recursive: true });
    },
  };
  child.stderr.on("data", (text) => {
    subject.log = (subject.log + text).slice(-10_000);
  });
  return subject;
}

export async function waitFor(subject, isReady) {
  while (!isReady()) {
    if (subject.child.exitCode !== null || subject.log.includes("reload failed")) throw new Error(subject.log);
    await sleep(2);
  }
  return Object.assign(subject, { readySeconds: (performance.now() - subject.startedAt) / 1000 });
}

/** `checkout` is another built tree to run. `nodeFlags` go before the script. */
export async function startWeir(settings = {}, { checkout = PACKAGE_ROOT, nodeFlags = [] } = {}) {
  const subject = await launch((socket, write) => [
    process.execPath,
    ...nodeFlags,
    ...(process.env.BENCH_NODE_FLAGS?.split(" ") ?? []),
    commandIn(checkout),
    "run",
    "--config",
    write(configuration(socket, settings)),
  ]);
  await waitFor(subject, () => subject.log.includes('"ready"'));
  const port = (protocol) => Number(new RegExp(`${protocol}4?://127.0.0.1:(\\d+)`).exec(subject.log)[1]);
  return Object.assign(subject, {
    udp: port("udp"),
    tcp: port("tcp"),
    portOf: port,
    async reload(changed) {
      subject.log = "";
      subject.write(configuration(subject.socket, changed));
      subject.child.kill("SIGHUP");
      await waitFor(subject, () => subject.log.includes("configuration reloaded"));
    },
  });
}

function configuration(socket, { listen = [], ...settings }) {
  const always = [`unix://${socket}`, "udp://127.0.0.1:0", "tcp://127.0.0.1:0"];
  return JSON.stringify({ listen: [...always, ...listen], ...settings });
}

/** It listens on every address, so it is run only in a namespace. */
export async function startNfd(packets, port = 6363) {
  const subject = await launch((socket, write) => [
    "nfd",
    "--config",
    write(`log { default_level WARN }
      tables { cs_max_packets ${packets} }
      face_system {
        unix { path "${socket}" }
        tcp { port ${port} enable_v6 no }
        udp { port ${port} enable_v6 no mcast no }
      }
      authorizations { authorize { certfile any privileges { faces "" fib "" } } }
      rib { localhost_security { trust-anchor { type any } } }`),
  ]);
  await waitFor(subject, () => existsSync(subject.socket));
  await sleep(300);
  return Object.assign(subject, { udp: port, tcp: port });
}
