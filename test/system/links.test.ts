// Faces on real interfaces, in network namespaces.
import { randomBytes } from "node:crypto";
import { existsSync, readFileSync } from "node:fs";
import { describe, expect, test } from "vitest";
import { application, consumerAt, produceAt } from "../support/applications.ts";
import { ffmpeg, picture } from "../support/ffmpeg.ts";
import { cable, canUnshare, namespace, nfd, shell } from "../support/namespace.ts";
import { data, interest } from "../support/packets.ts";
import { below, daemon, onPath, ROOT, scratch, start, succeed, until, WEIR } from "../support/processes.ts";

const hasAddon = existsSync(`${ROOT}/build/udp.node`);
const NO_ADDON = { WEIR_ADDON: "/nonexistent", WEIR_UDP: "auto" };
const DRIVERS = { batched: { WEIR_UDP: "batched" }, dgram: { WEIR_UDP: "dgram" }, "dgram without the addon": NO_ADDON };
const MACS = ["02:00:00:00:00:01", "02:00:00:00:00:02"];
const sized = (size) => (uri) => data(uri, { size });

/** Joins two namespaces by linkN, as 10.0.N.1 and .2, and as fd00:N::1 and ::2. */
async function link(a, b, n = 1) {
  for (const inside of [a, b]) await shell(inside, "echo 0 > /proc/sys/net/ipv6/conf/default/accept_dad");
  await cable(a, b, n);
  for (const [index, inside] of [a, b].entries())
    await shell(
      inside,
      `ip link set link${n} address ${MACS[index]}; ip address add fd00:${n}::${index + 1}/64 dev link${n}
      ip address replace fe80::ff:fe00:${index + 1}/64 dev link${n}`,
    );
  for (const inside of [a, b])
    await until(async () => expect(await shell(inside, `ip link show link${n}`)).toContain("state UP"));
}

async function linked() {
  const spaces = [await namespace(), await namespace()];
  await link(...spaces);
  return spaces;
}

/** Two namespaces with an IP router between them, whose second link has 1,280 bytes and which sends no ICMP errors. */
async function narrowPath(near, far) {
  const gateway = await namespace();
  await link(near, gateway, 8);
  await link(far, gateway, 9);
  await shell(near, "ip route add 10.0.9.0/24 via 10.0.8.2");
  await shell(far, "ip link set link9 mtu 1280; ip route add 10.0.8.0/24 via 10.0.9.2");
  await shell(gateway, "ip link set link9 mtu 1280; ip rule add iif lo ipproto icmp blackhole");
  await shell(gateway, "echo 1 > /proc/sys/net/ipv4/ip_forward");
}

const faceTo = async (router, uri) => (await router.status()).faces.find(({ remoteUri }) => remoteUri.startsWith(uri));

const canRun = (driver) => canUnshare && (hasAddon || DRIVERS[driver] === NO_ADDON);

describe.for(Object.keys(DRIVERS))("with %s", (driver) => {
  const env = DRIVERS[driver];

  test.skipIf(!canRun(driver))("Data of any size crosses a narrower path that sends no ICMP", async () => {
    const [near, far] = [await namespace(), await namespace()];
    await narrowPath(near, far);
    const origin = await daemon(
      { listen: ["udp://:6363"], faces: env === NO_ADDON ? { mtu: 1232 } : {} },
      { wrap: near, env },
    );
    const edge = await daemon({ ...below("udp://10.0.8.1"), listen: [] }, { wrap: far, env });
    const make = (uri) => data(uri, { size: Number(uri.slice(3)) });
    await produceAt(origin, "/p", make);
    const fetch = await consumerAt(edge, make);
    for (const size of [1100, 1250, 1400, 4000]) await fetch(`/p/${size}`);
  });
});

