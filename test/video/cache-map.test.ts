import { setImmediate as turn } from "node:timers/promises";
import { expect, test } from "vitest";
import { mapCache } from "../../src/daemon/watch/cache-map.ts";
import { finish } from "../../src/util/steps.ts";
import { chunkName, numbered } from "../../src/wire/components.ts";
import { encodeData, NULL_SIGNER } from "../../src/wire/data.ts";
import { encodeInterest } from "../../src/wire/interest.ts";
import { TT } from "../../src/wire/tlv.ts";
import { keyFromUri } from "../../src/wire/uri.ts";
import { data, interest } from "../support/packets.ts";
import { fetch, rig } from "../support/rig.ts";

test("a cache map has a film's whole length from its manifest, and no row for the manifest", async () => {
  const { router, state, clock, peer, upstream } = await rig();
  const [viewer, origin] = [peer(), upstream()];
  const maps = () => finish(mapCache(router)).streams.map(({ name, last, layers }) => [name, last, layers]);
  fetch(viewer, origin, "/film/32=metadata/v=1/seg=0");
  fetch(viewer, origin, "/film/v=1/rendition1/seq=1/layer0/seg=0");
  expect(maps()).toEqual([["/film/v=1/rendition1", 1, [[0, 1]]]]);

  clock.advance(0);
  expect(origin.heard()).toEqual(["Interest /film/v=1/32=manifest/v=0/seg=0"]);
  const segments = Array(4).fill({ duration: 1000, sizes: [1, 1] });
  const track = { id: "rendition1", kind: "video", container: "mpegts", mimeType: "video/mp2t", layers: 2, segments };
  const content = JSON.stringify({ version: 2, chunkSize: 100, live: false, first: 0, tracks: [track] });
  origin.send(data("/film/v=1/32=manifest/v=0/seg=0", { content }));
  clock.advance(0);
  await turn();
  expect(maps()).toEqual([
    [
      "/film/v=1/rendition1",
      3,
      [
        [0, 1, 0, 0],
        [0, 0, 0, 0],
      ],
    ],
  ]);
  clock.advance(1);
  expect([origin.heard(), state.counters.hits, state.counters.misses]).toEqual([[], 0, 2]);
});

test("a file's map is as long as its packets say", async () => {
  const { router, peer, upstream } = await rig();
  const [viewer, origin] = [peer(), upstream()];
  viewer.send(interest("/file/v=1/seg=0"));
  origin.send(encodeData(keyFromUri("/file/v=1/seg=0"), Buffer.alloc(1), { finalBlock: numbered(TT.Segment, 2) }));
  expect(finish(mapCache(router)).streams).toMatchObject([{ name: "/file/v=1", last: 2, layers: [[1, 0, 0]] }]);
});

test("the sample of a large cache shows every layer, though layers arrive in turn", async () => {
  const { router, peer, upstream } = await rig();
  const [viewer, origin] = [peer(), upstream()];
  for (let chunk = 0; chunk < 20_400; chunk++) {
    const name = chunkName(keyFromUri("/film/v=1"), chunk >> 1, chunk & 1, 0);
    viewer.send(encodeInterest(name, chunk));
    origin.send(encodeData(name, "", { signer: NULL_SIGNER }));
  }
  const { isSample, streams } = finish(mapCache(router));
  const thousands = streams[0].layers.map((row) => Math.round(row.reduce((sum, count) => sum + count) / 1000));
  expect([isSample, thousands]).toEqual([true, [10, 10]]);
});
