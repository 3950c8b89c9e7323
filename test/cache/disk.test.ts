// The disk tier in a Router, on a modelled disk in virtual time.
import { describe, expect, test } from "vitest";
import { SCHEMES } from "../../src/scheme/index.ts";
import { keyFromUri, uriFromKey } from "../../src/wire/uri.ts";
import { chunks, diskRig, packetOf } from "../support/disk.ts";
import { fullName, interest, lp, parse } from "../support/packets.ts";
import { attachPeer, configOf } from "../support/rig.ts";

const FILM = chunks("/film/v=1/seq=0", 100);
const nameIn = (wire) => wire && parse(wire).uri;
const withScheme = (create, cache = {}) => diskRig({ scheme: "own", ...cache }, { modules: [{ name: "own", create }] });

describe("serving", () => {
  test("what memory has lost comes from the disk, before it is written, after, and after a restart", async () => {
    const node = await diskRig();
    expect([node.get(FILM), node.get(FILM)]).toEqual([FILM, []]);
    node.clock.advance(3000);
    expect(node.get(FILM)).toEqual([]);
    expect(node.status()).toMatchObject({ state: "ok", packets: 100, hits: 200, admissions: 100 });
    expect(node.router.state.counters).toMatchObject({ hits: 200, misses: 100 });
    node.restart({ settle: false });
    expect([node.get(FILM), node.said()]).toEqual([[], []]);
  });

  test("Interests wait together for one read, each with its own PIT token", async () => {
    const node = await diskRig();
    node.store(FILM);
    const viewers = [1, 2, 3].map(() => attachPeer(node.router));
    for (const [index, viewer] of viewers.entries()) viewer.send(lp(interest(FILM[0]), { 98: Buffer.of(index) }));
    expect([viewers[0].take(), node.router.transients().awaitingDisk]).toEqual([[], 3]);
    node.clock.advance(10);
    expect(viewers.map((viewer) => viewer.take().map(({ uri, fields }) => [uri, fields[98][0]]))).toEqual(
      [0, 1, 2].map((token) => [[FILM[0], token]]),
    );
    expect([node.device.count("read"), node.origin.take(), node.router.transients().awaitingDisk]).toEqual([1, [], 0]);
  });

  test("chunks that arrive among others are stored together and read ahead", async () => {
    const node = await diskRig({ disk: { size: "100MB" } });
    const films = [0, 1, 2, 3].map((film) => chunks(`/film${film}/seq=0`, 8));
    node.store(
      films[0].flatMap((_, chunk) => films.map((film) => film[chunk])),
      { size: 8000 },
    );
    node.emptyMemory();
    expect(node.get(films[1], { size: 8000 })).toEqual([]);
    expect([node.device.count("read"), Math.round(node.status().readBytes / 8000)]).toEqual([1, 8]);
  });

  test("it works with no memory at all", async () => {
    const node = await diskRig({ packets: 0 });
    node.store(FILM);
    expect(node.get(FILM)).toEqual([]);
  });

  test("digests and prefixes match as in memory", async () => {
    const node = await diskRig();
    node.store(chunks("/a/v=1", 3));
    node.store(["/a/v=2/seg=0", "/ab"]);
    node.restart();
    const answer = (uri, fields) => {
      node.emptyMemory();
      node.clock.advance(3000);
      return nameIn(node.ask(uri, fields));
    };
    expect(answer(fullName(packetOf("/ab")))).toBe("/ab");
    expect(answer(fullName(packetOf("/ab", { edition: 1 })))).toBeUndefined();
    expect(answer("/a")).toBeUndefined();
    expect(["/a", "/a/v=1", "/a/v=2", "/ab", "/a/v=3"].map((uri) => answer(uri, { canBePrefix: true }))).toEqual([
      "/a/v=2/seg=0",
      "/a/v=1/seg=2",
      "/a/v=2/seg=0",
      "/ab",
      undefined,
    ]);
  });

  test("Data is fresh for its period from when it came, and never after a restart", async () => {
    const node = await diskRig();
    const fresh = (uri, canBePrefix = false) => nameIn(node.ask(uri, { mustBeFresh: true, canBePrefix }));
    node.store("/a/lasting", { freshness: 60_000 });
    node.store("/a/brief", { freshness: 8000 });
    node.emptyMemory();
    expect(fresh("/a/brief")).toBe("/a/brief");
    node.clock.advance(3001);
    expect(fresh("/a/brief")).toBeUndefined();
    expect(fresh("/a", true)).toBe("/a/lasting");
    node.restart();
    expect([fresh("/a/lasting"), fresh("/a", true), nameIn(node.ask("/a/brief"))]).toEqual([
      undefined,
      undefined,
      "/a/brief",
    ]);
  });

  test("a newer Data of the same name takes the older one's place for good", async () => {
    const node = await diskRig();
    node.store(["/a", "/b"]);
    node.store("/a", { edition: 1 }, { mustBeFresh: true });
    node.restart();
    expect([node.get("/a", { edition: 1 }), node.status().packets]).toEqual([[], 2]);
  });

  test("the switches of cs/config hold, and what is local stays off the disk", async () => {
    const node = await diskRig();
    node.store("/a");
    const [client, app] = [0, 1].map(() => attachPeer(node.router, { local: true }));
    node.router.addNextHop(keyFromUri("/localhost/app"), app.face, 0);
    client.send(interest("/localhost/app"));
    app.send(packetOf("/localhost/app"));
    expect(client.heard()).toEqual(["Data /localhost/app"]);
    node.emptyMemory();
    Object.assign(node.router.state, { serveEnabled: false, admitEnabled: false });
    expect([node.get(["/a", "/c"]), node.status().packets]).toEqual([["/a", "/c"], 1]);
  });
});

