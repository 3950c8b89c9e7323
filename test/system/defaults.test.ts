import { chmodSync, cpSync } from "node:fs";
import { expect, test } from "vitest";
import { cable, canUnshare, namespace } from "../support/namespace.ts";
import { below, daemon, ROOT, scratch, start, succeed, until, WEIR } from "../support/processes.ts";

test.skipIf(!canUnshare).each([
  ["root", [], () => "/run/nfd/nfd.sock"],
  [
    "an ordinary user",
    ["setpriv", "--reuid=65534", "--regid=65534", "--clear-groups"],
    (file) => file("weir-65534/weir.sock"),
  ],
])("with no arguments, %s gets a forwarder that the tools find", async (_, as, socketIn) => {
  const file = scratch();
  chmodSync(file(), 0o1777);
  for (const part of ["dist/cli", "package.json"]) cpSync(`${ROOT}/${part}`, file(part), { recursive: true });
  const weir = [...(await namespace()), ...as, process.execPath, file("dist/cli/weir.js")];
  const options = { env: { TMPDIR: file(), HOME: file(), NDN_CLIENT_TRANSPORT: "" } };
  await start([...weir, "run"], options).printed('"ready"');
  const { listeners } = JSON.parse((await succeed(start([...weir, "status", "--json"], options))).stdout);
  expect(listeners).toEqual([
    `unix://${socketIn(file)}`,
    "udp4://0.0.0.0:6363",
    "udp6://[::]:6363",
    "tcp4://0.0.0.0:6363",
    "tcp6://[::]:6363",
    "http://127.0.0.1:8363",
  ]);
});

test.skipIf(!canUnshare).each(["udp", "tcp"])("a %s peer whose DNS name appears later is found", async (protocol) => {
  const inside = await namespace();
  const file = scratch();
  await succeed(start([...inside, "mount", "--bind", file("hosts", ""), "/etc/hosts"]));
  const origin = await daemon({ listen: [`${protocol}://127.0.0.1:7000`] }, { wrap: inside });
  const edge = await daemon(below(`${protocol}://origin.test:7000`), { wrap: inside });
  await origin.put("/file", file("file", "found"));
  await edge.running.printed("will keep trying");
  expect((await edge.ok("face")).stdout).toMatch(/origin\.test:7000 +permanent DOWN/);
  file("hosts", "127.0.0.1 origin.test\n");
  expect((await edge.ok("get", "/file")).stdout).toBe("found");
});

test.skipIf(!canUnshare).each(["udp", "tcp"])(
  "a %s face that is slower than its traffic marks congestion",
  async (protocol) => {
    const [near, far] = [await namespace(), await namespace()];
    await cable(near, far, 1);
    await succeed(start([...far, ..."tc qdisc add dev link1 root tbf rate 8mbit burst 16k limit 4m".split(" ")]));
    const origin = await daemon({ listen: [`${protocol}://:6363`], faces: { mtu: 1400 } }, { wrap: far });
    const edge = await daemon({ ...below(`${protocol}://10.0.1.2`), listen: [] }, { wrap: near });
    await origin.put("/file", origin.file("file", Buffer.alloc(20e6)));
    edge.tool("get", "/file");
    await until(async () => expect((await origin.status()).weir.faces.some(({ marked }) => marked > 0)).toBe(true));
  },
);

test.skipIf(!canUnshare)("TCP from another host is not local, and gets no management", async () => {
  const [near, far] = [await namespace(), await namespace()];
  await cable(near, far, 1);
  await daemon({ listen: ["tcp://:6363"] }, { wrap: far });
  const result = await start([...near, ...WEIR, "route", "list"], { env: { NDN_CLIENT_TRANSPORT: "tcp://10.0.1.2" } })
    .ended;
  expect(result).toMatchObject({ status: 1, stderr: expect.stringContaining("management works only over") });
});
