// npm run bench [-- PART...]: bundles the benchmark, and runs it in a network namespace of its own if it may.
import { spawnSync } from "node:child_process";
import { fileURLToPath } from "node:url";
import { buildSync } from "esbuild";

const outfile = fileURLToPath(new URL("../../build/bench.mjs", import.meta.url));
buildSync({
  entryPoints: [fileURLToPath(new URL("main.ts", import.meta.url))],
  outfile,
  bundle: true,
  packages: "external",
  format: "esm",
  platform: "node",
});

const command = [process.execPath, outfile, ...process.argv.slice(2)];
const isolated = ["unshare", "-rn", "sh", "-c", 'ip link set lo up && BENCH_ISOLATED=1 exec "$@"', "sh"];
const mayIsolate = spawnSync(isolated[0], [...isolated.slice(1), "true"]).status === 0;
const [program, ...words] = mayIsolate ? [...isolated, ...command] : command;
process.exit(spawnSync(program, words, { stdio: "inherit" }).status ?? 1);
