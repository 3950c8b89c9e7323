import { MAX_PREFIX_DEPTH } from "../../table/prefix-table.ts";
import { numbered } from "../../wire/components.ts";
import type { InterestPacket } from "../../wire/interest.ts";
import { MAX_COMPONENTS, type NameKey } from "../../wire/name.ts";
import { TT } from "../../wire/tlv.ts";
import type { Part } from "./device.ts";
import { HashTable } from "./hash-table.ts";
import { BLOCKS_PER_SLOT, Segment, SLOTS } from "./segment.ts";

/** One name has three keys in the table, which differ by these. */
const EXACT = 0;
/** The block most recently written with a name under this prefix. */
const LATEST = 0x5bd1e995;
/** An earlier block under this prefix that stays fresh for longer than the latest. */
const LASTING = 0x27d4eb2f;

/** A prefix is not indexed for the sake of its chunk 0, which can be looked up by name. Many objects have no other. */
const FIRST_CHUNK = numbered(TT.Segment, 0);

/** The exact name that an Interest asks for: its own, less an implicit digest. */
export function wantedName({ name }: InterestPacket): NameKey {
  return name.endsWithDigest ? name.key.slice(0, name.lengths[name.depth - 1]) : name.key;
}

/** 64-bit hashes of a name and of each of its prefixes. */
class NameHashes {
  key: NameKey = "";
  depth = 0;
  readonly lengths = new Uint16Array(MAX_COMPONENTS + 2);
  readonly high = new Int32Array(MAX_COMPONENTS + 2);
  readonly low = new Int32Array(MAX_COMPONENTS + 2);

  constructor(private readonly seed: number) {}

  load(key: NameKey): this {
    if (key === this.key) return this;
    let high = this.seed;
    let low = ~this.seed;
    let depth = 0;
    for (let at = 0; at < key.length && depth <= MAX_COMPONENTS; ) {
      const lengthAt = at + (key.charCodeAt(at) === 253 ? 3 : 1);
      const short = key.charCodeAt(lengthAt);
      const rest = short === 253 ? 2 + key.charCodeAt(lengthAt + 1) * 256 + key.charCodeAt(lengthAt + 2) : short;
      for (const end = Math.min(key.length, lengthAt + 1 + (rest | 0)); at < end; at++) {
        high = Math.imul(high ^ key.charCodeAt(at), 0x2c1b3c6d);
        high ^= high >>> 15;
        low = Math.imul(low ^ high, 0x297a2d39);
        low ^= low >>> 16;
      }
      this.lengths[++depth] = at;
      this.high[depth] = high;
      this.low[depth] = low;
    }
    this.key = key;
    this.depth = depth;
    return this;
  }
}

/**
 * Says which block a name is in. It keeps hashes and no names, so whoever reads a block checks the name found there.
 * Of two names with one hash, only the later can be served.
 */
export class DiskIndex {
  /** Oldest first. */
  readonly segments: Segment[] = [];
  /** Segments with removals to write. */
  readonly unsaved = new Set<Segment>();
  packets = 0;
  pinned = 0;
  /** What its segments take of the capacity. */
  size = 0;
  private readonly bySlot = new Array<Segment | undefined>(SLOTS);
  private lastSlot = 0;
  private readonly table = new HashTable();
  private readonly hashes: NameHashes;
  /** The name whose prefixes were last pointed at a block, less its last component, and that block. */
  private linked = { parent: "", location: 0 };

  constructor(seed: number) {
    this.hashes = new NameHashes(seed);
  }

  /** Names and prefixes. */
  get entries(): number {
    return this.table.size;
  }

  get memoryBytes(): number {
    return this.segments.reduce((sum, segment) => sum + segment.tableBytes, this.table.bytes);
  }

  reserve(entries: number): Generator<void> {
    return this.table.reserve(entries);
  }

  /** Slots are used in turn, so that a location stays unused long after its segment has gone. */
  addSegment(id: number, salt: number): Segment {
    do this.lastSlot = 1 + (this.lastSlot % (SLOTS - 1));
    while (this.bySlot[this.lastSlot]);
    const segment = new Segment(id, this.lastSlot, salt);
    this.bySlot[segment.slot] = segment;
    this.segments.push(segment);
    return segment;
  }

  /** Call `purge` with its names first. Entries that remain, as after damage, take a search of the whole table. */
  deleteSegment(segment: Segment): void {
    const first = segment.slot * BLOCKS_PER_SLOT;
    if (segment.references > 0) this.table.deleteValues(first, first + BLOCKS_PER_SLOT);
    this.size -= segment.size;
    this.packets -= segment.live;
    this.pinned -= segment.pinned;
    this.bySlot[segment.slot] = undefined;
    this.segments.splice(this.segments.indexOf(segment), 1);
    this.unsaved.delete(segment);
  }

  /** Counts bytes that a segment's files have gained, and those that a simulation has left out of them. */
  extend(segment: Segment, part: Part, bytes: number, omittedBytes = 0): void {
    segment.bytes[part] += bytes;
    segment.omittedBytes += omittedBytes;
    this.size += bytes + omittedBytes;
  }

  segmentAt(location: number): Segment | undefined {
    return this.bySlot[Math.floor(location / BLOCKS_PER_SLOT)];
  }

  /** The location of a name's block; 0 if it is not on the disk. */
  locate(key: NameKey): number {
    return this.get(this.hashes.load(key).depth, EXACT);
  }