describe("erasing", () => {
  test("reaches the disk and lasts, counts each name once, and leaves the rest to be found by prefix", async () => {
    const node = await diskRig();
    const [older, newer] = [chunks("/a/v=1", 50), chunks("/a/v=2", 200)];
    node.store(older);
    node.store(newer.slice(0, 190));
    node.get(newer);
    expect(node.erase("/a/v=2")).toBe(200);
    expect(nameIn(node.ask("/a", { canBePrefix: true }))).toBe("/a/v=1/seg=49");
    expect(node.ask("/a/v=2", { canBePrefix: true })).toBeUndefined();
    node.restart();
    expect([node.get(older), node.get(newer)]).toEqual([[], newer]);
  });

  test("stops at a count, and frees the files once all is gone", async () => {
    const node = await diskRig();
    node.store(FILM);
    expect([node.erase("/film", 30), node.status().packets, node.erase("/"), node.device.size]).toEqual([
      30, 70, 70, 0,
    ]);
  });

  test("on a disk that is stalled or away is answered, and carried out later", async () => {
    const node = await diskRig();
    node.store(FILM);
    node.device.faults.open = "EIO";
    node.restart();
    node.erase("/film");
    node.device.heal();
    node.clock.advance(11_000);
    expect([node.status().state, node.get(FILM)]).toEqual(["ok", FILM]);
  });
});

