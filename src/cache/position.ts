// Reads a name as a place in a video. docs/caching.md has the conventions, with examples.
import { component } from "../wire/components.ts";
import type { NameKey, NameView } from "../wire/name.ts";
import { readUint, TT } from "../wire/tlv.ts";
import { uriFromKey } from "../wire/uri.ts";

/** Where a name lies in a video. Any other name is the first chunk of a stream of its own. */
export interface Position {
  /** One sequence of segments: the name up to the numbers below. Each rendition and each sound track is a stream. */
  readonly stream: NameKey;
  /** What the renditions and tracks of one video share. The same as `stream` if the name shows no track. */
  readonly video: NameKey;
  /** Which of several alternative encodings it belongs to; 0 if there is one only. A viewer needs just one of them. */
  readonly rendition: number;
  /** 0 is the base layer. A viewer of a layer needs all those below it too. */
  readonly layer: number;
  /** Its place in time. Without a number of its own, that of the chunk. */
  readonly segment: number;
  /** Its place within one layer of one segment. */
  readonly chunk: number;
}

/** Describes the last components of names that follow some other convention. */
export interface NameRule {
  /** Such as `q{layer}/{segment}.m4s`, matched against the end of the name's URI. */
  readonly pattern: string;
  /** The number that names give the base layer. */
  readonly firstLayer: number;
}

export type Locator = (name: NameView) => Position;

/** Stands for a number that the name does not have. */
const NONE = -1;
const MAX_LAYER = 255;
const LAYER = Buffer.from("layer");
const SEGMENTS = Buffer.from("segments");
const RENDITION = Buffer.from("rendition");
const AUDIO = Buffer.from("audio");
const SUBTITLES = Buffer.from("subtitles");
const DOT = 0x2e;
/** The files that HLS and DASH cut a stream into. A numbered .mp4 or .webm is more often a whole film. */
const SEGMENT_FILE = /(?<!\d)(\d{1,15})\.(?:m4[sav]|ts|aac|cmf[vat]|(?:web)?vtt)$/;
const MAX_FILE_NAME_BYTES = 255;

function startsWith(bytes: Buffer, start: number, end: number, word: Buffer): boolean {
  if (end - start < word.length) return false;
  for (let i = 0; i < word.length; i++) if (bytes[start + i] !== word[i]) return false;
  return true;
}

/** The number, up to 255, after a word in a component such as `layer2`; NONE for any other component. */
function numberAfter(word: Buffer, bytes: Buffer, start: number, end: number): number {
  if (end - start === word.length || !startsWith(bytes, start, end, word)) return NONE;
  let number = 0;
  for (let at = start + word.length; at < end; at++) {
    const digit = bytes[at]! - 0x30;
    if (digit < 0 || digit > 9) return NONE;
    number = number * 10 + digit;
  }
  return number <= MAX_LAYER ? number : NONE;
}

/**
 * Reads `seq=S`, `layerL` and `seg=C` off the end of a name, in any order and each optional.
 * CCNx's `segments/%00%01` stands for `seq=1`, and so does a file name such as `part-1.m4s`.
 */
export function locateByConvention(name: NameView): Position {
  const { bytes } = name;
  let layer = NONE;
  let segment = NONE;
  let chunk = NONE;
  let depth = name.endsWithDigest ? name.depth - 1 : name.depth;
  for (; depth > 0; depth--) {
    const type = name.typeAt(depth - 1);
    const start = name.valueStart(depth - 1);
    const end = name.valueEnd(depth - 1);
    const isNumber = end > start && end - start <= 8;
    if (type === TT.Segment && isNumber && chunk < 0) {
      chunk = readUint(bytes, start, end - start);
    } else if (type === TT.SequenceNumber && isNumber && segment < 0) {
      segment = readUint(bytes, start, end - start);
    } else if (type === TT.Generic && isNumber && bytes[start] === 0 && segment < 0) {
      segment = readUint(bytes, start, end - start);
      const before = depth > 1 ? name.valueStart(depth - 2) : -1;
      if (
        before >= 0 &&
        name.valueEnd(depth - 2) - before === SEGMENTS.length &&
        startsWith(bytes, before, end, SEGMENTS)
      )
        depth--;
    } else {
      const found = type === TT.Generic && layer < 0 ? numberAfter(LAYER, bytes, start, end) : NONE;
      if (found < 0) break;
      layer = found;
    }
  }
  return (segment < 0 && locateFile(name, depth, layer, chunk)) || locateTrack(name, depth, layer, segment, chunk);
}

function withoutVersion(name: NameView, depth: number): number {
  return depth > 0 && name.typeAt(depth - 1) === TT.Version ? depth - 1 : depth;
}

