// Each test sets up one fault on real daemons, and reads what `weir doctor` makes of it.
import { createSocket } from "node:dgram";
import { once } from "node:events";
import { expect, onTestFinished, test, vi } from "vitest";
import { findAll } from "../../src/cli/doctor/command.ts";
import { parseName } from "../../src/client/names.ts";
import { parse } from "../support/packets.ts";
import { below, daemon, scratch, toolsAt } from "../support/processes.ts";

const portOf = (uri) => Number(uri.split(":").at(-1));

async function examine({ socket }, ...prefixes) {
  vi.stubEnv("NDN_CLIENT_TRANSPORT", `unix://${socket}`);
  const findings = await findAll(prefixes.map(parseName), 1000).finally(() => vi.unstubAllEnvs());
  const about = (name) =>
    findings
      .filter(({ check }) => check === name)
      .map(({ level, message, advice = "" }) => `${level}: ${message} ${advice}`.trim())
      .join("\n");
  return { about, faults: findings.filter(({ level }) => level === "fault").map(({ check }) => check) };
}

async function udpSocket(onDatagram) {
  const socket = createSocket("udp4", onDatagram).bind(0, "127.0.0.1");
  await once(socket, "listening");
  onTestFinished(() => void socket.close());
  return Object.assign(socket, { uri: `udp://127.0.0.1:${socket.address().port}` });
}

/** A path to a daemon that loses each datagram for which `loses` is true. */
async function pathTo({ udp }, loses) {
  let near;
  const socket = await udpSocket((bytes, { port }) => {
    if (port !== portOf(udp)) near = port;
    if (!loses(bytes)) socket.send(bytes, port === near ? portOf(udp) : near, "127.0.0.1");
  });
  return socket.uri;
}

test("no forwarder: none at all, one that is stuck, and one that was killed", async () => {
  const none = await toolsAt(scratch()("none.sock")).tool("doctor").ended;
  expect([none.status, none.stdout]).toEqual([1, expect.stringMatching(/^FAULT +No forwarder is running.*\n +Start/)]);
  const router = await daemon();
  router.running.child.kill("SIGSTOP");
  expect((await examine(router)).about("forwarder")).toMatch(/^fault: .* does not answer. It is stuck/);
  await router.running.stop("SIGKILL");
  expect((await examine(router)).about("forwarder")).toMatch(/^fault: No forwarder.*nothing is listening/);
});

test("a healthy pair has no fault, whatever the strategies, and nothing is sent past the peer", async () => {
  const heard = [];
  const beyond = await udpSocket((bytes) => heard.push(parse(bytes).uri));
  const strategies = [{ prefix: "/", strategy: "multicast" }];
  const up = await daemon({ name: "/up", ...below(beyond.uri), strategies, domain: { trust: ["127.0.0.1"] } });
  const router = await daemon({ ...below(up.udp, { trusted: true }), strategies });
  const { about, faults } = await examine(router, "/video");
  expect(faults).toEqual([]);
  expect(about("peer")).toMatch(/^ok: The peer up .* answers, to large packets too/);
  expect(about("trust")).toBe("ok: Trust is mutual with /up.");
  expect(about("route")).toMatch(/^ok: The route for \/video leads to peer up/);
  expect(heard.filter((uri) => !uri.startsWith("/localhop/weir/hello"))).toEqual([]);
});

test("a peer that does not answer, one that is not connected, and the routes through them", async () => {
  const [mute, gone] = [await udpSocket(() => {}), await daemon()];
  await gone.running.stop();
  const router = await daemon({
    peers: [
      { name: "mute", uri: mute.uri, trusted: true },
      { name: "gone", uri: gone.tcp },
    ],
    routes: ["mute", "gone"].map((via) => ({ prefix: "/video", via })),
  });
  const { about, faults } = await examine(router, "/video/film");
  expect(faults).toEqual(["peer", "peer", "route"]);
  expect(about("peer")).toMatch(new RegExp(`peer mute .* does not answer.* UDP port ${portOf(mute.uri)}`));
  expect(about("peer")).toMatch(/peer gone .* is not connected/);
  expect(about("route")).toContain("leads to a peer that does not answer");
});