for (const driver of ["batched", "dgram without the addon"]) {
  describe.skipIf(!canRun(driver))(`changing addresses, with ${driver}`, () => {
    const env = DRIVERS[driver];

    test.each([
      ["udp", "10.0.1.", "/24"],
      ["udp", "fd00:1::", "/64"],
      ...(driver === "batched" ? [["tcp", "10.0.1.", "/24"]] : []),
    ])(
      "%s on %s, an added address answers for itself, and a peer outlives a changed one",
      async (protocol, net, length) => {
        const [near, far] = await linked();
        const origin = await daemon({ listen: [`${protocol}://:6363`] }, { wrap: far, env });
        // Deprecated, so that the kernel would not choose it as a source.
        await shell(far, `ip address add ${net}100${length} dev link1 preferred_lft 0`);
        const peer = `${protocol}://${net.includes(":") ? `[${net}100]` : `${net}100`}`;
        const edge = await daemon({ ...below(peer), listen: [], dialFrom: ["udp://:6363"] }, { wrap: near, env });
        await produceAt(origin, "/p");
        const fetch = await consumerAt(edge, undefined, 200);
        await fetch("/p/before");
        await shell(near, `ip address del ${net}1${length} dev link1; ip address add ${net}11${length} dev link1`);
        await fetch("/p/after");
      },
    );

    test("a link-local peer is reached again when its interface has been made anew", async () => {
      const [near, far] = await linked();
      await produceAt(await daemon({ listen: ["udp://:6363"] }, { wrap: far, env }), "/p");
      const edge = await daemon({ ...below("udp://[fe80::ff:fe00:2%link1]"), listen: [] }, { wrap: near, env });
      const fetch = await consumerAt(edge, undefined, 200);
      await fetch("/p/before");
      await shell(near, "ip link del link1");
      await link(near, far);
      await fetch("/p/after");
    });

    test("multicast routes outlive a lost carrier and a new address, and return with the interface", async () => {
      const [a, b] = await linked();
      const multicast = { enabled: true, groups: ["udp://224.0.23.170:56363"], interfaces: ["link*"] };
      const routes = [{ prefix: "/p", via: "multicast", interface: "10.0.1.0/24" }];
      const asker = await daemon({ multicast, routes }, { wrap: a, env });
      const origin = await daemon({ multicast }, { wrap: b, env });
      await produceAt(origin, "/");
      const fetch = await consumerAt(asker, undefined, 200);
      await fetch("/p/first");
      await asker.ok("route", "add", "/by-hand", String((await faceTo(asker, "udp4://224")).id));
      await shell(b, "ip link set link1 down");
      await asker.running.printed("face down");
      await shell(a, "ip address del 10.0.1.1/24 dev link1; ip address add 10.0.1.11/24 dev link1");
      await shell(b, "ip link set link1 up");
      await fetch("/by-hand/second");
      // The origin never sees its interface gone, and finds one with the same name and addresses in its place.
      origin.running.child.kill("SIGSTOP");
      await shell(a, "ip link del link1");
      await asker.running.printed("face destroyed");
      await link(a, b);
      origin.running.child.kill("SIGCONT");
      await fetch("/p/third");
    });
  });
}

