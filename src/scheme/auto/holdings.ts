import type { CacheEntry } from "../../table/cs-entry.ts";
import type { Chunk } from "./worth.ts";

/** Entries looked at for each decision, in search of the least valuable. */
const SAMPLES = 4;

export type Entry = CacheEntry<Chunk>;

/** The scheme's entries, in a form that can be sampled. Worths change all the time, so no order could be kept. */
export class Holdings {
  readonly entries: Entry[] = [];
  /** The least valuable entry found so far. It stays the candidate, so that few samples go a long way. */
  weakest: Entry | undefined;
  /** The entries' states, in the same order. Sampling them directly spares a miss in the processor's cache. */
  private readonly chunks: Chunk[] = [];
  private readonly hashes = new Set<number>();

  constructor(
    private readonly random: () => number,
    private readonly worth: (chunk: Chunk, enough?: number) => number,
  ) {}

  has(hash: number): boolean {
    return this.hashes.has(hash);
  }

  includes(entry: CacheEntry): boolean {
    return this.entries[(entry.state as Chunk | undefined)?.slot ?? -1] === entry;
  }

  add(entry: Entry, chunk: Chunk): void {
    entry.state = chunk;
    chunk.slot = this.entries.push(entry) - 1;
    this.chunks.push(chunk);
    this.hashes.add(chunk.hash);
  }

  remove(entry: Entry, { slot, hash }: Chunk): void {
    const last = this.entries.pop()!;
    this.chunks.pop();
    if (last !== entry) {
      this.entries[slot] = last;
      this.chunks[slot] = last.state!;
      last.state!.slot = slot;
    }
    if (this.weakest === entry) this.weakest = undefined;
    this.hashes.delete(hash);
  }

  victim(): Entry | undefined {
    const { entries, chunks } = this;
    let least = this.weakest ? this.worth(this.weakest.state!) : Number.POSITIVE_INFINITY;
    for (let i = 0; i < (this.weakest ? SAMPLES : 4 * SAMPLES) && entries.length > 0; i++) {
      const slot = Math.floor(this.random() * entries.length);
      const value = this.worth(chunks[slot]!, least);
      if (value >= least) continue;
      this.weakest = entries[slot];
      least = value;
    }
    return this.weakest;
  }
}
