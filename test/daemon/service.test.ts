import { chmodSync, existsSync, readFileSync } from "node:fs";
import { expect, test } from "vitest";
import { daemon, scratch, until, weir } from "../support/processes.ts";

test("systemd's watchdog is fed by the thread that forwards, and so not by a daemon that is stuck", async () => {
  const file = scratch();
  const said = () => readFileSync(file("said"), "utf8").trim().split("\n");
  // It fails each time, as it does when systemd is slow to confirm. The feeding must go on all the same.
  chmodSync(file("systemd-notify", `#!/bin/sh\necho "$1" >> "${file("said", "")}"\nexit 1\n`), 0o755);
  // The scheme spins for ten periods of the watchdog, and notes in the same file when it is half way and when it ends.
  const stuck = file(
    "stuck.mjs",
    `import { appendFileSync } from "node:fs";
    function spin(word) {
      for (const end = Date.now() + 500; Date.now() < end; );
      appendFileSync(${JSON.stringify(file("said"))}, word + "\\n");
    }
    export const stuck = { name: "stuck", create: () => ({ onInterest() { spin("stuck"); spin("free"); } }) };`,
  );
  const env = { NOTIFY_SOCKET: file("notify"), WATCHDOG_USEC: "100000", PATH: `${file()}:${process.env.PATH}` };
  const router = await daemon({ modules: [stuck], cache: { scheme: "stuck" } }, { file, env });
  await until(() => expect(said().slice(0, 3)).toEqual(["READY=1", "WATCHDOG=1", "WATCHDOG=1"]));
  await router.tool("ping", "/a", "-c", "1").ended;
  await until(() => expect(said().join()).toContain("stuck,free,WATCHDOG=1"));
});

test("a logged stack names source lines", async () => {
  const file = scratch();
  const faulty = file(
    "faulty.mjs",
    'export const a = { name: "faulty", create: () => ({ onMiss() { throw new Error("no"); } }) };',
  );
  const router = await daemon({ modules: [faulty], cache: { scheme: "faulty" } }, { file });
  await router.tool("ping", "/a", "-c", "1").ended;
  await router.running.printed("threw");
  const [, source, line] = /\((\S+\/src\/\S+\.ts):(\d+)/.exec(router.log().find(({ err }) => err).err.stack);
  expect(readFileSync(source, "utf8").split("\n")[line - 1]).toContain("onMiss");
});

test("a reload says which changes need a restart, whatever the log level", async () => {
  const router = await daemon();
  router.file("weir.yaml", `listen: ["unix://${router.socket}"]\nrunAs: { user: nobody }\nlog: { level: silent }`);
  router.running.child.kill("SIGHUP");
  await router.running.printed("runAs has changed, and takes effect at the next start");
});

test("a reload reads a long file as a start does, and names the place of a fault in it", async () => {
  const router = await daemon();
  const routes = Array.from({ length: 300 }, (_, n) => `  - { prefix: /static/${n}, via: blackhole }`);
  const head = [`listen: ["unix://${router.socket}"]`, "routes:", "  - &nowhere { prefix: /first, via: blackhole }"];
  async function reloadWith(last, answer) {
    router.file("weir.yaml", [...head, ...routes, last].join("\n"));
    router.running.child.kill("SIGHUP");
    await router.running.printed(answer);
  }
  await reloadWith("  - { prefix: /last, <<: *nowhere, cost: 7 }", "configuration reloaded");
  await reloadWith("  - { prefix: /last, via: blackhole, cost: dear }", "weir.yaml:304:38: routes[301].cost");
  await reloadWith("  - { prefix: /last, via: nobody }", "weir.yaml:304:22: routes[301].via");
  await reloadWith("cache: { pakets: 1 }", "weir.yaml:304:10: cache");
  await reloadWith("routes: []", "weir.yaml:304:1: Map keys must be unique");
  const { stdout } = await router.tool("route", "list").ended;
  expect([stdout.match(/\/static\//g).length, stdout]).toEqual([300, expect.stringMatching(/\/last .* 7 /)]);
});

test("a user that does not exist is an error, and the socket is removed", async () => {
  const file = scratch();
  const config = file("weir.yaml", `listen: ["unix://${file("s")}"]\nrunAs: { user: no-such-user }`);
  const { status, stderr } = await weir(["run", "--config", config]);
  expect([status, existsSync(file("s"))]).toEqual([2, false]);
  expect(stderr).toContain('cannot run as the user "no-such-user": there is none');
});
