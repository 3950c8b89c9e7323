// The longest pause of a daemon's event loop while it does each of its long jobs, on its largest tables.
import { execFile } from "node:child_process";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { promisify } from "node:util";
import { formatTable } from "../../src/cli/output.ts";
import { SCHEMES } from "../../src/scheme/index.ts";
import { EVICTION_POLICIES } from "../../src/table/eviction/index.ts";
import { PACKAGE_ROOT } from "../../src/util/package.ts";
import { encodeInterest } from "../../src/wire/interest.ts";
import { encodeTlv, TT } from "../../src/wire/tlv.ts";
import { keyFromUri } from "../../src/wire/uri.ts";
import { SETTINGS } from "./compare.ts";
import { commands, filmPrefix, Load, metafileOf, openLink, route } from "./load.ts";
import { startWeir, WEIR, waitFor } from "./subject.ts";

const PACKETS = 1_000_000;
const ROUTES = 100_000;
const FACES = 1000;
const PENDING_PER_FACE = 99;
const CONFIGURED_ROUTES = 1000;
/** Two hours at 4.4 Mb/s, in chunks of 8,000 bytes. */
const FILM_CHUNKS = 500_000;
/** The time given to work in the background. */
const SETTLING_SECONDS = 3;

const settingsWith = (cache, rest = {}) => ({
  listen: ["http://127.0.0.1:0"],
  cache: { size: "2GB", packets: PACKETS, ...cache },
  ...rest,
});

/** In milliseconds, since the last call. */
async function longestPause(subject) {
  subject.log = "";
  subject.child.kill("SIGUSR2");
  await waitFor(subject, () => /longest pause .*\n/.test(subject.log));
  return Number(/longest pause (.*)/.exec(subject.log)[1]).toFixed(1);
}

/** Starts a daemon, and gives a row for each of its jobs. What an idle one sees meanwhile is the machine's own share. */
async function watch(cache, jobsOf, payload = 1200) {
  const probed = { nodeFlags: ["--require", join(PACKAGE_ROOT, "test/bench/pause-probe.cjs")] };
  const [subject, idle] = [await startWeir(settingsWith(cache), probed), await startWeir({}, probed)];
  const http = `http://127.0.0.1:${subject.portOf("http")}`;
  const env = { ...process.env, NDN_CLIENT_TRANSPORT: `unix://${subject.socket}` };
  const load = await Load.open(subject, { payload });
  const underLoad = async (job) => [await job(), await load.run(SETTLING_SECONDS)];
  const jobs = await jobsOf({
    subject,
    load,
    underLoad,
    reload: (...settings) => underLoad(() => subject.reload(settingsWith(...settings))),
    tool: (...words) => promisify(execFile)(process.execPath, [WEIR, ...words], { env, maxBuffer: 1e9 }),
    page: async (path) => (await fetch(http + path)).text(),
  });
  const longestPauses = () => Promise.all([subject, idle].map(longestPause));
  const rows = [];
  await longestPauses();
  for (const [title, job] of Object.entries(jobs)) {
    const startedAt = performance.now();
    await job();
    rows.push([title, ((performance.now() - startedAt) / 1000).toFixed(2), ...(await longestPauses())]);
  }
  load.close();
  await Promise.all([subject.stop(), idle.stop()]);
  return rows;
}

const print = (rows) =>
  console.log(`${formatTable(["while", "took, s", "longest pause, ms", "of an idle daemon"], rows)}\n`);

async function largeTables({ subject, load, underLoad, reload, tool, page }) {
  const [manager, upstream] = [await openLink(subject, "unix"), await openLink(subject, "unix")];
  const routes = Array.from({ length: ROUTES }, (_, film) => [encodeTlv(TT.Name, filmPrefix(1 + film))]);
  return {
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
  };
}

async function manyFaces({ subject, underLoad, reload, tool, page }) {
  const [links, silent] = [[], await openLink(subject, "unix")];
  await route(subject, silent, [keyFromUri("/silent")]);
  async function askAll() {
    for (const [index, link] of links.entries()) {
      for (let n = 0; n < PENDING_PER_FACE; n++)
        link.send(encodeInterest(keyFromUri(`/silent/${index}/${n}`), n, { lifetime: 8000 }));
      // Slowly enough for the daemon to keep up, or a turn of its event loop would be long from forwarding alone.
      await sleep(2);
    }
  }
  const routes = Array.from({ length: CONFIGURED_ROUTES }, (_, n) => ({ prefix: `/static/${n}`, via: "blackhole" }));
  return {
    "1,000 faces open": async () => {
      while (links.length < FACES)
        if (links.push(await openLink(subject, links.length % 2 ? "tcp" : "unix")) % 10 === 0) await sleep(5);
    },
    "they fill the PIT": askAll,
    "the dashboard, with them": () => page("/snapshot.json"),
    "metrics, with them": () => page("/metrics"),
    "weir status, with them": () => tool("status"),
    "the faces are listed": () => tool("face", "list"),
    "a reload, with them": () => reload({}),
    "the Interests expire": () => underLoad(() => sleep(3000)),
    "the faces close": () => underLoad(() => links.map((link) => link.close())),
    "a reload with 1,000 routes in the file": () => reload({}, { routes }),
    "the same again": () => reload({}, { routes }),
    "a reload without them": () => reload({}),
  };
}

function longFilm({ load, tool }) {
  load.metafile = metafileOf(FILM_CHUNKS);
  return {
    "progressive reads the metafile of a long film": () => load.run(2),
    "it chooses ranges, and pins them": () => load.run(60, FILM_CHUNKS).then(() => load.run(10)),
    "weir status, with them": () => tool("status"),
  };
}

function longDownload({ subject, load, tool }) {
  async function join() {
    load.links.push(load.adopt(await openLink(subject, "unix")));
    await load.run(SETTLING_SECONDS);
  }
  return {
    "simultaneous caches a long download": () => load.run(60, PACKETS),
    "a second receiver joins": join,
    "weir status, with them": () => tool("status"),
    "both fall silent": () => sleep(5000 + 1000 * SETTLING_SECONDS),
  };
}

export async function pauses() {
  print(await watch({}, largeTables));
}

export async function facePauses() {
  print(await watch({}, manyFaces));
}

/** The schemes that go through all the chunks of a film at once. */
export async function filmPauses() {
  const progressive = await watch({ scheme: { name: "progressive", period: "5s" } }, longFilm);
  print([...progressive, ...(await watch({ scheme: "simultaneous" }, longDownload))]);
}

/** Each policy and scheme, while a million packets fill the cache and more replace them. */
export async function pluginPauses() {
  const choices = [
    ...EVICTION_POLICIES.map(({ name }) => ["eviction", name]),
    ...SCHEMES.map(({ name }) => ["scheme", name]),
  ];
  const rows = [];
  for (const [kind, name] of choices.filter((choice) => choice.join(" ").includes(SETTINGS.only)))
    rows.push(
      ...(await watch(
        { [kind]: name },
        ({ load }) => ({ [`${kind} ${name}`]: () => load.run(60, 2.2 * PACKETS) }),
        100,
      )),
    );
  print(rows);
}
