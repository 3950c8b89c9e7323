// A metafile ranks a track's chunks by how far caching each lowers the peak bandwidth that a viewer needs.
// From "Progressive Caching System for Video Streaming Services Over Content Centric Network" (2019).
import { finish, Pace, type Steps } from "../../util/steps.ts";
import { TlvCursor, varNumberSize, writeVarNumber } from "../../wire/tlv.ts";
import { PeakTree } from "./peak-tree.ts";

/** From the first request to the first frame. */
export const PLAYBACK_DELAY_SECONDS = 1;
export { PLAYBACK_DELAY_SECONDS as PLAYBACK_DELAY };

const FORMAT_VERSION = 1;

export interface ChunkPlace {
  readonly segment: number;
  readonly layer: number;
  readonly chunk: number;
}

export interface TimedChunk extends ChunkPlace {
  readonly size: number;
  /** Seconds from the first frame to the first one that needs this chunk. */
  readonly due: number;
}

/** Columns with one value for each priority. The chunk of priority p, from 1, is at index p - 1. */
export interface Metafile {
  readonly segments: Uint32Array;
  readonly layers: Uint8Array;
  readonly chunks: Uint32Array;
  readonly sizes: Uint32Array;
  /** The peak bandwidth in bytes per second once p chunks are cached, at index p. */
  readonly bandwidths: Float64Array;
}

function emptyMetafile(count: number): Metafile {
  return {
    segments: new Uint32Array(count),
    layers: new Uint8Array(count),
    chunks: new Uint32Array(count),
    sizes: new Uint32Array(count),
    bandwidths: new Float64Array(count + 1),
  };
}

/** The largest ratio of bytes due to time elapsed. The chunks are in order of their due times. */
export function peakBandwidth(chunks: Iterable<Pick<TimedChunk, "size" | "due">>): number {
  let [bytes, peak] = [0, 0];
  for (const { size, due } of chunks) {
    bytes += size;
    peak = Math.max(peak, bytes / (PLAYBACK_DELAY_SECONDS + due));
  }
  return peak;
}

/**
 * Orders chunks so that caching the first p saves most. Each step takes the latest chunk that lowers
 * the peak as far as any could, since the later the chunk, the less is left waiting in the viewer's buffer.
 */
export function buildMetafile(unordered: readonly TimedChunk[]): Metafile {
  const chunks = unordered.toSorted((a, b) => a.due - b.due);
  const metafile = emptyMetafile(chunks.length);
  if (chunks.length === 0) return metafile;
  const [times, due, lastChunkAt]: [number[], number[], number[]] = [[], [], []];
  const momentOf = new Int32Array(chunks.length);
  let [total, fullSize] = [0, 0];
  for (const [index, chunk] of chunks.entries()) {
    if (chunk.due !== chunks[index - 1]?.due) times.push(PLAYBACK_DELAY_SECONDS + chunk.due);
    total += chunk.size;
    fullSize = Math.max(fullSize, chunk.size);
    momentOf[index] = times.length - 1;
    due[times.length - 1] = total;
    lastChunkAt[times.length - 1] = index;
  }

  // Each chunk points at itself until it is taken, and then at an earlier one.
  const earlier = Int32Array.from(chunks.keys());
  function latestLeft(from: number): number {
    let index = from;
    while (earlier[index] !== index) index = earlier[index] = earlier[earlier[index]!]!;
    return index;
  }

  const tree = new PeakTree(times, due);
  metafile.bandwidths[0] = tree.peak;
  for (let row = 0; row < chunks.length; row++) {
    const index = latestLeft(lastChunkAt[tree.firstAbove(tree.peakWithout(fullSize))]!);
    const { segment, layer, chunk, size } = chunks[index]!;
    earlier[index] = Math.max(0, index - 1);
    tree.subtract(momentOf[index]!, size);
    metafile.segments[row] = segment;
    metafile.layers[row] = layer;
    metafile.chunks[row] = chunk;
    metafile.sizes[row] = size;
    metafile.bandwidths[row + 1] = tree.peak;
  }
  return metafile;
}

/** VAR-NUMBERs: version, rows, bandwidth with nothing cached; then per row segment, layer, chunk, size, saving. */
export function encodeMetafile({ segments, layers, chunks, sizes, bandwidths }: Metafile): Buffer {
  const hundredths = (row: number): number => Math.round(bandwidths[row]! * 100);
  const numbers = [FORMAT_VERSION, sizes.length, hundredths(0)];
  for (const [row, size] of sizes.entries())
    numbers.push(segments[row]!, layers[row]!, chunks[row]!, size, Math.max(0, hundredths(row) - hundredths(row + 1)));
  const bytes = Buffer.alloc(numbers.reduce((length, number) => length + varNumberSize(number), 0));
  numbers.reduce((at, number) => writeVarNumber(bytes, at, number), 0);
  return bytes;
}

/** Undefined if the bytes are not a metafile. */
export function decodeMetafile(bytes: Buffer): Metafile | undefined {
  return finish(decodeMetafileInSteps(bytes, new Pace()));
}

export function* decodeMetafileInSteps(bytes: Buffer, pace: Pace): Steps<Metafile | undefined> {
  const cursor = new TlvCursor().open(bytes, 0, bytes.length);
  const [version, count] = [cursor.varNumber(), cursor.varNumber()];
  let left = cursor.varNumber();
  if (version !== FORMAT_VERSION || count < 0 || count * 5 > bytes.length || left < 0 || left > Number.MAX_SAFE_INTEGER)
    return undefined;
  const metafile = emptyMetafile(count);
  metafile.bandwidths[0] = left / 100;
  const columns = [metafile.segments, metafile.layers, metafile.chunks, metafile.sizes];
  for (let row = 0; row < count; row++) {
    for (const column of columns) {
      const value = cursor.varNumber();
      column[row] = value;
      if (column[row] !== value) return undefined;
    }
    const saving = cursor.varNumber();
    if (saving < 0 || saving > left || metafile.sizes[row] === 0) return undefined;
    left -= saving;
    metafile.bandwidths[row + 1] = left / 100;
    if (pace.isDue(2 * columns.length)) yield;
  }
  return cursor.done ? metafile : undefined;
}
