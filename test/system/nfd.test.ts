import { randomBytes } from "node:crypto";
import { describe, expect, test } from "vitest";
import { canUnshare, namespace, nfd } from "../support/namespace.ts";
import { daemon, onPath, succeed, until } from "../support/processes.ts";

const available = canUnshare && onPath("nfd", "nfdc", "ndnputchunks", "ndncatchunks", "ndnping", "ndnpingserver");
const content = randomBytes(3e6);

const weirIn = (wrap, settings) => daemon(settings, { wrap });
const run = async (at, line) => succeed(at.spawn(line.split(" ")));
const routed = (at, prefix) =>
  until(async () => expect((await run(at, "nfdc fib")).stdout).toContain(`${prefix} nexthops`));

describe.skipIf(!available)("with NFD and ndn-tools on PATH", () => {
  test("nfdc manages Weir", async () => {
    const weir = await weirIn(await namespace());
    for (const [line, output] of [
      [
        "face create udp4://127.0.0.1:7000 persistency permanent mtu 1400",
        /face-created .*persistency=permanent.*mtu=1400/,
      ],
      [
        "face create udp4://127.0.0.1:7000 persistency permanent mtu 1300 congestion-marking off",
        /face-updated .*congestion-marking=off.*mtu=1300/,
      ],
      ["route add /a udp4://127.0.0.1:7000 cost 5 expires 60000", /route-add-accepted prefix=\/a .*cost=5/],
      ["route show /a", /origin=static cost=5 flags=child-inherit expires=\d+s/],
      ["face list scheme udp4", /^faceid=\d+ remote=udp4:\/\/127.0.0.1:7000 .*\n$/],
      ["strategy set /a /localhost/nfd/strategy/multicast", /strategy=\/localhost\/nfd\/strategy\/multicast\/v=5/],
      ["strategy unset /a", /strategy-unset/],
      ["cs config capacity 100 serve off", /capacity=100 admit=on serve=off/],
      ["cs erase /a", /count=0/],
      ["channel list", /udp4:\/\/127.0.0.1/],
      ["status report", /version=Weir.*Channels.*Faces.*FIB.*RIB.*CS information.*Strategy choices/s],
      ["status report xml", /<\/nfdStatus>/],
      ["route remove /a udp4://127.0.0.1:7000", /route-removed/],
      ["face destroy udp4://127.0.0.1:7000", /face-destroyed/],
    ]) {
      expect((await run(weir, `nfdc ${line}`)).stdout).toMatch(output);
    }
  });

  test.each(["udp", "tcp"])(
    "files and pings cross Weir and NFD both ways over %s, with either's tools",
    async (protocol) => {
      const inside = await namespace();
      const [weir, real] = [await weirIn(inside), await nfd(inside)];
      const mtu = (flag) => (protocol === "udp" ? [flag, "1400"] : []);
      await real.ok("face", "add", weir[protocol], ...mtu("--mtu"));
      await real.ok("route", "add", "/weir", weir[protocol]);
      await run(weir, ["nfdc face create", `${protocol}4://127.0.0.1:6363`, ...mtu("mtu")].join(" "));
      await run(weir, `nfdc route add /nfd ${protocol}4://127.0.0.1:6363`);

      for (const [prefix, source, sink] of [
        ["/weir", weir, real],
        ["/nfd", real, weir],
      ]) {
        source.spawn(["ndnputchunks", `${prefix}/theirs`], { input: content });
        await routed(source, `${prefix}/theirs`);
        source.spawn(["ndnpingserver", `${prefix}/theirs`]);
        await routed(source, `${prefix}/theirs/ping`);
        await source.put(`${prefix}/ours`, weir.file("file", content));
        await source.tool("ping", "--serve", `${prefix}/ours`).printed("Answering");

        for (const name of [`${prefix}/theirs`, `${prefix}/ours`]) {
          expect((await run(sink, `ndncatchunks ${name}`)).bytes.equals(content)).toBe(true);
          expect((await sink.ok("get", name)).bytes.equals(content)).toBe(true);
          expect((await run(sink, `ndnping -c 2 -i 10 ${name}`)).stdout).toContain("2 received");
          await sink.ok("ping", "-c1", name);
        }
      }
      expect((await real.ok("status")).stdout).toMatch(/^NFD 24\.07.*\/weir +\d+ +0 +static/s);
    },
  );

  test("an NFD marked as trusted is used, but never taken for a neighbour", async () => {
    const inside = await namespace();
    const real = await nfd(inside);
    const peers = [{ name: "nfd", uri: "udp://127.0.0.1:6363", trusted: true }];
    const weir = await weirIn(inside, { peers, routes: [{ prefix: "/", via: "nfd" }], cache: { scheme: "probcache" } });
    await real.put("/file", weir.file("file", content));
    expect((await weir.ok("get", "/file")).bytes.equals(content)).toBe(true);
    expect((await weir.status()).weir.neighbours).toEqual([]);
  });
});