test("a path that loses large packets, until both ends take the advice", async () => {
  const [plain, mended] = await Promise.all([daemon(), daemon({ faces: { mtu: 1232 } })]);
  const tooLarge = ({ length }) => length > 1420;
  const peers = [
    { name: "neither", uri: await pathTo(plain, tooLarge) },
    { name: "here", uri: await pathTo(plain, tooLarge), mtu: 1232 },
    { name: "both", uri: await pathTo(mended, tooLarge), mtu: 1232 },
  ];
  const { about } = await examine(await daemon({ peers }));
  expect(about("large-packets").split("\n")).toEqual([
    expect.stringMatching(/^fault: .* peer neither .*: 1400 bytes .* 1472 do not.* faces.mtu to 1232 at both ends/),
    expect.stringMatching(/^fault: .* peer here .* faces.mtu to 1232 at the peer too/),
  ]);
  expect(about("peer")).toMatch(/^ok: The peer both/);
});

test("a path that loses packets of every size now and then is not blamed for large ones", async () => {
  let count = 0;
  const uri = await pathTo(await daemon(), () => count++ % 5 < 2);
  expect((await examine(await daemon(below(uri)))).faults).toEqual([]);
});

test("trust given by one end only shows at both ends, and not once it is mended", async () => {
  const up = await daemon();
  const router = await daemon(below(up.udp, { trusted: true }));
  expect((await examine(router)).about("trust")).toMatch(/^fault: This router trusts peer up .* not trusted there/);
  expect((await examine(up)).about("trust")).toMatch(/^fault: .* not trusted here.* add 127.0.0.1 to domain.trust/);
  await up.reload({ domain: { trust: ["127.0.0.1"] } });
  for (const end of [router, up]) expect((await examine(end)).about("trust")).toMatch(/^ok: Trust is mutual/);
});

test("two routers with different domain keys", async () => {
  const withKey = (key, settings) => daemon({ ...settings, domain: { keyFile: scratch()("key", key.repeat(16)) } });
  const up = await withKey("a");
  const router = await withKey("b", below(up.udp));
  expect((await examine(router)).about("trust")).toMatch(/^warning: .* does not hold this router's domain key/);
  expect((await examine(up)).about("trust")).toMatch(/^fault: .* the same domain.keyFile/);
});

test("no route to a prefix", async () => {
  const router = await daemon({
    routes: [{ prefix: "/banned", via: "blackhole" }],
    strategies: [{ prefix: "/learnt", strategy: "self-learning" }],
    cache: { prefixes: [{ prefix: "/video", scheme: "lcd" }] },
  });
  expect((await examine(router, "/ban", "/banned/film", "/learnt/film")).about("route").split("\n")).toEqual([
    expect.stringMatching(/^fault: There is no route for \/ban\. .*weir route add \/ban /),
    expect.stringMatching(/^fault: .* is a black hole/),
    expect.stringMatching(/^ok: .* self-learning will look/),
  ]);
  expect((await examine(router)).about("route")).toMatch(/^warning: There is no route for \/video/);
  await router.reload({});
  expect(JSON.parse((await router.ok("doctor", "--json")).stdout)).toContainEqual(
    expect.objectContaining({ level: "warning", message: expect.stringContaining("There are no routes") }),
  );
});

test("small socket buffers, and the addon missing", async () => {
  // net.core.rmem_max is the whole machine's, so the daemon's requests are cut down before they reach the kernel.
  const file = scratch();
  const limit = file(
    "limit.cjs",
    `const { prototype } = require("node:dgram").Socket;
    const set = prototype.setRecvBufferSize;
    prototype.setRecvBufferSize = function (bytes) { set.call(this, Math.min(bytes, 100000)); };`,
  );
  const env = { NODE_OPTIONS: `--require ${limit}`, WEIR_ADDON: file("none.node"), WEIR_UDP: "" };
  const { about, faults } = await examine(await daemon({}, { env }));
  expect(about("buffers")).toMatch(/^warning: .* holds 100 ?kB.* net.core.rmem_max=4194304/);
  expect(about("addon")).toMatch(/^warning: The addon is missing.*compile.mjs/);
  expect(faults).toEqual([]);
});