describe("capacity", () => {
  test("the files stay within the size, the oldest goes first, and little more is written than admitted", async () => {
    const node = await diskRig();
    const long = chunks("/long", 700);
    for (const uri of long) {
      node.get(uri, { size: 8000 });
      expect(node.device.size).toBeLessThanOrEqual(2e6);
    }
    node.clock.advance(3000);
    const { packets, writtenBytes, admittedBytes, evictions } = node.status();
    expect([packets > 225, packets + evictions]).toEqual([true, 700]);
    expect(writtenBytes / admittedBytes).toBeLessThan(1.01);
    expect(node.get(long.slice(-packets), { size: 8000 })).toEqual([]);
  });

  test("what is read again outlives its turn, for at most 15% more writes", async () => {
    const node = await diskRig();
    const [liked, missed] = [chunks("/liked", 5), []];
    node.store(chunks("/full", 260), { size: 8000 });
    for (let round = 0; round < 40; round++) {
      missed.push(...node.get(liked, { size: 8000 }));
      node.store(chunks(`/passing${round}`, 20), { size: 8000 });
    }
    expect(missed).toEqual(liked);
    for (let round = 0; round < 3; round++) node.store(chunks("/passing39", 240), { size: 8000 });
    expect(node.status().writtenBytes / node.status().admittedBytes).toBeLessThan(1.16);
  });

  test("a library that only just fits is read again and again with no write and no loss", async () => {
    const node = await diskRig();
    const library = chunks("/library", 235);
    node.store(library, { size: 8000 });
    const { writtenBytes } = node.status();
    for (let round = 0; round < 2; round++) node.store(library.slice(0, 50), { size: 8000 });
    expect([node.get(library, { size: 8000 }), node.status().writtenBytes]).toEqual([[], writtenBytes]);
  });

  test.each(["reload", "restartWith"])("a smaller size keeps the newest part (%s)", async (change) => {
    const node = await diskRig();
    const long = chunks("/long", 220);
    node.store(long, { size: 8000 });
    await node[change]({ disk: { size: "1MB" } });
    node.clock.advance(1000);
    expect(node.device.size).toBeLessThanOrEqual(1e6);
    expect(node.get(long.slice(-100), { size: 8000 })).toEqual([]);
  });

  test("the index stays within its memory, whatever the names", async () => {
    const node = await diskRig({ disk: { indexSize: "100kB" } });
    const deep = Array.from({ length: 1500 }, (_, index) => `/${index}/a/b/c/d/e/f/g/h/i`);
    node.store(deep, { size: 1 });
    expect(node.status().indexBytes).toBeLessThan(160e3);
    expect(node.get(deep.slice(-100), { size: 1 })).toEqual([]);
  });

  test("writes stay within writesPerDay, also over a restart, and the last of it goes to what is asked for twice", async () => {
    const node = await diskRig({ disk: { writesPerDay: "400kB" } });
    node.store(chunks("/once", 100), { size: 8000 });
    expect(node.device.size).toBeGreaterThan(290e3);
    expect(node.device.size).toBeLessThan(310e3);
    expect(node.said()).toEqual(["the disk cache declines Data, since it is near its write limit"]);
    node.restart();
    for (let round = 0; round < 2; round++) node.store(chunks("/twice", 100), { size: 8000 });
    expect(node.get(chunks("/twice", 5), { size: 8000 })).toEqual([]);
    expect(node.device.size).toBeLessThanOrEqual(400e3);
    node.clock.advance(86_400_000);
    node.store(chunks("/tomorrow", 30), { size: 8000 });
    expect(node.get(chunks("/tomorrow", 30), { size: 8000 })).toEqual([]);
  });
});

describe("on a busy thread", () => {
  const FILMS = Array.from({ length: 300 }, (_, film) => `/film${film}/seg=0`);

  /** Viewers ask for a block every `everyMs`, for a second. Returns how long each waited. */
  async function delaysOf({ busyShare, hasMemoryHits = true, everyMs = 4, lifetime = 4000 }) {
    const node = await diskRig({ packets: 1000, disk: { size: "100MB" } });
    const { clock } = node;
    for (const film of FILMS) node.store(film);
    node.emptyMemory();
    node.get("/popular");
    clock.idleMs = () => (1 - busyShare) * clock.now();
    const [viewer, askedAt, delays] = [attachPeer(node.router), new Map(), []];
    for (let time = 0; time < 2000; time++) {
      const film = time < 1000 && time % everyMs === 0 ? FILMS[time / everyMs] : undefined;
      if (film) node.send(film, { lifetime }, viewer);
      askedAt.set(film, time);
      if (hasMemoryHits) node.send("/popular");
      clock.advance(1);
      for (const { uri } of viewer.take()) delays.push(time - askedAt.get(uri));
    }
    expect([delays.length, node.origin.take(), node.status().late]).toEqual([askedAt.size - 1, [], 0]);
    return { longest: Math.max(...delays), deferred: node.status().deferred };
  }

  test.each([
    ["that has time to spare", { busyShare: 0.7 }],
    ["that serves only the disk", { busyShare: 1, hasMemoryHits: false }],
  ])("reads start at once on a thread %s", async (_, load) => {
    expect(await delaysOf(load)).toEqual({ longest: 1, deferred: 0 });
  });

  test.each([
    [4000, 400],
    [500, 100],
  ])("reads give way to hits from memory, but an Interest of %d ms waits only %d", async (lifetime, most) => {
    const { longest, deferred } = await delaysOf({ busyShare: 0.9, lifetime });
    expect([longest, deferred > 200]).toEqual([most + 1, true]);
  });

  test("a few reads hardly wait", async () => {
    expect((await delaysOf({ busyShare: 1, everyMs: 20 })).longest).toBe(1);
  });
});

