import { cpSync, mkdirSync, readdirSync, readFileSync, renameSync, rmSync, symlinkSync, writeFileSync } from "node:fs";
import { consume } from "@ndn/endpoint";
import { Forwarder } from "@ndn/fw";
import { Interest, Name } from "@ndn/packet";
import { Metadata } from "@ndn/rdr";
import { Decoder } from "@ndn/tlv";
import { expect, onTestFinished, test, vi } from "vitest";
import { loadVerifier } from "../../src/client/certificate.ts";
import { parseName, showName } from "../../src/client/names.ts";
import { decodeCatalogue } from "../../src/video/format/catalogue.ts";
import { decodeInfo, decodeManifest } from "../../src/video/format/manifest.ts";
import { Channel } from "../../src/video/publish/channel.ts";
import { Film } from "../../src/video/publish/film.ts";
import { loadSigner } from "../../src/video/publish/keys.ts";
import { Library } from "../../src/video/publish/library.ts";
import { VideoServer } from "../../src/video/publish/serve.ts";
import { Store } from "../../src/video/publish/store.ts";
import { keyFromUri, uriFromKey } from "../../src/wire/uri.ts";
import { pictures, tsOf, writeFilm } from "../support/packaged.ts";
import { scratch } from "../support/processes.ts";

/** A publisher's server, and a consumer of it that sets no MustBeFresh. */
async function serve(store, prefix) {
  const fw = Forwarder.create();
  onTestFinished(() => fw.close());
  const signer = await loadSigner(store, new Name(prefix));
  const ask = (uri, lifetime = 4000) =>
    consume(new Interest(parseName(uri), Interest.CanBePrefix, Interest.Lifetime(lifetime)), { fw });
  const content = async (uri) => Buffer.from((await ask(uri)).content);
  const newest = async (uri = prefix) => showName(Decoder.decode(await content(`${uri}/32=metadata`), Metadata).name);
  return {
    ...{ signer, ask, content, newest, server: new VideoServer(fw, keyFromUri(prefix), signer) },
    textOf: async (video) => /e(\w+) 0\.0/.exec(await content(`${video}/seq=0/layer0/seg=0`))[1],
    catalogue: async () => decodeCatalogue(await content(await newest(`${prefix}/32=catalogue`))),
  };
}

async function open(source, store, prefix = "/film", options = {}) {
  const served = await serve(store, prefix);
  const notes = [];
  const library = new Library(source, keyFromUri(prefix), {
    ...served,
    store: new Store(store),
    options: { segment: 2000, chunk: 8000, ...options },
    note: (text) => notes.push(text),
    onProgress() {},
    onServing() {},
  });
  onTestFinished(() => library.close());
  await library.open();
  return { ...served, library, notes };
}

async function publish(...words) {
  const publisher = await open(...words);
  await publisher.library.publishAll();
  return publisher;
}

const versionsIn = (store) => readdirSync(store).filter(Store.isVersionFolder);

test("a moved, copied or deleted source is the same version; a changed segment or option is a new one", async () => {
  const file = scratch();
  const version = async (source, options) => (await publish(file(source), file("store"), "/film", options)).newest();
  writeFilm(file("a"), "one");
  const first = await version("a");
  renameSync(file("a"), file("b"));
  expect(await version("b")).toBe(first);
  cpSync(file("b"), file("c"), { recursive: true });
  expect(await version("c")).toBe(first);
  rmSync(file("c/index1.ts"));
  expect(await version("c")).toBe(first);
  rmSync(file("c"), { recursive: true });
  expect(await version("c")).toBe(first);
  await expect(version("elsewhere")).rejects.toThrow("cannot read");

  expect(await version("b")).toBe(first);
  file("b/index1.ts", tsOf(pictures(1, "two")));
  const second = await version("b");
  expect(new Set([first, second, await version("b", { chunk: 1000 })]).size).toBe(3);
  expect(versionsIn(file("store"))).toHaveLength(1);
});

test("the old version is served during a republish and after it, by both publishers, even if the clock went back", async () => {
  const file = scratch();
  const first = await publish(writeFilm(file("a"), "old"), file("store"));
  const old = await first.newest();
  const second = await open(writeFilm(file("b"), "new"), file("store"));
  expect(await second.newest()).toBe(old);
  const clock = vi.spyOn(Date, "now").mockReturnValue(1000);
  await second.library.publishAll().finally(() => clock.mockRestore());
  const replacement = old.replace(/\d+$/, (version) => Number(version) + 1);
  for (const { newest, textOf } of [first, second])
    expect([await newest(), await textOf(replacement), await textOf(old)]).toEqual([replacement, "new", "old"]);
  expect(versionsIn(file("store"))).toHaveLength(1);
});

