import { generateKeyPairSync, randomBytes } from "node:crypto";
import { mkdirSync, readFileSync, rmSync } from "node:fs";
import { describe, expect, onTestFailed, onTestFinished, test } from "vitest";
import { cable, canUnshare, namespace, nfd } from "../support/namespace.ts";
import { daemon, NO_KEYCHAIN, onPath, scratch, start, succeed, until } from "../support/processes.ts";

const content = randomBytes(300_000);
const fetches = async (at, name) => expect((await at.ok("get", name)).bytes.equals(content)).toBe(true);

describe.skipIf(!canUnshare).for(["weir", "nfd"])("multicast with %s", (kind) => {
  test.skipIf(kind === "nfd" && !onPath("nfd", "nfdc")).each(["udp4://224", "udp6://[ff02"])(
    "carries a file each way on %s",
    async (group) => {
      const [a, b] = [await namespace(), await namespace()];
      for (const inside of [a, b])
        await succeed(start([...inside, "sh", "-c", "echo 0 > /proc/sys/net/ipv6/conf/default/accept_dad"]));
      await cable(a, b, 1);
      await until(async () =>
        expect((await start([...b, "ip", "address", "show", "link1"]).ended).stdout).toContain("inet6"),
      );
      const settings = { multicast: { enabled: true }, faces: { mtu: 1400 } };
      const ends = [
        await daemon(settings, { wrap: a }),
        kind === "nfd" ? await nfd(b, { multicast: true }) : await daemon(settings, { wrap: b }),
      ];
      for (const [index, end] of ends.entries()) {
        const id = await until(
          async () => (await end.status()).faces.find(({ remoteUri }) => remoteUri.startsWith(group)).id,
        );
        await end.ok("route", "add", `/at${1 - index}`, String(id));
        await end.put(`/at${index}`, scratch()("in", content));
      }
      for (const [index, end] of ends.entries()) await fetches(end, `/at${1 - index}`);
    },
  );
});

describe.skipIf(!canUnshare || !onPath("cefnetd", "cefgetfile", "cefputfile", "ndncatchunks")).each(["udp", "tcp"])(
  "Cefore over %s",
  (protocol) => {
    test("fetches from NDN, and NDN from it", async () => {
      const [inside, file] = [await namespace(), scratch()];
      const router = await daemon(
        {
          listen: [`ccnx+${protocol}://127.0.0.1:9700`],
          peers: [{ name: "cefore", uri: `ccnx+${protocol}://127.0.0.1` }],
          routes: [{ prefix: "/cef", via: "cefore" }],
        },
        { wrap: inside },
      );
      mkdirSync(file("cefore"));
      const { publicKey, privateKey } = generateKeyPairSync("rsa", { modulusLength: 2048 });
      const keys = `PATH_PUBLIC_KEY=${file("public", publicKey.export({ type: "spki", format: "pem" }))}
PATH_PRIVATE_KEY=${file("private", privateKey.export({ type: "pkcs1", format: "pem" }))}\n`;
      // Cefore puts its socket and its log in /tmp, whatever it is told.
      const id = `${protocol[0]}${process.pid}`;
      onTestFinished(() => {
        for (const left of [`cef_9695.${id}`, `cefnetd_9695_${id}.log`]) rmSync(`/tmp/${left}`, { force: true });
      });
      file(
        "cefore/cefnetd.conf",
        `${keys}CS_MODE=1\nENABLE_INTEREST_RETURN=1\nREGULAR_INTEREST_MAX_LIFETIME=10\nLOCAL_SOCK_ID=${id}\n`,
      );
      file("cefore/cefnetd.fib", `ccnx:/ndn ${protocol} 127.0.0.1:9700\n`);
      const cefore = (...words) => start([...inside, ...words], { env: { CEFORE_DIR: file(), USER: "root" } });
      const cefnetd = cefore("cefnetd");
      await until(() => succeed(cefore("cefstatus")));

      await router.put("/ndn/file", file("in", content));
      await succeed(cefore("cefgetfile", "ccnx:/ndn/file", "-f", file("out")));
      expect(readFileSync(file("out")).equals(content)).toBe(true);

      for (const name of ["one", "two"])
        await succeed(cefore("cefputfile", `ccnx:/cef/${name}`, "-f", file("in"), "-r", "32"));
      await until(async () => expect((await router.status()).weir.faces.every(({ up }) => up)).toBe(true));
      await fetches(router, "/cef/one");
      expect((await succeed(router.spawn(["ndncatchunks", "/cef/two"]))).bytes.equals(content)).toBe(true);
      await cefnetd.stop();
    });
  },
);

test.skipIf(!canUnshare || !onPath("nlsr", "nfd", "nfdc"))(
  "NLSR converges on a ring of three Weirs and an NFD, and again after a cut",
  async () => {
    const ring = [0, 1, 2, 3];
    const spaces = await Promise.all(ring.map(namespace));
    for (const i of ring) await cable(spaces[i], spaces[(i + 1) % 4], i);
    const routers = await Promise.all(
      ring.map((i) => (i === 3 ? nfd(spaces[i]) : daemon({ listen: ["udp://:6363"] }, { wrap: spaces[i] }))),
    );
    for (const i of ring) {
      const file = scratch();
      const neighbours = [
        [(i + 1) % 4, `udp4://10.0.${i}.2:6363`],
        [(i + 3) % 4, `udp4://10.0.${(i + 3) % 4}.1:6363`],
      ];
      for (const [, uri] of neighbours) await routers[i].ok("face", "add", uri, "--permanent");
      const anyone = "{ trust-anchor { type any } }";
      const config = `general { network /ndn site /site router /%C1.Router/r${i} lsa-refresh-time 240 sync-protocol psync sync-interest-lifetime 2000 state-dir "${file()}" }
      neighbors { hello-retries 1 hello-timeout 1 hello-interval 30 adj-lsa-build-interval 5
        ${neighbours.map(([n, uri]) => `neighbor { name /ndn/site/%C1.Router/r${n} face-uri ${uri} link-cost ${i === 3 || n === 3 ? 30 : 10} }`).join("\n")} }
      hyperbolic { state off radius 1 angle 1 }
      fib { max-faces-per-prefix 1 routing-calc-interval 1 }
      advertising { prefix /at${i} }
      security { validator ${anyone} prefix-update-validator ${anyone} }`;
      const env = { HOME: file(), NDN_CLIENT_TRANSPORT: `unix://${routers[i].socket}`, ...NO_KEYCHAIN };
      const nlsr = start([...spaces[i], "nlsr", "-f", file("given.conf", config)], { env });
      onTestFailed(() => console.error(`NLSR ${i} (${nlsr.status ?? "running"}): ${nlsr.stderr}`));
    }
    async function routesVia(i, uri) {
      const { routes, faces } = await routers[i].status();
      const used = routes.filter(({ prefix, origin }) => prefix === "/at2" && origin === "nlsr");
      expect(used.map(({ faceId }) => faces.find(({ id }) => id === faceId).remoteUri)).toEqual([uri]);
    }
    for (const name of ["before", "after"]) await routers[2].put(`/at2/${name}`, scratch()("in", content));
    await until(
      () => Promise.all([routesVia(0, "udp4://10.0.0.2:6363"), routesVia(1, "udp4://10.0.1.2:6363")]),
      60_000,
    );
    await fetches(routers[0], "/at2/before");
    await succeed(start([...spaces[0], "ip", "link", "set", "link0", "down"]));
    await until(() => routesVia(0, "udp4://10.0.3.1:6363"), 100_000);
    await fetches(routers[0], "/at2/after");
  },
);
