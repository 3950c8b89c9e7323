import type { NameKey, NameView } from "../wire/name.ts";
import { NO_BYTES } from "../wire/tlv.ts";

/** What a NameTable needs of its entries. Each holds its own name, wherever it keeps bytes anyway. */
export class Named {
  hash = 0;
  bytes = NO_BYTES;
  nameStart = 0;
  nameLength = 0;
  chain: this | undefined = undefined;

  get key(): NameKey {
    return this.bytes.toString("latin1", this.nameStart, this.nameStart + this.nameLength);
  }

  /** Takes a copy of the first `depth` components. */
  copyName(name: NameView, depth: number): this {
    this.hash = name.hashes[depth]!;
    this.nameLength = name.lengths[depth]!;
    // Outside Node's shared pool, where a long-lived name would pin 8 KB.
    this.bytes = Buffer.alloc(this.nameLength);
    for (let i = 0; i < this.nameLength; i++) this.bytes[i] = name.bytes[name.start + i]!;
    return this;
  }
}

const MIN_BUCKETS = 16;

function hasName(entry: Named, name: NameView, length: number): boolean {
  if (entry.nameLength !== length) return false;
  const { bytes, nameStart } = entry;
  for (let i = length - 1; i >= 0; i--) if (bytes[nameStart + i] !== name.bytes[name.start + i]) return false;
  return true;
}

/** A hash table that finds any prefix of a packet's name without building a key. Names may repeat. */
export class NameTable<T extends Named> {
  size = 0;
  private buckets = new Array<T | undefined>(MIN_BUCKETS).fill(undefined);

  /** The first entry named by the first `depth` components. */
  find(name: NameView, depth: number): T | undefined {
    return this.findFrom(this.buckets[name.hashes[depth]! & (this.buckets.length - 1)], name, depth);
  }

  /** Goes on from an earlier match's `chain`. */
  findFrom(first: T | undefined, name: NameView, depth: number): T | undefined {
    const hash = name.hashes[depth]!;
    let entry = first;
    while (entry && (entry.hash !== hash || !hasName(entry, name, name.lengths[depth]!))) entry = entry.chain;
    return entry;
  }

  add(entry: T): void {
    if (++this.size > this.buckets.length) this.grow();
    this.link(entry);
  }

  delete(entry: T): void {
    const index = entry.hash & (this.buckets.length - 1);
    let previous = this.buckets[index]!;
    if (previous === entry) {
      this.buckets[index] = entry.chain;
    } else {
      while (previous.chain !== entry) previous = previous.chain!;
      previous.chain = entry.chain;
    }
    entry.chain = undefined;
    this.size--;
  }

  /** A snapshot, in no useful order. */
  list(): T[] {
    const entries: T[] = [];
    for (const first of this.buckets) for (let entry = first; entry; entry = entry.chain) entries.push(entry);
    return entries;
  }

  private link(entry: T): void {
    const index = entry.hash & (this.buckets.length - 1);
    entry.chain = this.buckets[index];
    this.buckets[index] = entry;
  }

  private grow(): void {
    const entries = this.list();
    this.buckets = new Array<T | undefined>(this.buckets.length * 2).fill(undefined);
    for (const entry of entries) this.link(entry);
  }
}
