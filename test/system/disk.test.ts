// Daemons on real files: crashes, damage, and disks that fill up, turn read-only or go away.
import { execFileSync, spawnSync } from "node:child_process";
import { chmodSync, mkdirSync, readdirSync, readFileSync, rmSync, statSync, symlinkSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, onTestFinished, test } from "vitest";
import { Connection } from "../../src/client/connection.ts";
import { command } from "../../src/client/control.ts";
import { parseName } from "../../src/client/names.ts";
import { readWeirStatus } from "../../src/client/overview.ts";
import { seededRandom } from "../../src/util/random.ts";
import { Library } from "../bench/disk-load.ts";
import { damages } from "../support/damage.ts";
import { daemon, scratch, until, weir } from "../support/processes.ts";

const CRASHES = 8 * Number(process.env.FUZZ_SCALE ?? 1);
const OWN_MOUNTS = ["unshare", "-rm"];
const mayMount = spawnSync(OWN_MOUNTS[0], [OWN_MOUNTS[1], "true"]).status === 0;
const listen = ["tcp://127.0.0.1:0", "http://127.0.0.1:0"];

async function routerOn(path, { size = "20MB", wrap, ...settings } = {}) {
  const cache = { packets: 8, disk: { path, size, readTimeout: "30s" } };
  const router = await daemon({ listen, cache, ...settings }, { wrap });
  const connection = await Connection.open(`unix://${router.socket}`);
  const library = await Library.open({ socket: router.socket, tcp: Number(new URL(router.tcp).port) });
  const close = () => [connection.close(), library.close()];
  onTestFinished(close);
  const disk = async () => (await readWeirStatus(connection)).caching[0].disk;
  const reaches = (fields) => until(async () => expect(await disk()).toMatchObject(fields), 40_000);
  await until(async () => expect((await disk()).state).not.toBe("loading"));
  return {
    ...{ router, connection, library, disk, reaches },
    said: () =>
      router
        .log()
        .map(({ msg, problem }) => `${msg}: ${problem}`)
        .join("\n"),
    written: (bytes) => until(async () => expect((await disk()).writtenBytes).toBeGreaterThan(bytes)),
    /** Returns how many of the chunks came from the origin. */
    async watch(films, count) {
      const before = library.originRequests;
      await library.watch(films, { count });
      expect(library.wrong).toBe(0);
      return library.originRequests - before;
    },
    stop: (signal) => close() && router.running.stop(signal),
  };
}

test("a library outlives a restart, shows in status and metrics, and can be erased", async () => {
  const path = scratch()("new/cache");
  const first = await routerOn(path);
  expect(await first.watch([1, 2], 200)).toBe(400);
  expect((await first.stop()).status).toBe(0);

  const second = await routerOn(path);
  expect(await second.watch([1, 2], 200)).toBe(0);
  expect((await second.router.ok("status")).stdout).toMatch(/new\/cache +ok +400 +0 +400 +3\.\d+ ?MB of 20 ?MB/);
  const metrics = await (await fetch(`${second.router.listening("http")}/metrics`)).text();
  expect(metrics).toContain('weir_disk_hits_total{prefix="/"} 400');
  expect(metrics).toContain('weir_disk_up{prefix="/"} 1');
  const erased = await command(second.connection, "cs/erase", { name: parseName("/library/%01") });
  expect(erased.count).toBe(200);
  await second.stop("SIGKILL");

  const third = await routerOn(path);
  expect([await third.watch([1], 200), await third.watch([2], 200)]).toEqual([200, 0]);
});

test("a second daemon on the same directory is refused, by any path and at a reload too", async () => {
  const file = scratch();
  const first = await routerOn(file("cache"));
  symlinkSync(file("cache"), file("link"));
  const cache = { disk: { path: file("link"), size: "1GB" } };
  const refused = await weir(["run", "--config", file("second.yaml", JSON.stringify({ listen: [], cache }))]);
  expect([refused.status, refused.stderr]).toEqual([1, expect.stringContaining("is in use by another Weir")]);
  const other = await daemon();
  expect((await other.reload({ cache })).cause).toContain("is in use by another Weir");
  await first.stop("SIGKILL");
  expect((await other.reload({ cache })).msg).toBe("configuration reloaded");
});

