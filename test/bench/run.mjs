// Bundles the benchmark, and runs it in a network namespace of its own if it may. docs/performance.md gives the method.
import { spawnSync } from "node:child_process";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { parseArgs } from "node:util";
import { buildSync } from "esbuild";
import { buildRevision } from "./revision.mjs";

const USAGE = "npm run bench -- [PART...] [--against REVISION]... [--only TEXT] [--rounds N] [--at-least RATIO]";
const root = fileURLToPath(new URL("../..", import.meta.url));

function numberIn(values, flag, pattern) {
  if (!pattern.test(values[flag])) throw new Error(`--${flag} cannot be "${values[flag]}"`);
  return Number(values[flag]);
}

/** Revisions are built here, since the namespace has no way to a registry. */
function readSettings() {
  const { values, positionals } = parseArgs({
    allowPositionals: true,
    options: {
      against: { type: "string", multiple: true, default: [] },
      only: { type: "string", default: "" },
      rounds: { type: "string", default: process.env.BENCH_ROUNDS ?? "3" },
      "at-least": { type: "string", default: "0" },
    },
  });
  return {
    parts: positionals,
    only: values.only,
    rounds: numberIn(values, "rounds", /^[1-9]\d*$/),
    atLeast: numberIn(values, "at-least", /^\d+(\.\d+)?$/),
    revisions: values.against.map((name) => ({ name, checkout: buildRevision(root, name) })),
  };
}

let settings;
try {
  settings = readSettings();
} catch (error) {
  console.error(`${error.message}\nUsage: ${USAGE}`);
  process.exit(2);
}

buildSync({
  entryPoints: { bench: join(root, "test/bench/main.ts"), audience: join(root, "test/bench/audience.ts") },
  outdir: join(root, "build"),
  outExtension: { ".js": ".mjs" },
  bundle: true,
  packages: "external",
  format: "esm",
  platform: "node",
});

const command = [process.execPath, join(root, "build/bench.mjs"), JSON.stringify(settings)];
const isolated = ["unshare", "-rn", "sh", "-c", 'ip link set lo up && BENCH_ISOLATED=1 exec "$@"', "sh"];
const mayIsolate = spawnSync(isolated[0], [...isolated.slice(1), "true"]).status === 0;
const [program, ...words] = mayIsolate ? [...isolated, ...command] : command;
process.exit(spawnSync(program, words, { stdio: "inherit" }).status ?? 1);