describe.skipIf(!canUnshare || !hasAddon)("with the addon", () => {
  test("datagrams reach a virtual interface, or a queueing discipline on loopback, one by one", async () => {
    const [near, far] = await linked();
    const origin = await daemon({ listen: ["udp://:6363"], faces: { mtu: 1232 } }, { wrap: far, env: DRIVERS.batched });
    await produceAt(origin, "/p", sized(8000));
    async function packetsPerChunk(edge, device, name) {
      const count = async () => JSON.parse(await shell(far, `ip -s -j link show ${device}`))[0].stats64.tx.packets;
      const [before, fetch] = [await count(), await consumerAt(edge, sized(8000))];
      for (let i = 0; i < 10; i++) await fetch(`/p/${name}/${i}`);
      return ((await count()) - before) / 10;
    }
    const remote = await daemon({ ...below("udp://10.0.1.2"), listen: [] }, { wrap: near });
    const local = await daemon({ ...below("udp://127.0.0.1"), listen: [] }, { wrap: far });
    expect(await packetsPerChunk(remote, "link1", "veth")).toBeGreaterThanOrEqual(7);
    expect(await packetsPerChunk(local, "lo", "plain")).toBeLessThan(4);
    await shell(far, "tc qdisc add dev lo root pfifo");
    expect(await packetsPerChunk(local, "lo", "shaped")).toBeGreaterThanOrEqual(7);
  });

  test("a TCP face is marked for a queue that stands only in the kernel", async () => {
    const [near, far] = await linked();
    await shell(far, "tc qdisc add dev link1 root tbf rate 2mbit burst 10k limit 4m");
    const origin = await daemon({ listen: ["tcp://:6363"] }, { wrap: far });
    const edge = await daemon({ ...below("tcp://10.0.1.2"), listen: [] }, { wrap: near });
    await produceAt(origin, "/p", sized(4000));
    await (await consumerAt(edge, sized(4000), 200))("/p/connected");
    let [asked, marks] = [0, 0];
    const viewer = await application(edge, ({ fields }) => {
      if (fields[832]) marks++;
      if (asked < 400) viewer.write(interest(`/p/${asked++}`));
    });
    while (asked < 30) viewer.write(interest(`/p/${asked++}`));
    await until(() => expect(marks).toBeGreaterThan(0));
  });

  test("an Ethernet peer waits for its interface and follows its MTU, and an ad hoc group carries fragments", async () => {
    const [a, b] = [await namespace(), await namespace()];
    const multicast = { enabled: true, adHoc: true };
    const peers = [{ name: "b", uri: `ether://[${MACS[1]}]`, interface: "link1", reliable: true }];
    const routes = [
      { prefix: "/one", via: "b" },
      { prefix: "/all", via: "multicast" },
      { prefix: "/all/blocked", via: "blackhole" },
    ];
    const asker = await daemon({ peers, routes, ethernet: { multicast } }, { wrap: a });
    const origin = await daemon({ ethernet: { listen: true, multicast }, faces: { reliable: true } }, { wrap: b });
    const asked = await produceAt(origin, "/", sized(8000));
    await link(a, b);
    const fetch = await consumerAt(asker, sized(8000), 200);
    await fetch("/one/wide");
    (await application(asker, () => {})).write(interest("/all/blocked/a"));
    await fetch("/all/wide");
    for (const inside of [a, b]) await shell(inside, "ip link set link1 mtu 600");
    await fetch("/one/narrow");
    expect(asked).not.toContain("/all/blocked/a");
    expect(await faceTo(origin, `ether://[${MACS[0]}]`)).toMatchObject({
      localUri: "dev://link1",
      persistency: "on-demand",
    });
  });

  test.skipIf(!onPath("setpriv"))(
    "without CAP_NET_RAW, Ethernet is an error that names it, or a warning if not required",
    async () => {
      const wrap = [...(await namespace()), "setpriv", "--bounding-set=-net_raw", "--inh-caps=-net_raw"];
      const config = scratch()("weir.yaml", "{ listen: [], ethernet: { listen: true } }");
      const refused = await start([...wrap, ...WEIR, "run", "--config", config]).ended;
      expect(refused).toMatchObject({ status: 1, stderr: expect.stringContaining("CAP_NET_RAW") });
      const router = await daemon({ ethernet: { listen: true, required: false } }, { wrap });
      expect(router.running.stderr).toMatch(/running without Ethernet.*CAP_NET_RAW/);
      const command = await router.tool("face", "add", `ether://[${MACS[1]}]`, "--interface", "eth0").ended;
      expect(command).toMatchObject({ status: 1, stderr: expect.stringContaining("CAP_NET_RAW") });
    },
  );

  test.skipIf(!onPath("ffmpeg", "ffprobe"))(
    "three daemons carry a film unchanged through a reload, an address change and a 1,280-byte path",
    async () => {
      const [top, middle, bottom, file] = [await namespace(), await namespace(), await namespace(), scratch()];
      await narrowPath(top, middle);
      await link(bottom, middle);
      await shell(middle, "tc qdisc add dev link1 root tbf rate 1mbit burst 10k limit 1m");
      const listen = ["udp://:6363"];
      const relaying = { ...below("udp://10.0.8.1"), listen };
      const origin = await daemon({ listen }, { wrap: top });
      const relay = await daemon(relaying, { wrap: middle });
      const edge = await daemon({ ...below("udp://10.0.1.2"), listen }, { wrap: bottom });
      await ffmpeg(picture(8), file("film.mp4"));
      // Chunks of this size make datagrams that fit the first link whole, and not the second.
      const flags = ["--store", file("store"), "--chunk", "1200", "--bitrate", "500kbps"];
      await origin.tool("video", "publish", file("film.mp4"), "/film", ...flags).printed("Serving", 60_000);
      await origin.ok("video", "play", "/film", "-o", file("reference.ts"));
      const reference = readFileSync(file("reference.ts"));

      const player = edge.tool("video", "play", "/film", "-o", file("played.ts"));
      const carried = async () => JSON.parse(await shell(bottom, "ip -s -j link show link1"))[0].stats64.rx.bytes;
      await until(async () => expect(await carried()).toBeGreaterThan(reference.length / 10));
      const outcome = await relay.reload({ ...relaying, listen: ["udp4://0.0.0.0:6363"], cache: { scheme: "lcd" } });
      await shell(middle, "ip address del 10.0.9.1/24 dev link9; ip address add 10.0.9.11/24 dev link9");
      await shell(middle, "ip route add 10.0.8.0/24 via 10.0.9.2");
      expect([outcome.msg, player.status]).toEqual([expect.stringContaining("reloaded"), undefined]);
      await succeed(player);
      expect(readFileSync(file("played.ts")).equals(reference)).toBe(true);
      expect(await faceTo(origin, "udp4://10.0.9.11")).toBeDefined();
    },
  );
});

