// Finds the stream and segment that a name belongs to, and keeps each stream's audience.
import type { Position } from "../../cache/position.ts";
import { hashOf } from "../../util/name-hash.ts";
import type { NameKey } from "../../wire/name.ts";
import { Audience } from "./audience.ts";

/** Between this many streams and twice as many are followed at once. */
const GENERATION_STREAMS = 1024;
/** For a name with no number. */
export const NO_STREAM = -1;
export const UNKNOWN_INDEX = -1;
/** Bytes that may follow a trailing number, enough for an extension such as `.webm`. */
const MAX_SUFFIX_BYTES = 8;
const MAX_DIGITS = 15;

const isDigit = (code: number): boolean => code >= 0x30 && code <= 0x39;
const isLetter = (code: number): boolean => (code | 0x20) >= 0x61 && (code | 0x20) <= 0x7a;

export interface StreamPlace {
  /** A hash of the stream's name, or NO_STREAM. */
  stream: number;
  /** In 32 bits. */
  segment: number;
  /** Its place in the segment, or UNKNOWN_INDEX if the name fits no convention. */
  index: number;
}

/**
 * A name that fits no convention is taken to be a segment of a stream if it ends in a number, as in `/cam/frame812`
 * or `/tv/17.mp4`. That is often wrong, so such a stream's viewers count only while its audience `isOrderly`.
 */
export function findStream(key: NameKey, position: Position, place: StreamPlace): void {
  if (position.stream !== key) {
    place.stream = hashOf(position.stream);
    place.segment = position.segment | 0;
    place.index = position.chunk;
    return;
  }
  place.index = UNKNOWN_INDEX;
  const dot = key.lastIndexOf(".");
  let end = dot > 0 && dot >= key.length - MAX_SUFFIX_BYTES && !isDigit(key.charCodeAt(dot + 1)) ? dot : key.length;
  while (end > key.length - MAX_SUFFIX_BYTES && isLetter(key.charCodeAt(end - 1))) end--;
  let start = end;
  while (start > end - MAX_DIGITS && isDigit(key.charCodeAt(start - 1))) start--;
  if (start === end) {
    place.stream = NO_STREAM;
    return;
  }
  place.stream = hashOf(withoutLastLength(key, start));
  place.segment = Number(key.slice(start, end)) | 0;
}

/** The key up to a place in its last component, less that component's length, which grows with the number. */
function withoutLastLength(key: NameKey, end: number): string {
  let head = 0;
  while (head + 2 + key.charCodeAt(head + 1) < key.length) head += 2 + key.charCodeAt(head + 1);
  return key.slice(0, head + 1) + key.slice(head + 2, Math.max(head + 2, end));
}

/** The audiences of the streams that were asked for lately, in two generations, the older of which is dropped whole. */
export class Streams {
  private recent = new Map<number, Audience>();
  private older = new Map<number, Audience>();
  /** The stream that was opened last. Each request looks for its own stream several times. */
  private latestStream = NO_STREAM;
  private latest: Audience | undefined = undefined;

  get size(): number {
    return this.recent.size + this.older.size;
  }

  find(stream: number): Audience | undefined {
    if (stream === this.latestStream) return this.latest;
    return stream === NO_STREAM ? undefined : (this.recent.get(stream) ?? this.older.get(stream));
  }

  open(stream: number): Audience {
    if (stream !== this.latestStream) this.latest = this.makeRecent(stream);
    this.latestStream = stream;
    return this.latest!;
  }

  private makeRecent(stream: number): Audience {
    let audience = this.recent.get(stream);
    if (audience) return audience;
    audience = this.older.get(stream) ?? new Audience();
    this.older.delete(stream);
    if (this.recent.size === GENERATION_STREAMS) [this.older, this.recent] = [this.recent, new Map()];
    this.recent.set(stream, audience);
    return audience;
  }
}
