// The part of a NameTable that finds an entry's id by its hash. It holds only numbers, so the collector need not look at it.

const MIN_SLOTS = 8;
const MAX_LOAD = 0.6;
const SHARD_BITS = 8;
/** Below this size a table has one shard, which is quicker to reach, and still grows within a millisecond. */
const SPLIT_SIZE = 19_000;
/** Room for a shard's part of those, so that none grows while the table is divided. */
const SLOTS_AFTER_SPLIT = 256;
const DELETED_AT_ONCE = 32;

/** Linear probing. A slot is two words, a hash and an id, so places are even. An id of 0 marks a gap. */
class Shard {
  words: Int32Array;
  private size = 0;

  constructor(slots: number) {
    this.words = new Int32Array(2 * slots);
  }

  add(hash: number, id: number): void {
    if (++this.size > (this.words.length / 2) * MAX_LOAD) this.grow();
    this.place(hash, id);
  }

  /** Closes the gap with those that follow it, so that no search stops short of its slot. */
  delete(hash: number, id: number): void {
    const { words } = this;
    const mask = words.length - 2;
    let gap = hash & mask;
    for (; words[gap + 1] !== id || words[gap] !== hash; gap = (gap + 2) & mask)
      if (words[gap + 1] === 0) throw new Error("the entry is not in the table");
    for (let at = (gap + 2) & mask; words[at + 1] !== 0; at = (at + 2) & mask) {
      const home = words[at]! & mask;
      if (((at - home) & mask) < ((at - gap) & mask)) continue;
      words[gap] = words[at]!;
      words[gap + 1] = words[at + 1]!;
      gap = at;
    }
    words[gap + 1] = 0;
    this.size--;
  }

  private place(hash: number, id: number): void {
    const { words } = this;
    const mask = words.length - 2;
    let at = hash & mask;
    while (words[at + 1] !== 0) at = (at + 2) & mask;
    words[at] = hash;
    words[at + 1] = id;
  }

  private grow(): void {
    const { words } = this;
    this.words = new Int32Array(2 * words.length);
    for (let at = 0; at < words.length; at += 2) if (words[at + 1] !== 0) this.place(words[at]!, words[at + 1]!);
  }
}

/**
 * Pairs of a hash and a positive id. A pair may still be found for a while after it was deleted.
 * A large table is divided by hash into shards. These grow one at a time, so that growing never holds up forwarding.
 */
export class HashSlots {
  /** What `deleteWaiting` has read ahead. It is kept only so that V8 does not leave out the reading. */
  touched = 0;
  /** All pairs are in the one, until the table is divided. */
  private only: Shard | undefined = new Shard(MIN_SLOTS);
  private shards: Shard[] = [];
  private size = 0;
  /** Pairs that are yet to be deleted, in a table that has been divided. */
  private waiting: Int32Array | undefined = undefined;
  private waitingWords = 0;

  constructor(private readonly splitSize = SPLIT_SIZE) {}

  /** A search for the hash starts at `hash & (length - 2)` in these words, and goes round to the first gap. */
  wordsOf(hash: number): Int32Array {
    return this.shardOf(hash).words;
  }

  add(hash: number, id: number): void {
    if (++this.size === this.splitSize && this.only) this.split(this.only);
    this.shardOf(hash).add(hash, id);
  }

  delete(hash: number, id: number): void {
    const { waiting } = this;
    this.size--;
    if (!waiting) {
      this.shardOf(hash).delete(hash, id);
      return;
    }
    waiting[this.waitingWords++] = hash;
    waiting[this.waitingWords++] = id;
    if (this.waitingWords < waiting.length) return;
    this.waitingWords = 0;
    this.deleteWaiting(waiting);
  }

  /** In a large table each slot has to come from main memory. Read together, they all take little longer than one. */
  private deleteWaiting(waiting: Int32Array): void {
    let touched = 0;
    for (let at = 0; at < waiting.length; at += 2) {
      const words = this.wordsOf(waiting[at]!);
      touched ^= words[waiting[at]! & (words.length - 2)]!;
    }
    this.touched = touched & 1;
    for (let at = 0; at < waiting.length; at += 2) this.shardOf(waiting[at]!).delete(waiting[at]!, waiting[at + 1]!);
  }

  private shardOf(hash: number): Shard {
    return this.only ?? this.shards[hash >>> (32 - SHARD_BITS)]!;
  }

  private split({ words }: Shard): void {
    this.only = undefined;
    this.shards = Array.from({ length: 1 << SHARD_BITS }, () => new Shard(SLOTS_AFTER_SPLIT));
    this.waiting = new Int32Array(2 * DELETED_AT_ONCE);
    for (let at = 0; at < words.length; at += 2)
      if (words[at + 1] !== 0) this.shardOf(words[at]!).add(words[at]!, words[at + 1]!);
  }
}