describe("a disk in trouble", () => {
  test("that stalls delays one Interest by readTimeout, and no others", async () => {
    const node = await diskRig();
    node.store(FILM);
    node.device.faults = { read: "hang", write: "hang" };
    const start = node.clock.now();
    expect([node.get(FILM[0]), node.clock.now() - start]).toEqual([[FILM[0]], 1000.5]);
    expect([node.get(FILM.slice(1, 11)).length, node.clock.now() - start]).toEqual([10, 1005.5]);
    // What came from the network instead is not written a second time.
    expect(node.status()).toMatchObject({ state: "stalled", late: 11, admissions: 100 });
    node.device.heal();
    node.clock.advance(3000);
    expect([node.get(FILM), node.status().state, node.consumer.take()]).toEqual([[], "ok", []]);
  });

  test("that is slow to open delays Interests only just after the start", async () => {
    const node = await diskRig();
    node.device.faults.open = "hang";
    node.restart({ settle: false });
    const start = node.clock.now();
    expect([node.get(FILM.slice(0, 2)).length, node.clock.now() - start]).toEqual([2, 301]);
    expect(node.status().state).toBe("loading");
  });

  test("whose reads fail is bypassed, and opened again later", async () => {
    const node = await diskRig();
    node.store(FILM);
    node.device.faults.read = "EIO";
    expect([node.get(FILM.slice(0, 20)).length, node.status().state]).toEqual([20, "failed"]);
    node.device.heal();
    node.clock.advance(11_000);
    expect([node.get(FILM), node.status().state]).toEqual([[], "ok"]);
  });

  test.each(["EROFS", "ENOSPC", "EIO"])(
    "whose writes fail with %s serves what it has, and tries again",
    async (code) => {
      const node = await diskRig();
      node.store(FILM);
      node.device.faults.write = code;
      node.store(chunks("/lost", 10));
      expect([node.get(FILM), node.status().state, node.status().packets]).toEqual([[], "read-only", 100]);
      expect(node.said()).toEqual(["the disk cache cannot be written, and serves only what it has"]);
      node.device.heal();
      node.clock.advance(10_000);
      node.store(chunks("/later", 10));
      expect(node.status()).toMatchObject({ state: "ok", packets: 110 });
    },
  );

  test("with a flipped bit loses that packet and no other", async () => {
    const node = await diskRig();
    node.store(FILM);
    node.device.files[0].bytes[500] ^= 4;
    expect(node.get(FILM)).toEqual([FILM[0]]);
    expect(node.said()).toEqual(["the disk cache has damaged or half-written data, which is not served"]);
  });
});

