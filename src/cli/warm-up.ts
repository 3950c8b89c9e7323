// Writes the code caches of the command's bundles for the Node that runs it, by running the usual commands once against
// a forwarder on a private Unix socket. The build does so; do it again after changing Node. Weir runs without the caches.
import { spawn, spawnSync } from "node:child_process";
import { once } from "node:events";
import { mkdtempSync, readdirSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";

const TIMEOUT_MS = 60_000;
const WEIR = join(__dirname, "weir.js");
const TOOL_CALLS = [
  ["status"],
  ["route", "add", "/a", "null://"],
  ["route", "remove", "/a", "null://"],
  ["ping", "/a", "--count", "1"],
  ["schemes"],
];
const SCENARIO = { topology: { chain: 2 }, workload: { trace: "trace.csv" }, compare: ["lce", "lcd"] };

async function warmUp(directory: string): Promise<void> {
  for (const file of readdirSync(__dirname)) if (file.endsWith(".cache")) rmSync(join(__dirname, file));
  const [uri, config] = [`unix://${join(directory, "socket")}`, join(directory, "weir.yaml")];
  writeFileSync(config, `listen:\n  - ${JSON.stringify(uri)}\ncache: { size: 1MB }\n`);
  // V8 uses a cache only with the flags that it was made with.
  const env = { ...process.env, NODE_OPTIONS: "", WEIR_WRITE_CODE_CACHE: "1", NDN_CLIENT_TRANSPORT: uri };
  const options = { env, timeout: TIMEOUT_MS };
  const daemon = spawn(process.execPath, [WEIR, "run", "--config", config], options);
  const ended = once(daemon, "exit");
  const ready = new Promise((resolve) => daemon.stderr.on("data", (log) => log.includes('"ready"') && resolve(true)));
  if ((await Promise.race([ready, ended])) !== true) throw new Error("the forwarder did not start");
  for (const call of TOOL_CALLS) spawnSync(process.execPath, [WEIR, ...call], { ...options, stdio: "ignore" });
  daemon.kill();
  writeFileSync(join(directory, "trace.csv"), "time,client,name\n0,0,/a\n1,0,/a\n");
  writeFileSync(join(directory, "scenario.yaml"), JSON.stringify(SCENARIO));
  spawnSync(process.execPath, [WEIR, "sim", "scenario.yaml", "-j1"], { ...options, cwd: directory, stdio: "ignore" });
  const [status, signal] = await ended;
  if (signal) throw new Error(`the forwarder was ended by ${signal} before it had written one`);
  if (status !== 0) throw new Error(`the forwarder exited with ${status}; is ${__dirname} writable?`);
}

async function main(): Promise<void> {
  const directory = mkdtempSync(join(tmpdir(), "weir-warm-up-"));
  try {
    await warmUp(directory);
  } finally {
    rmSync(directory, { recursive: true });
  }
}

main().catch((error) => console.warn(`Weir will start more slowly, without a code cache: ${error.message}`));
