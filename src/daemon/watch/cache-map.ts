// The dashboard's maps of which parts of each video a cache holds.
import { LRUCache } from "lru-cache";
import type { Position } from "../../cache/position.ts";
import type { Router } from "../../router/router.ts";
import { forEachInSteps } from "../../util/steps.ts";
import { decodeManifest } from "../../video/format/manifest.ts";
import { manifestName, packetName, trackName, versionName } from "../../video/format/names.ts";
import { chunkName } from "../../wire/components.ts";
import { DataPacket } from "../../wire/data.ts";
import { type NameKey, NameView } from "../../wire/name.ts";
import { TT } from "../../wire/tlv.ts";
import { uriFromKey } from "../../wire/uri.ts";

/** Of a larger cache, only a sample of this many packets is read. */
const MAX_READ_PACKETS = 20_000;
const READ_PER_STEP = 256;
const MAX_PASSED_PER_READ = 8;
const RANKED_PER_STEP = 2048;
const DRAWN_PER_STEP = 2048;
const MAX_STREAMS = 16;
const MAX_LAYERS = 8;
const MAX_COLUMNS = 120;
const MAX_KNOWN_FILMS = 256;
const MAX_MANIFEST_PACKETS = 256;
/** A manifest that did not come is asked for again after this long. */
const RETRY_MS = 60_000;

/** The whole of a stream, cached or not. */
interface Extent {
  readonly first: number;
  readonly last: number;
  readonly layers: number;
}

interface Held {
  readonly positions: Position[];
  /** The name of any one of its packets. */
  readonly sample: NameKey;
}

/** For each router, the extents of its films' streams. A film whose manifest has not come has none. */
const knownFilms = new WeakMap<Router, LRUCache<NameKey, Map<NameKey, Extent>>>();

function parsed(wire: Uint8Array | undefined): DataPacket | undefined {
  const data = new DataPacket(0);
  return wire && !data.parse(Buffer.from(wire), 0, wire.length) ? data : undefined;
}

/** Fetches as a scheme would, so it counts as neither a hit nor a miss. A channel has no manifest of this name. */
async function fetchExtents({ prefetcher }: Router, video: NameKey): Promise<Map<NameKey, Extent>> {
  const object = versionName(manifestName(video), 0);
  const parts: Buffer[] = [];
  for (let last = 0; parts.length <= last; ) {
    const data = parsed(await new Promise((done) => prefetcher.fetch(packetName(object, parts.length), {}, 0, done)));
    if (!data || data.finalSegment >= MAX_MANIFEST_PACKETS) throw new Error("no manifest");
    parts.push(data.content);
    last = data.finalSegment;
  }
  const { tracks, first, live } = decodeManifest(Buffer.concat(parts));
  const extents = tracks.map(
    ({ id, segments, layers }) => [trackName(video, id), { first, last: first + segments.length - 1, layers }] as const,
  );
  return new Map(live ? [] : extents);
}

/** A file's packets say how many there are. A film's length is in its manifest, which is fetched in the background. */
function extentOf(router: Router, { positions: [position], sample }: Held): Extent | undefined {
  const { stream, segment, layer, chunk } = position!;
  if (sample === packetName(stream, chunk)) {
    const last = parsed(router.state.store.get(sample)?.wire())?.finalSegment ?? -1;
    return last < 0 ? undefined : { first: 0, last, layers: 1 };
  }
  // A video's name ends in its version. A stream is that name, or a track under it.
  const name = new NameView(0).load(stream);
  const depth = [name.depth, name.depth - 1].find((own) => own > 0 && name.typeAt(own - 1) === TT.Version);
  if (!depth || sample !== chunkName(stream, segment, layer, chunk)) return undefined;
  const video = stream.slice(0, name.lengths[depth]);

  const films = knownFilms.get(router) ?? new LRUCache({ max: MAX_KNOWN_FILMS });
  knownFilms.set(router, films);
  if (!films.has(video)) {
    films.set(video, new Map(), { ttl: RETRY_MS });
    fetchExtents(router, video).then(
      (extents) => films.set(video, extents),
      () => {},
    );
  }
  return films.get(video)?.get(stream);
}

function* mapStream(stream: NameKey, positions: readonly Position[], extent: Extent | undefined, weight: number) {
  let [lowest, highest, topLayer] = [Number.POSITIVE_INFINITY, 0, 0];
  yield* forEachInSteps(positions, DRAWN_PER_STEP, ({ segment, layer }) => {
    lowest = Math.min(lowest, segment);
    highest = Math.max(highest, segment);
    topLayer = Math.max(topLayer, layer);
  });
  // Without an extent, a stream is drawn from segment 0, unless it has long left that behind, as a live channel does.
  const first = Math.min(lowest, extent?.first ?? (lowest > 4 * (highest - lowest) + MAX_COLUMNS ? lowest : 0));
  const last = Math.max(highest, extent?.last ?? 0);
  const columns = Math.min(MAX_COLUMNS, last - first + 1);
  const height = Math.min(MAX_LAYERS, Math.max(extent?.layers ?? 1, topLayer + 1));
  const layers = Array.from({ length: height }, () => new Array<number>(columns).fill(0));
  yield* forEachInSteps(positions, DRAWN_PER_STEP, ({ layer, segment }) => {
    const column = Math.min(columns - 1, Math.floor(((segment - first) / (last - first + 1)) * columns));
    layers[Math.min(layer, height - 1)]![column]! += weight;
  });
  return { name: uriFromKey(stream), chunks: positions.length * weight, first, last, layers };
}

/** For the streams with most in the cache: how many chunks it has of each layer, along their whole length. */
export function* mapCache(router: Router) {
  const { store } = router.state;
  const stride = Math.ceil(store.size / MAX_READ_PACKETS);
  const name = new NameView(0);
  const streams = new Map<NameKey, Held>();
  yield* forEachInSteps(store.scan(), READ_PER_STEP * Math.min(stride, MAX_PASSED_PER_READ), (entry) => {
    // By hash, since entries come about in the order of their arrival, which may repeat with any period.
    if ((entry.hash >>> 0) % stride !== 0) return;
    const { key } = entry;
    // Manifests, metadata and the like have a keyword in their names, and no place in a video's time.
    if (name.load(key).keywordAt >= 0) return;
    const position = router.schemes.matchKey(key).locate(name);
    if (!streams.has(position.stream)) streams.set(position.stream, { positions: [], sample: key });
    streams.get(position.stream)!.positions.push(position);
  });

  const largest: Array<[NameKey, Held]> = [];
  yield* forEachInSteps(streams, RANKED_PER_STEP, (stream) => {
    const { length } = stream[1].positions;
    largest.splice(largest.findLastIndex(([, { positions }]) => positions.length >= length) + 1, 0, stream);
    if (largest.length > MAX_STREAMS) largest.pop();
  });
  const maps = [];
  for (const [stream, held] of largest.sort(([a], [b]) => (a < b ? -1 : 1))) {
    if (held.positions.length > READ_PER_STEP) yield;
    maps.push(yield* mapStream(stream, held.positions, extentOf(router, held), stride));
  }
  return { isSample: stride > 1, streamCount: streams.size, streams: maps };
}
