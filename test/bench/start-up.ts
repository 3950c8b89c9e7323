// How long the daemon and the tools take, beside Node with an empty script.
import { spawnSync } from "node:child_process";
import { formatTable } from "../../src/cli/output.ts";
import { median } from "./compare.ts";
import { startWeir, WEIR } from "./subject.ts";

const ROUNDS = 31;

export async function startUp() {
  const running = await startWeir();
  const env = { ...process.env, NDN_CLIENT_TRANSPORT: `unix://${running.socket}` };

  function node(...words) {
    const startedAt = performance.now();
    const { status, stderr } = spawnSync(process.execPath, words, { env });
    if (status !== 0) throw new Error(String(stderr));
    return performance.now() - startedAt;
  }

  const cases = Object.entries({
    "node, with an empty script": () => node("-e", "0"),
    "weir run, until it is ready": async () => {
      const subject = await startWeir();
      await subject.stop();
      return 1000 * subject.readySeconds;
    },
    "weir status": () => node(WEIR, "status"),
    "weir route add": () => node(WEIR, "route", "add", "/bench", "255"),
  });
  const times = cases.map(() => []);
  for (let round = 0; round < ROUNDS; round++)
    for (const [index, [, time]] of cases.entries()) times[index].push(await time());
  const rows = cases.map(([title], index) => [
    title,
    median(times[index]).toFixed(0),
    (median(times[index]) / median(times[0])).toFixed(2),
  ]);
  console.log(`${formatTable(["start-up", "ms", "ratio"], rows)}\n`);
  await running.stop();
}