describe.skipIf(!canUnshare || !hasAddon || !onPath("nfd", "nfdc"))("with NFD", () => {
  const content = randomBytes(300_000);

  /** Each end fetches a file from the other, by the face that it has to this URI. */
  async function exchange(ends, uris, name) {
    for (const [index, end] of ends.entries()) {
      const id = await until(async () => (await faceTo(end, uris[index])).id);
      await end.ok("route", "add", `/${name}${1 - index}`, String(id));
      await end.put(`/${name}${index}`, scratch()("in", content));
    }
    for (const [index, end] of ends.entries())
      expect((await end.ok("get", `/${name}${1 - index}`)).bytes.equals(content)).toBe(true);
  }

  test("a file crosses Ethernet each way, by unicast and by multicast", async () => {
    const [a, b] = await linked();
    const weir = await daemon({ ethernet: { multicast: { enabled: true } } }, { wrap: a });
    const other = await nfd(b, { faces: "ether { listen yes mcast yes }" });
    const uris = [`ether://[${MACS[1]}]`, `ether://[${MACS[0]}]`];
    await succeed(weir.spawn(["nfdc", "face", "create", uris[0], "local", "dev://link1"]));
    await other.ok("face", "add", uris[1], "--interface", "link1");
    await exchange([weir, other], uris, "unicast");
    await exchange([weir, other], ["ether://[01:00:5e", "ether://[01:00:5e"], "multicast");
  });

  test.skipIf(!onPath("nft"))("a file crosses a reliable link with 5% loss each way", async () => {
    const spaces = await linked();
    const lose =
      "table inet t { chain c { type filter hook input priority 0; udp dport 6363 numgen random mod 100 < 5 drop; }; }";
    for (const inside of spaces) await shell(inside, `nft '${lose}'`);
    const ends = [await daemon({ listen: ["udp://:6363"] }, { wrap: spaces[0] }), await nfd(spaces[1])];
    const uris = ["udp4://10.0.1.2:6363", "udp4://10.0.1.1:6363"];
    await succeed(ends[0].spawn(["nfdc", "face", "create", uris[0], "reliability", "on", "mtu", "1232"]));
    await ends[1].ok("face", "add", uris[1], "--reliable", "--mtu", "1232");
    await exchange(ends, uris, "reliable");
    const { faces } = (await ends[0].status()).weir;
    expect(Math.max(...faces.map(({ retransmitted }) => retransmitted))).toBeGreaterThan(0);
  });
});
