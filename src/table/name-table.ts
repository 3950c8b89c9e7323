import type { NameKey, NameView } from "../wire/name.ts";
import { NO_BYTES } from "../wire/tlv.ts";

/** What a NameTable needs of its entries. Each holds its own name, wherever it keeps bytes anyway. */
export class Named {
  hash = 0;
  bytes = NO_BYTES;
  nameStart = 0;
  nameLength = 0;

  get key(): NameKey {
    return this.bytes.toString("latin1", this.nameStart, this.nameStart + this.nameLength);
  }

  /** Takes a copy of the first `depth` components. */
  copyName(name: NameView, depth: number): this {
    this.hash = name.hashes[depth]!;
    this.nameLength = name.lengths[depth]!;
    // Outside Node's shared pool, where a long-lived name would pin 8 KB.
    if (this.bytes.length !== this.nameLength) this.bytes = Buffer.alloc(this.nameLength);
    for (let i = 0; i < this.nameLength; i++) this.bytes[i] = name.bytes[name.start + i]!;
    return this;
  }
}

const MIN_SLOTS = 8;
const SHARD_BITS = 8;
/** Below this size, a table has one shard. */
const SPLIT_SIZE = 4096;
const MAX_LOAD = 0.8;
const EMPTY = -1;

function hasName(entry: Named, name: NameView, length: number): boolean {
  if (entry.nameLength !== length) return false;
  const { bytes, nameStart } = entry;
  const { bytes: wanted, start } = name;
  for (let i = length - 1; i >= 0; i--) if (bytes[nameStart + i] !== wanted[start + i]) return false;
  return true;
}

/** The part of a hash that a slot keeps: 30 bits, which no processor's V8 has to box. */
function tagOf(hash: number): number {
  return hash & 0x3fffffff;
}

function emptyCells<T>(length: number): Array<T | number> {
  // Filled twice, so that V8 makes all of them arrays of references from the start, and has one kind to compile for.
  return new Array(length).fill(undefined).fill(EMPTY);
}

/**
 * A hash table with linear probing. A slot is two cells of one array, a tag and an entry, so that a search reads one
 * stretch of memory, and no entry but the one that it finds. Places are those of tags, and so are even.
 */
class Shard<T extends Named> {
  private size = 0;
  private cells = emptyCells<T>(2 * MIN_SLOTS);

  find(name: NameView, depth: number, tag: number): T | undefined {
    const { cells } = this;
    const mask = cells.length - 2;
    for (let at = tag & mask; cells[at] !== EMPTY; at = (at + 2) & mask) {
      if (cells[at] === tag && hasName(cells[at + 1] as T, name, name.lengths[depth]!)) return cells[at + 1] as T;
    }
    return undefined;
  }

  add(entry: T): void {
    if (++this.size > (this.cells.length / 2) * MAX_LOAD) this.grow();
    this.place(entry, tagOf(entry.hash));
  }

  replace(old: T, entry: T): void {
    this.cells[this.placeOf(old) + 1] = entry;
  }

  /** Closes the gap with those that follow it, so that no search stops short of its entry. */
  delete(entry: T): void {
    const { cells } = this;
    const mask = cells.length - 2;
    let gap = this.placeOf(entry);
    for (let at = (gap + 2) & mask; cells[at] !== EMPTY; at = (at + 2) & mask) {
      const home = (cells[at] as number) & mask;
      if (((at - home) & mask) < ((at - gap) & mask)) continue;
      cells[gap] = cells[at]!;
      cells[gap + 1] = cells[at + 1]!;
      gap = at;
    }
    cells[gap] = cells[gap + 1] = EMPTY;
    this.size--;
  }

  /** Goes by the tags, since to look at each entry would miss the processor's cache. */
  list(): T[] {
    const { cells } = this;
    const entries: T[] = [];
    for (let at = 0; at < cells.length; at += 2) if (cells[at] !== EMPTY) entries.push(cells[at + 1] as T);
    return entries;
  }

  private placeOf(entry: T): number {
    const { cells } = this;
    const mask = cells.length - 2;
    const tag = tagOf(entry.hash);
    for (let at = tag & mask; cells[at] !== EMPTY; at = (at + 2) & mask) {
      if (cells[at] === tag && cells[at + 1] === entry) return at;
    }
    throw new Error("the entry is not in the table");
  }

  private place(entry: T, tag: number): void {
    const { cells } = this;
    const mask = cells.length - 2;
    let at = tag & mask;
    while (cells[at] !== EMPTY) at = (at + 2) & mask;
    cells[at] = tag;
    cells[at + 1] = entry;
  }

  private grow(): void {
    const { cells } = this;
    this.cells = emptyCells<T>(2 * cells.length);
    for (let at = 0; at < cells.length; at += 2)
      if (cells[at] !== EMPTY) this.place(cells[at + 1] as T, cells[at] as number);
  }
}

/**
 * A hash table that finds any prefix of a packet's name without building a key. It holds each name at most once.
 * A large table is divided by hash into shards. These grow one at a time, so that growing never holds up forwarding.
 */
export class NameTable<T extends Named> {
  size = 0;
  private shards = [new Shard<T>()];

  /** The entry named by the first `depth` components. */
  find(name: NameView, depth: number): T | undefined {
    const hash = name.hashes[depth]!;
    return this.shardOf(hash).find(name, depth, tagOf(hash));
  }

  add(entry: T): void {
    if (++this.size === SPLIT_SIZE && this.shards.length === 1) this.split();
    this.shardOf(entry.hash).add(entry);
  }

  /** Puts an entry of the same name in the place of another. */
  replace(old: T, entry: T): void {
    this.shardOf(old.hash).replace(old, entry);
  }

  delete(entry: T): void {
    this.shardOf(entry.hash).delete(entry);
    this.size--;
  }

  /** A snapshot, in no useful order. */
  list(): T[] {
    return this.shards.flatMap((shard) => shard.list());
  }

  /**
   * The same, read a shard at a time. The table may change meanwhile: a name that stays comes exactly once, and an
   * entry that has left since its shard was read comes too.
   */
  *scan(): Generator<T> {
    for (const shard of this.shards) yield* shard.list();
  }

  private shardOf(hash: number): Shard<T> {
    return this.shards[(hash >>> (32 - SHARD_BITS)) & (this.shards.length - 1)]!;
  }

  private split(): void {
    const entries = this.list();
    this.shards = Array.from({ length: 1 << SHARD_BITS }, () => new Shard<T>());
    for (const entry of entries) this.shardOf(entry.hash).add(entry);
  }
}
