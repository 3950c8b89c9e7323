import { setTimeout as sleep } from "node:timers/promises";
import { formatTable } from "../../src/cli/output.ts";
import { SCHEMES } from "../../src/scheme/index.ts";
import { component } from "../../src/wire/components.ts";
import { encodeInterest } from "../../src/wire/interest.ts";
import { keyFromUri, uriFromKey } from "../../src/wire/uri.ts";
import { filmPrefix, Load, openLink, route } from "./load.ts";
import { startWeir } from "./subject.ts";

const FLOOD_SECONDS = 20;
const FLOOD_BURST = 500;

/** With the default limits and a full cache, one face asks for what never comes, as fast as this process can. */
export async function flood() {
  const rows = [];
  for (const [transport, nameSize] of [
    ["udp", 20],
    ["udp", 4000],
    ["unix", 20],
    ["unix", 4000],
  ]) {
    const subject = await startWeir();
    const [hole, flooder] = [await openLink(subject, "unix"), await openLink(subject, transport)];
    await route(subject, hole, [keyFromUri("/hole")]);
    hole.onFrame = () => {};
    const load = await Load.open(subject, { transport: "udp", payload: 8000, window: 8 });
    await load.run(60, 40_000);
    let [sent, flooding] = [0, true];
    const wire = encodeInterest(keyFromUri("/hole") + component("x".repeat(nameSize)), 0, { lifetime: 3_600_000 });
    const flooded = (async () => {
      for (; flooding; await sleep(1))
        for (let i = 0; i < FLOOD_BURST / (1 + nameSize / 1000); i++)
          flooder.send(wire.writeUInt32BE(sent++, 24) && wire);
    })();
    const { done, lost, wrong } = await load.run(FLOOD_SECONDS);
    flooding = false;
    await flooded;
    rows.push([
      `${transport}, names of ${nameSize} bytes`,
      Math.round(sent / FLOOD_SECONDS),
      done,
      `${((100 * (done - wrong)) / (done + lost)).toFixed(2)}%`,
      subject.megabytes("VmHWM").toFixed(0),
    ]);
    for (const link of [hole, flooder, load]) link.close();
    await subject.stop();
  }
  console.log(`${formatTable(["flood", "Interests per s", "good exchanges", "delivered", "peak MB"], rows)}\n`);
}

/** Every scheme on a prefix of its own. Each spell of traffic comes and goes on new faces, of each kind in turn. */
export async function soak() {
  const minutes = Number(process.env.BENCH_MINUTES ?? 20);
  const prefixes = SCHEMES.map(({ name }, film) => ({
    prefix: uriFromKey(filmPrefix(film)),
    scheme: name,
    size: "4MB",
  }));
  const subject = await startWeir({ cache: { size: "4MB", prefixes }, faces: { idleTimeout: "2s" } });
  const totals = { spells: 0, done: 0, lost: 0, wrong: 0 };
  console.log("minute  MB  descriptors  spells  exchanges  lost  wrong");
  for (let minute = 1; minute <= minutes; minute++) {
    while (performance.now() - subject.startedAt < minute * 60_000) {
      const load = await Load.open(subject, {
        transport: ["unix", "tcp"][totals.spells % 2],
        films: SCHEMES.length,
        consumers: 4,
        window: 32,
        catalogue: 2 ** 30,
      });
      load.links.push(load.adopt(await openLink(subject, "udp")));
      // Each spell repeats half of the last one's names.
      load.next = totals.spells++ * 2000;
      const result = await load.run(0.3, 4000);
      for (const key of ["done", "lost", "wrong"]) totals[key] += result[key];
      load.close();
      await sleep(300);
    }
    console.log(
      [minute, subject.megabytes("VmRSS").toFixed(0), subject.descriptors(), ...Object.values(totals)].join("  "),
    );
  }
  if (totals.wrong > 0 || /"level":[45]0/.test(subject.log)) process.exitCode = 1;
  console.log(
    subject.log
      .split("\n")
      .filter((line) => /"level":[45]0/.test(line))
      .join("\n") || "The daemon logged no warning.",
  );
  await subject.stop();
}
