// The longest pause of a daemon's event loop while it does each of its long jobs, on its largest tables.
import { execFile } from "node:child_process";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { promisify } from "node:util";
import { formatTable } from "../../src/cli/output.ts";
import { PACKAGE_ROOT } from "../../src/util/package.ts";
import { encodeTlv, TT } from "../../src/wire/tlv.ts";
import { commands, filmPrefix, Load, openLink } from "./load.ts";
import { startWeir, WEIR, waitFor } from "./subject.ts";

const PACKETS = 1_000_000;
const ROUTES = 100_000;
/** The time given to work in the background. */
const SETTLING_SECONDS = 3;

/** In milliseconds, since the last call. */
async function longestPause(subject) {
  subject.log = "";
  subject.child.kill("SIGUSR2");
  await waitFor(subject, () => /longest pause .*\n/.test(subject.log));
  return Number(/longest pause (.*)/.exec(subject.log)[1]).toFixed(1);
}

export async function pauses() {
  const settings = (cache) => ({ listen: ["http://127.0.0.1:0"], cache: { size: "2GB", packets: PACKETS, ...cache } });
  const probed = { nodeFlags: ["--require", join(PACKAGE_ROOT, "test/bench/pause-probe.cjs")] };
  const subject = await startWeir(settings(), probed);
  // What a daemon with nothing to do sees meanwhile is the machine's own share.
  const idle = await startWeir({}, probed);
  const http = `http://127.0.0.1:${subject.portOf("http")}`;
  const env = { ...process.env, NDN_CLIENT_TRANSPORT: `unix://${subject.socket}` };
  const tool = (...words) => promisify(execFile)(process.execPath, [WEIR, ...words], { env, maxBuffer: 1e9 });
  const page = async (path) => (await fetch(http + path)).text();
  const load = await Load.open(subject, {});
  const manager = await openLink(subject, "unix");
  const upstream = await openLink(subject, "unix");
  const routes = Array.from({ length: ROUTES }, (_, film) => [encodeTlv(TT.Name, filmPrefix(1 + film))]);

  async function underLoad(job) {
    await job();
    await load.run(SETTLING_SECONDS);
  }
  const reload = (cache) => underLoad(() => subject.reload(settings(cache)));

  const rows = [];
  const longestPauses = () => Promise.all([subject, idle].map(longestPause));
  await longestPauses();
  for (const [title, job] of Object.entries({
    "the first packets": () => load.run(600, 50_000),
    "the cache grows to a million packets": () => load.run(600, PACKETS),
    "forwarding with that cache": () => load.run(3),
    "the dashboard": () => page("/snapshot.json"),
    "the first metrics": () => page("/metrics"),
    "metrics again": () => sleep(2000).then(() => page("/metrics")),
    "weir status": () => tool("status"),
    "100,000 routes are registered": () => commands(manager, "rib/register", routes),
    "they are listed": () => tool("route", "list"),
    "the dashboard, with them": () => page("/snapshot.json"),
    "a reload that changes nothing": () => reload({}),
    "a reload to another scheme": () => reload({ scheme: "lcd" }),
    "a reload to another eviction policy": () => reload({ scheme: "lcd", eviction: "fifo" }),
    "a reload to auto": () => reload({ scheme: "auto" }),
    "auto replaces the cache's contents": () => load.run(600, PACKETS),
    "forwarding with auto": () => load.run(10),
    "a default route is added above the routes": () =>
      underLoad(() => commands(upstream, "rib/register", [[encodeTlv(TT.Name)]])),
    "their face closes": () => underLoad(() => manager.close()),
    "a reload to a tenth of the cache": () => reload({ scheme: "auto", packets: PACKETS / 10 }),
  })) {
    const startedAt = performance.now();
    await job();
    rows.push([title, ((performance.now() - startedAt) / 1000).toFixed(2), ...(await longestPauses())]);
  }
  console.log(`${formatTable(["while", "took, s", "longest pause, ms", "of an idle daemon"], rows)}\n`);
  for (const link of [load, upstream]) link.close();
  await Promise.all([subject.stop(), idle.stop()]);
}