test("a replaced version is closed once nobody has asked for it for ten minutes", async () => {
  const [file, prefix] = [scratch(), keyFromUri("/film")];
  let now = 0;
  const film = new Film(prefix, new Store(file("store")), "", () => now);
  onTestFinished(() => film.close());
  const old = await (await publish(writeFilm(file("a"), "old"), file("store"))).newest();
  await film.refresh();
  const { version } = film;
  now = 3_600_000;
  await publish(writeFilm(file("b"), "new"), file("store"));
  await film.refresh();
  const answersAfter = async (idle) => {
    now += idle;
    await film.closeIdle();
    return !!(await film.read(version, keyFromUri(`${old}/seq=0/layer0`)));
  };
  expect([await answersAfter(599_000), await answersAfter(599_000), await answersAfter(601_000)]).toEqual([
    true,
    true,
    false,
  ]);
});

test("a republish that fails leaves the store as it was", async () => {
  const file = scratch();
  const old = await (await publish(writeFilm(file("a"), "old"), file("store"))).newest();
  const before = readdirSync(file("store"));
  const second = await open(writeFilm(file("b"), "new"), file("store"), "/film", { chunk: 8790 });
  file("b/index1.ts", tsOf(pictures(1, "big", 9000)));
  await expect(second.library.publishAll()).rejects.toThrow("lower --chunk");
  expect([await second.newest(), readdirSync(file("store"))]).toEqual([old, before]);
});

test("a store of the first release is served, also after a move, and only Weir's two files are ever removed", async () => {
  const file = scratch();
  const old = await (await publish(writeFilm(file("a"), "old"), file("store"))).newest();
  renameSync(file(`store/${versionsIn(file("store"))[0]}`), file("store/prepared"));
  const { name, request, stamp, summary, objects } = JSON.parse(readFileSync(file("store/prepared/video.json")));
  file(
    "store/prepared/video.json",
    JSON.stringify({ version: 1, name, request, stamp: stamp.split(" ", 2).join(" "), summary, objects }),
  );
  file("store/prepared/mine.mp4", "mine");
  renameSync(file("a"), file("b"));
  expect(await (await publish(file("b"), file("store"))).newest()).toBe(old);
  await publish(writeFilm(file("c"), "other"), file("store"), "/other");
  expect(readdirSync(file("store/prepared"))).toHaveLength(3);
  await publish(file("c"), file("store"));
  expect(readdirSync(file("store/prepared"))).toEqual(["mine.mp4"]);
});

test("files of the user's that have Weir's names are left alone", async () => {
  const file = scratch();
  mkdirSync(file("store/prepared"), { recursive: true });
  const own = ["packets", "video.json"].map((name) => file(`store/prepared/${name}`, '{"version":1}'));
  for (const text of ["one", "other"]) await publish(writeFilm(file(text), text), file("store"));
  expect(own.map((path) => readFileSync(path, "utf8"))).toEqual(['{"version":1}', '{"version":1}']);
});

test("publishers that start together share one key; an empty key is replaced unless a certificate depends on it", async () => {
  const file = scratch();
  const signer = () => loadSigner(file(), new Name("/film"));
  file("key.pem", "");
  await signer();
  for (const name of readdirSync(file())) rmSync(file(name));
  const publishers = await Promise.all(
    [1, 2, 3].map(() => publish(writeFilm(scratch()("a"), "one"), file(), `/${Math.random()}`)),
  );
  const verifier = await loadVerifier(file("certificate.ndncert"));
  for (const { ask, newest } of publishers) await verifier.verify(await ask(`${await newest()}/32=manifest`));
  file("key.pem", "");
  await expect(signer()).rejects.toThrow(/is lost; restore .*key\.pem/);
  file("key.pem", "my notes");
  await expect(signer()).rejects.toThrow("key.pem is not an unencrypted ECDSA");
  expect(readFileSync(file("key.pem"), "utf8")).toBe("my notes");
});

test.each([
  [["certificate.ndncert"], "the same version"],
  [["certificate.ndncert", "key.pem"], "a new version"],
])("after the loss of %s, %s matches the store's certificate", async (lost, outcome) => {
  const file = scratch();
  const old = await (await publish(writeFilm(file("a"), "one"), file("store"))).newest();
  for (const name of lost) file(`store/${name}`, "");
  const { ask, newest } = await publish(file("a"), file("store"));
  await (await loadVerifier(file("store/certificate.ndncert"))).verify(await ask(`${await newest()}/32=manifest`));
  expect((await newest()) === old ? "the same version" : "a new version").toBe(outcome);
});