test("files that Weir did not make stay as they are, whatever their names", async () => {
  const [file, elsewhere] = [scratch(), scratch()("target", "mine")];
  const later = Buffer.concat([Buffer.from("Weir disk cache\n"), Buffer.from("00000002fffffffd", "hex")]);
  const theirs = { "notes.txt": "mine", "weir-0000000001.packets": "mine", "weir-3999999999.names": later };
  for (const [name, content] of Object.entries(theirs)) file(name, content);
  symlinkSync(elsewhere, file("weir-0000000002.packets"));
  const first = await routerOn(file(), { size: "1MB" });
  await first.watch([1], 400);
  await first.stop();
  expect(first.said()).toMatch(/leaves alone.*not written by Weir.*not a plain file.*version 2 of the format/);
  for (const [name, content] of Object.entries(theirs)) expect(readFileSync(file(name))).toEqual(Buffer.from(content));
  expect(readFileSync(elsewhere, "utf8")).toBe("mine");
  expect((await (await routerOn(file(), { size: "1MB" })).disk()).packets).toBeGreaterThan(100);
});

test("a path that cannot be used costs the disk tier and nothing else", async () => {
  const node = await routerOn(scratch()("file", "mine"));
  expect(await node.watch([1], 20)).toBe(20);
  expect(await node.disk()).toMatchObject({ state: "failed", problem: "it is not a directory" });
});

test("a directory that is deleted is made again", async () => {
  const path = scratch()("cache");
  const node = await routerOn(path);
  await node.watch([1], 200);
  await node.written(1.6e6);
  rmSync(path, { recursive: true });
  await node.reaches({ state: "ok", packets: 0 });
  expect([await node.watch([1], 100), await node.watch([1], 100)]).toEqual([100, 0]);
  expect(node.said()).toContain("its directory has gone");
});

test.skipIf(!mayMount)("a disk that fills up, turns read-only and is unmounted leaves a working router", async () => {
  const mount = scratch()("usb");
  mkdirSync(mount);
  const wrap = [...OWN_MOUNTS, "sh", "-c", 'mount -t tmpfs -o size=4m tmpfs "$0" && exec "$@"', mount];
  const node = await routerOn(join(mount, "cache"), { wrap });
  const enter = ["-t", String(node.router.running.child.pid), "-U", "-m", "--preserve-credentials"];
  const inside = (...words) => execFileSync("nsenter", [...enter, ...words], { stdio: "pipe" });
  await node.watch([1], 200);
  await node.written(1.6e6);
  await node.watch([2], 500);
  await node.reaches({ state: "read-only", problem: expect.stringMatching(/full|space/) });
  expect(await node.watch([1], 200)).toBe(0);

  await until(() => inside("mount", "-o", "remount,bind,ro", mount));
  await until(async () => {
    await node.watch([3], 20);
    expect((await node.disk()).problem).toMatch(/read-only/);
  }, 40_000);
  // The full disk has given up its oldest part to make room.
  expect(await node.watch([1], 200)).toBeLessThan(100);

  inside("umount", "--lazy", mount);
  await node.reaches({ state: "failed", problem: "its file system is no longer mounted" });
  expect([await node.watch([4], 50), readdirSync(mount)]).toEqual([50, []]);
});

test.skipIf(process.getuid() !== 0)("a directory that Weir makes belongs to the user that it runs as", async () => {
  const file = scratch();
  chmodSync(file(), 0o755);
  const node = await routerOn(file("new/cache"), { runAs: { user: "65534" } });
  await node.watch([1], 200);
  await node.written(1.6e6);
  expect(statSync(file("new/cache")).uid).toBe(65534);
});

test(`${CRASHES} kills amid writing, with damaged files, give no wrong byte`, {
  timeout: 18_000 * CRASHES,
}, async () => {
  const path = scratch()();
  const random = seededRandom(1, "kills");
  const pick = (list) => list[Math.floor(random() * list.length)];
  const harms = Object.values(damages(random));
  let [hits, damaged] = [0, 0];
  for (let round = 0; round < CRASHES; round++) {
    const node = await routerOn(path, { size: pick(["20MB", "30MB"]) });
    await node.watch([(round + 255) % 256], 400);
    const status = await node.disk();
    expect(status.state).toBe("ok");
    hits += status.hits;
    damaged += status.damaged;
    let isKilled = false;
    const watching = node.library.watch([round % 256], { count: 1000, bitsPerSecond: 100e6, until: () => isKilled });
    await node.written(status.admittedBytes + 1e6 + 2e6 * random());
    isKilled = true;
    await watching;
    await node.stop("SIGKILL");
    const files = readdirSync(path)
      .sort()
      .slice(-20)
      .map((name) => join(path, name));
    for (let count = 0; count < 3; count++) {
      const victim = pick(files);
      writeFileSync(victim, pick(harms)(readFileSync(victim), readFileSync(pick(files))));
    }
  }
  expect(hits).toBeGreaterThan(10 * CRASHES);
  expect(damaged).toBeGreaterThan(CRASHES / 4);
});