  /** The blocks that may answer an Interest, the likeliest first. */
  candidates(interest: InterestPacket, now: number): number[] {
    const key = wantedName(interest);
    const exact = this.locate(key);
    const freshAfter = interest.mustBeFresh ? now : Number.NEGATIVE_INFINITY;
    if (!interest.canBePrefix || interest.name.endsWithDigest) return this.mayAnswer(exact, freshAfter) ? [exact] : [];
    const { depth } = this.hashes;
    const found = new Set([exact, this.get(depth, LATEST), this.get(depth, LASTING), this.locate(key + FIRST_CHUNK)]);
    return [...found].filter((location) => this.mayAnswer(location, freshAfter));
  }

  /** Takes the place of any earlier record of that name. */
  add(key: NameKey, location: number, freshUntil: number, pinned: boolean): void {
    this.remove(key);
    this.set(this.hashes.depth, EXACT, location, pinned);
    this.count(location, 1, Number(pinned));
    this.link(key, location, freshUntil);
  }

  /** Points the prefixes of a name at its block. */
  link(key: NameKey, location: number, freshUntil: number): void {
    const { depth, lengths } = this.hashes.load(key);
    const isFirstChunk = key.length - lengths[depth - 1]! === FIRST_CHUNK.length && key.endsWith(FIRST_CHUNK);
    const deepest = Math.min(depth - (isFirstChunk ? 2 : 1), MAX_PREFIX_DEPTH);
    if (deepest < 1) return;
    const { linked } = this;
    if (linked.location === location && linked.parent.length === lengths[deepest] && key.startsWith(linked.parent))
      return;
    this.linked = { parent: key.slice(0, lengths[deepest]), location };
    for (let prefix = 1; prefix <= deepest; prefix++) {
      const old = this.set(prefix, LATEST, location);
      const oldFreshUntil = old === location ? 0 : this.freshUntilOf(old);
      if (
        oldFreshUntil > Math.max(0, freshUntil) + 1000 &&
        oldFreshUntil > this.freshUntilOf(this.get(prefix, LASTING))
      )
        this.set(prefix, LASTING, old);
    }
  }

  /** Points one prefix at a block. */
  linkPrefix(prefix: NameKey, location: number): void {
    this.set(this.hashes.load(prefix).depth, LATEST, location);
  }

  /** Forgets that a block has something under a prefix. */
  unlinkPrefix(prefix: NameKey, location: number): void {
    const { depth } = this.hashes.load(prefix);
    for (const kind of [LATEST, LASTING]) if (this.get(depth, kind) === location) this.delete(depth, kind);
  }

  /** Stops serving a name, and notes that for its segment's journal. False if it was not there. */
  remove(key: NameKey): boolean {
    const location = this.locate(key);
    if (location === 0) return false;
    this.deleteName(location);
    this.noteRemoval(this.segmentAt(location)!, key);
    return true;
  }

  noteRemoval(segment: Segment, key: NameKey): void {
    segment.removals.push(key);
    this.unsaved.add(segment);
  }

  /** Deletes all that points into a segment on behalf of a name. True if the name was served from there. */
  purge(key: NameKey, segment: Segment): boolean {
    const location = this.locate(key);
    for (let prefix = Math.min(this.hashes.depth - 1, MAX_PREFIX_DEPTH); prefix >= 1; prefix--) {
      if (this.segmentAt(this.get(prefix, LATEST)) === segment) this.delete(prefix, LATEST);
      if (this.segmentAt(this.get(prefix, LASTING)) === segment) this.delete(prefix, LASTING);
    }
    if (this.segmentAt(location) !== segment) return false;
    this.deleteName(location);
    return true;
  }

  isPinned(key: NameKey): boolean {
    const { depth, high, low } = this.hashes.load(key);
    return this.table.isFlagged(high[depth]!, low[depth]!);
  }

  /** False if the name is not on the disk. */
  setPinned(key: NameKey, pinned: boolean): boolean {
    const location = this.locate(key);
    if (location === 0) return false;
    this.count(location, 0, Number(pinned) - Number(this.isPinned(key)));
    this.set(this.hashes.depth, EXACT, location, pinned);
    return true;
  }

  freshUntilOf(location: number): number {
    return this.segmentAt(location)?.freshUntilOf(location) ?? 0;
  }

  private mayAnswer(location: number, freshAfter: number): boolean {
    return location !== 0 && this.freshUntilOf(location) > freshAfter;
  }

  // These act on the name last loaded into `hashes`, or on its first `depth` components.

  private deleteName(location: number): void {
    this.count(location, -1, -Number(this.isPinned(this.hashes.key)));
    this.delete(this.hashes.depth, EXACT);
  }

  private get(depth: number, kind: number): number {
    return this.table.get(this.hashes.high[depth]! ^ kind, this.hashes.low[depth]!);
  }

  private set(depth: number, kind: number, location: number, pinned = false): number {
    const old = this.table.set(this.hashes.high[depth]! ^ kind, this.hashes.low[depth]!, location, pinned);
    if (old !== 0) this.segmentAt(old)!.references--;
    this.segmentAt(location)!.references++;
    return old;
  }

  private delete(depth: number, kind: number): void {
    this.segmentAt(this.get(depth, kind))!.references--;
    this.table.delete(this.hashes.high[depth]! ^ kind, this.hashes.low[depth]!);
  }

  private count(location: number, packets: number, pinned: number): void {
    const segment = this.segmentAt(location)!;
    segment.live += packets;
    segment.pinned += pinned;
    this.packets += packets;
    this.pinned += pinned;
  }
}