test("a film whose source and key are both lost is still served, with a warning", async () => {
  const file = scratch();
  writeFilm(file("a"), "one");
  const old = await (await publish(file("a"), file("store"))).newest();
  for (const name of ["a", "store/key.pem", "store/certificate.ndncert"]) rmSync(file(name), { recursive: true });
  const { newest, notes } = await publish(file("a"), file("store"));
  expect([await newest(), notes]).toEqual([old, [expect.stringContaining("signed with an earlier key")]]);
});

test("a folder is served with a catalogue, follows its changes, and outlives its disk", async () => {
  const file = scratch();
  writeFilm(file("films/<b>é & co"), "one");
  writeFilm(file("films/series/pilot"), "two");
  mkdirSync(file("films/broken"));
  file("films/broken/x.mpd", "<MPD>");
  file("films/notes.txt", "");
  symlinkSync(writeFilm(file("private"), "secret").replace("index.m3u8", "index0.ts"), file("films/link.ts"));
  const { library, catalogue, newest, textOf, notes } = await publish(file("films"), file("films/store"), "/v");
  const odd = { name: "/v/%3Cb%3E%C3%A9%20%26%20co", title: "<b>é & co", live: false, duration: 2000 };
  expect(await catalogue()).toEqual([odd, { ...odd, name: "/v/series/pilot", title: "pilot" }]);
  expect(await textOf(await newest(odd.name))).toBe("one");
  expect(notes).toEqual(
    [/link\.ts is left out/, /left out: notes\.txt\.$/, /x\.mpd is not published/].map((text) =>
      expect.stringMatching(text),
    ),
  );

  rmSync(file("films/<b>é & co"), { recursive: true });
  writeFilm(file("films/added"), "three");
  writeFilm(file("films/series/pilot"), "recut");
  writeFileSync(file("films/series/pilot/index.m3u8"), "\n", { flag: "a" });
  await library.scan();
  expect([(await catalogue()).length, await textOf(await newest("/v/series/pilot"))]).toEqual([2, "two"]);
  await library.scan();
  expect((await catalogue()).map(({ name }) => name)).toEqual(["/v/added", "/v/series/pilot"]);
  expect(await textOf(await newest("/v/series/pilot"))).toBe("recut");

  renameSync(file("films/store"), file("store"));
  rmSync(file("films"), { recursive: true });
  const again = await publish(file("films"), file("store"), "/v");
  expect(await again.textOf(await again.newest("/v/added"))).toBe("three");
});

test("a restarted channel sends the viewers of every earlier version to the new one", async () => {
  const file = scratch();
  const segment = (index, size) => ({
    duration: 1000,
    layers: [{ bytes: tsOf(pictures(index, "tv", size)), frames: [] }],
  });
  const cut = (size) => ({
    ...{ container: "mpegts", mimeType: "video/mp2t", layers: 1, inits: [] },
    segments: (async function* () {
      yield* [0, 1, 2].map((index) => segment(index, size));
    })(),
  });
  async function broadcast() {
    const served = await serve(file(), "/tv");
    const channel = await Channel.open(keyFromUri("/tv"), {
      store: file(),
      signer: served.signer,
      chunk: 8000,
      window: 2000,
    });
    onTestFinished(() => channel.close());
    const video = { renditions: [cut(400), cut(4000)], audio: [], subtitles: [] };
    const name = uriFromKey(await channel.begin(video));
    served.server.add(channel);
    return { ...served, channel, name, playOut: () => channel.playOut(video) };
  }
  const first = await broadcast();
  const waiting = first.content(`${first.name}/32=info/seq=0/seg=0`);
  await first.playOut();
  const sizes = [400, 4000].map((size) => [segment(0, size).layers[0].bytes.length]);
  expect(decodeInfo(await waiting)).toEqual({ duration: 1000, sizes: sizes[1], renditions: sizes });
  expect(decodeManifest(await first.content(`${first.name}/32=manifest`))).toMatchObject({
    first: 1,
    live: false,
    tracks: [{ id: "rendition0", segments: { length: 2 } }, { id: "rendition1" }],
  });
  await first.channel.close();

  const clock = vi.spyOn(Date, "now").mockReturnValue(1000);
  const second = await broadcast().finally(() => clock.mockRestore());
  expect(decodeInfo(await second.content(`${first.name}/32=info/seq=3/seg=0`))).toEqual({
    missing: "restarted",
    version: first.channel.version + 1,
  });
  expect([await second.newest(), await second.catalogue()]).toEqual([
    second.name,
    [{ name: "/tv", title: "/tv", live: true }],
  ]);
});