/** The stream of `part-12.m4s` is `part-.m4s`. A version after it is left out, since each file has its own. */
function locateFile(name: NameView, depth: number, layer: number, chunk: number): Position | undefined {
  const index = withoutVersion(name, depth) - 1;
  if (index < 0 || name.typeAt(index) !== TT.Generic) return undefined;
  const start = name.valueStart(index);
  const end = name.valueEnd(index);
  if (end - start > MAX_FILE_NAME_BYTES) return undefined;
  // Most names have no dot, and are spared the string.
  let dot = end - 1;
  while (dot > start && name.bytes[dot] !== DOT) dot--;
  const match = dot > start && SEGMENT_FILE.exec(name.textAt(index));
  if (!match) return undefined;
  const [{ input, index: at }, digits] = [match, match[1]!];
  const stream = prefixOf(name, index) + component(input.slice(0, at) + input.slice(at + digits.length));
  return positionOf(stream, stream, NONE, layer, Number(digits), chunk);
}

/** The first `depth` components are the stream. The last of them may name a track: `rendition2`, `audio0`, `subtitles1`. */
function locateTrack(name: NameView, depth: number, layer: number, segment: number, chunk: number): Position {
  const stream = prefixOf(name, depth);
  if (segment < 0 || depth === 0 || name.typeAt(depth - 1) !== TT.Generic)
    return positionOf(stream, stream, NONE, layer, segment, chunk);
  const { bytes } = name;
  const start = name.valueStart(depth - 1);
  const end = name.valueEnd(depth - 1);
  const rendition = numberAfter(RENDITION, bytes, start, end);
  const isTrack =
    rendition >= 0 || numberAfter(AUDIO, bytes, start, end) >= 0 || numberAfter(SUBTITLES, bytes, start, end) >= 0;
  return positionOf(stream, isTrack ? prefixOf(name, depth - 1) : stream, rendition, layer, segment, chunk);
}

/** Most packets belong to a stream seen just before. Its string is made once, and V8 then hashes it once. */
const recentPrefixes = new Array<NameKey>(256).fill("");

function prefixOf(name: NameView, depth: number): NameKey {
  if (depth === name.depth) return name.key;
  const slot = name.hashes[depth]! & 255;
  const length = name.lengths[depth]!;
  const recent = recentPrefixes[slot]!;
  if (recent.length === length && name.startsWith(recent)) return recent;
  recentPrefixes[slot] = name.bytes.toString("latin1", name.start, name.start + length);
  return recentPrefixes[slot];
}

const whole = (value: number): number => Math.min(Math.max(value, 0), Number.MAX_SAFE_INTEGER);

function positionOf(
  stream: NameKey,
  video: NameKey,
  rendition: number,
  layer: number,
  segment: number,
  chunk: number,
): Position {
  return {
    stream,
    video,
    rendition: whole(rendition),
    layer: Math.min(whole(layer), MAX_LAYER),
    segment: whole(segment < 0 ? chunk : segment),
    chunk: whole(chunk),
  };
}

const FIELDS = ["layer", "segment", "chunk", "rendition"];

function expressionOf(components: readonly string[]): RegExp {
  const fields: string[] = [];
  const source = components.join("/").replace(/\{([^}]*)\}|[^\w/]/g, (match, field: string | undefined) => {
    if (field === undefined) return `\\${match}`;
    if (!FIELDS.includes(field)) throw new Error(`${match} is not {layer}, {segment}, {chunk} or {rendition}`);
    if (fields.includes(field)) throw new Error(`${match} appears twice`);
    fields.push(field);
    return `(?<${field}>\\d{1,15})`;
  });
  if (fields.every((field) => field === "rendition")) throw new Error("a pattern needs {layer}, {segment} or {chunk}");
  return new RegExp(`^/${source}$`);
}

/**
 * Throws if the pattern is not one. It must fit the end of a name, or the part before the `v=V/seg=C`
 * that a file server adds. Names that fit in neither way are read by the convention.
 */
export function locatorFor(rule: NameRule | undefined): Locator {
  if (!rule) return locateByConvention;
  const { pattern, firstLayer } = rule;
  const components = pattern.split("/").filter(Boolean);
  const expression = expressionOf(components);

  function locateBefore(name: NameView, end: number, packet: number): Position | undefined {
    const depth = end - components.length;
    const groups =
      depth >= 0 && expression.exec(uriFromKey(name.key.slice(name.lengths[depth], name.lengths[end])))?.groups;
    if (!groups) return undefined;
    const { layer = firstLayer, segment = NONE, chunk = packet, rendition } = groups;
    const video = prefixOf(name, depth);
    const stream = rendition === undefined ? video : video + component(`rendition${Number(rendition)}`);
    const numbers = [Number(rendition ?? NONE), Number(layer) - firstLayer, Number(segment), Number(chunk)] as const;
    return positionOf(stream, video, ...numbers);
  }

  return (name) => {
    const end = name.endsWithDigest ? name.depth - 1 : name.depth;
    const atEnd = locateBefore(name, end, NONE);
    if (atEnd) return atEnd;
    const usual = locateByConvention(name);
    const isPacketOfFile = end > 0 && name.typeAt(end - 1) === TT.Segment;
    return (isPacketOfFile && locateBefore(name, withoutVersion(name, end - 1), usual.chunk)) || usual;
  };
}
