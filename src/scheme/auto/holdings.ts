// The scheme's entries in memory, each with the few numbers that its worth depends on.
import type { CacheEntry } from "../../table/cs-entry.ts";
import type { Learner } from "../../table/eviction/learned/learner.ts";
import { FIRST_OWN_FIELD, NO_ROW, Rows } from "../../table/eviction/learned/rows.ts";
import type { Chunk } from "./worth.ts";

/** An entry's state is the number of its row. An object for each entry would take more room than its history. */
export type Entry = CacheEntry<number>;

const HASH = FIRST_OWN_FIELD;
const STREAM = HASH + 1;
const SEGMENT = HASH + 2;
const INDEX = HASH + 3;
/** A byte each for the layer and the hops, and a bit for MustBeFresh. */
const SMALL = HASH + 4;
/** A copy of the entry's, which spares a miss in the processor's cache. */
const SIZE = HASH + 5;
const WIDTH = SIZE + 1;
const MUST_BE_FRESH = 1 << 16;

/** A cached chunk. `mustBeFresh` is from the last Interest for it. */
export type Held = { -readonly [Key in keyof Chunk]: Chunk[Key] } & { mustBeFresh: boolean };

export class Holdings {
  private readonly rows: Rows<Entry>;
  private readonly scratch: Held;

  constructor(
    private readonly learner: Learner,
    random: () => number,
    worthOf: (held: Held, row: number, enough: number) => number,
  ) {
    this.rows = new Rows(learner, WIDTH, random, (row, enough) => worthOf(this.read(row), row, enough));
    const kind = learner.pooled;
    this.scratch = { hash: 0, stream: 0, segment: 0, layer: 0, index: 0, kind, age: 0, hops: 0, mustBeFresh: false };
  }

  get size(): number {
    return this.rows.length;
  }

  get bytes(): number {
    return this.rows.bytes;
  }

  entryAt(row: number): Entry {
    return this.rows.entryAt(row);
  }

  /** False for another scheme's entry, and for one that was cached before this scheme started. */
  includes(entry: CacheEntry): entry is Entry {
    const row = entry.state;
    return typeof row === "number" && row >= 0 && row < this.size && this.rows.entryAt(row) === entry;
  }

  /** The next call overwrites the result. */
  read(row: number): Held {
    const { rows, scratch } = this;
    const page = rows.pageOf(row);
    const at = rows.startOf(row);
    const small = page[at + SMALL]!;
    scratch.hash = page[at + HASH]!;
    scratch.stream = page[at + STREAM]!;
    scratch.segment = page[at + SEGMENT]!;
    scratch.index = page[at + INDEX]!;
    scratch.layer = small & 0xff;
    scratch.hops = (small >> 8) & 0xff;
    scratch.mustBeFresh = (small & MUST_BE_FRESH) !== 0;
    scratch.kind = rows.classOf(row);
    scratch.age = rows.ageOf(row);
    return scratch;
  }

  /** Adds the entry, or brings it up to date. */
  write(entry: Entry, held: Held): void {
    const { rows } = this;
    if (entry.state === undefined) {
      entry.state = rows.add(entry);
      this.learner.setHeld(held.hash, true);
    }
    const row = entry.state;
    this.touch(row, held);
    rows.set(row, SIZE, Math.min(entry.size, 2 ** 31 - 1));
    rows.set(row, HASH, held.hash);
    rows.set(row, STREAM, held.stream);
    rows.set(row, SEGMENT, held.segment);
    rows.set(row, INDEX, Math.min(held.index, 2 ** 30));
  }

  /** Notes the latest request for an entry. */
  touch(row: number, held: Held): void {
    this.rows.touch(row, held.kind, this.learner.now - held.age);
    this.rows.set(row, SMALL, held.layer | (held.hops << 8) | (held.mustBeFresh ? MUST_BE_FRESH : 0));
  }

  /** Returns the hash of the entry's name. */
  remove(entry: Entry): number {
    const row = entry.state!;
    const hash = this.rows.get(row, HASH);
    const moved = this.rows.remove(row);
    if (moved) moved.state = row;
    entry.state = undefined;
    this.learner.setHeld(hash, false);
    return hash;
  }

  hopsAt(row: number): number {
    return (this.rows.get(row, SMALL) >> 8) & 0xff;
  }

  sizeAt(row: number): number {
    return this.rows.get(row, SIZE);
  }

  /** That of the entry which `weakest` has just returned. */
  get leastWorth(): number {
    return this.rows.leastWorth;
  }

  /** The entry of least worth in a sample. */
  weakest(): Entry | undefined {
    const row = this.rows.weakest();
    return row === NO_ROW ? undefined : this.rows.entryAt(row);
  }
}