describe("schemes", () => {
  test.each(SCHEMES.map(({ name }) => name))("%s serves again from the disk all that it admitted", async (scheme) => {
    const node = await diskRig({ scheme });
    for (let round = 0; round < 6; round++) node.store(FILM.slice(0, 30));
    const { packets } = node.status();
    node.restart();
    expect([30 - node.get(FILM.slice(0, 30)).length, packets > 0, node.said()]).toEqual([
      packets,
      scheme !== "none",
      [],
    ]);
  });

  test("one that knows nothing of disks sees an admission and a hit, and what it refuses stays out", async () => {
    const calls = [];
    const node = await withScheme(() => ({
      onInterest(request) {
        calls.push("onInterest");
        request.state = { note: request.uri };
      },
      onMiss: () => void calls.push("onMiss"),
      onData: ({ uri }) => uri !== "/secret",
      onAdmit(entry, { state }) {
        entry.state = state;
      },
      onHit: (_, entry) => void calls.push(`onHit ${entry.state.note}`),
    }));
    node.store(["/a", "/secret"]);
    node.restart();
    calls.length = 0;
    expect(node.get(["/a", "/secret"])).toEqual(["/secret"]);
    expect([calls, node.said()]).toEqual([["onInterest", "onHit /a", "onInterest", "onMiss"], []]);
  });

  test("one can choose the tier, keep a hit out of memory, and follow what the disk holds", async () => {
    const events = [];
    let disk;
    const node = await withScheme(({ cache }) => {
      disk = cache.disk;
      return {
        onData(response) {
          response.tier = response.uri.slice(1);
          return true;
        },
        onPromote: () => false,
        onDiskAdmit: (key) => events.push(`in ${uriFromKey(key)}`),
        onDiskEvict: (key) => events.push(`out ${uriFromKey(key)}`),
      };
    });
    node.store(["/disk", "/memory"]);
    expect([node.get(["/disk", "/memory"]), node.router.state.store.list().map(({ uri }) => uri)]).toEqual([
      [],
      ["/memory"],
    ]);
    disk.forEach((key) => void events.push(`has ${uriFromKey(key)}`));
    node.clock.advance(100);
    disk.evict(keyFromUri("/disk"));
    expect([events, disk.has(keyFromUri("/disk"))]).toEqual([["in /disk", "has /disk", "out /disk"], false]);
  });

  test("pinned Data stays through any amount of other traffic, until its scheme is replaced", async () => {
    let disk;
    const node = await withScheme(({ cache }) => {
      disk = cache.disk;
      return { onDiskAdmit: (key, { uri }) => uri.startsWith("/early") && disk.pin(key) };
    });
    const [early, late] = [chunks("/early", 80), chunks("/late", 40)];
    node.store([...early, ...late.flatMap((uri, index) => [uri, `/between/${index}`])], { size: 8000 });
    for (const uri of late) disk.pin(keyFromUri(uri));
    node.store(chunks("/flood", 800), { size: 8000 });
    expect([node.get([...early, ...late], { size: 8000 }), node.status().pinned]).toEqual([[], 120]);
    expect(node.status().writtenBytes / node.status().admittedBytes).toBeLessThan(1.1);
    expect(node.device.size).toBeLessThanOrEqual(2e6);
    await node.reload({});
    node.clock.advance(1000);
    expect(node.status().pinned).toBe(0);
  });
});

describe("configuration", () => {
  test("a prefix shares the disk of the partition that it shares, or has its own", async () => {
    const node = await diskRig({
      prefixes: [
        { prefix: "/shared", scheme: "lcd" },
        { prefix: "/apart", packets: 1 },
        { prefix: "/own/x", disk: { path: "/second", size: "1MB" } },
      ],
    });
    node.store(["/shared/1", "/apart/1", "/own/x/1"]);
    node.restart();
    expect([node.status(0).packets, node.status(1).packets]).toEqual([1, 1]);
    expect(nameIn(node.ask("/own", { canBePrefix: true }))).toBe("/own/x/1");
    expect(node.get(["/shared/1", "/apart/1"])).toEqual(["/apart/1"]);
  });

  test("a reload keeps a disk, or takes it away from under a waiting Interest", async () => {
    const node = await diskRig();
    node.store(FILM);
    await node.reload({ scheme: "lcd", disk: { size: "3MB" } });
    expect([node.get(FILM[0]), node.device.count("read", "names")]).toEqual([[], 0]);
    node.send(FILM[50]);
    await node.reload({ disk: undefined });
    node.clock.advance(10);
    expect(node.origin.heard()).toEqual([`Interest ${FILM[50]}`]);
  });

  test.each([
    [{ disk: { size: "1GB" } }, "cache.disk.path: a value is needed"],
    [{ disk: { path: "/a" } }, "cache.disk.size: a value is needed"],
    [{ disk: { path: "/a", size: "1kB" } }, "cache.disk.size: must be at least 1MB"],
    [{ disk: { path: "/a", size: "1GB", delay: "1ms" } }, "belongs in a scenario"],
    [
      { disk: { path: "/a", size: "1GB" }, prefixes: [{ prefix: "/b", disk: { path: "/a/", size: "1GB" } }] },
      "another disk",
    ],
  ])("%j is refused", (cache, message) => expect(configOf({ cache })).rejects.toThrow(message));
});
