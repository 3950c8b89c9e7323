import { sameBytes } from "../wire/bytes.ts";
import type { NameKey, NameView } from "../wire/name.ts";
import { NO_BYTES } from "../wire/tlv.ts";
import { HashSlots } from "./hash-slots.ts";

const PAGE_BITS = 10;
const PAGE_MASK = (1 << PAGE_BITS) - 1;

/** What a NameTable needs of its entries. Each holds its own name, wherever it keeps bytes anyway. */
export class Named {
  hash = 0;
  bytes = NO_BYTES;
  nameStart = 0;
  nameLength = 0;
  /** Its number in the table that holds it. */
  id = 0;

  get key(): NameKey {
    return this.bytes.toString("latin1", this.nameStart, this.nameStart + this.nameLength);
  }
}

function hasName(entry: Named, name: NameView, length: number): boolean {
  return entry.nameLength === length && sameBytes(entry.bytes, entry.nameStart, name.bytes, name.start, length);
}

/** A hash table that finds any prefix of a packet's name without building a key. It holds each name at most once. */
export class NameTable<T extends Named> {
  size = 0;
  /**
   * The entries by id, from 1, in small pages so that growing never copies them all.
   * The cell of a free id has the next free one, or 0.
   */
  private readonly pages: Array<Array<T | number | undefined>> = [[undefined]];
  private firstFreeId = 0;

  constructor(private readonly slots = new HashSlots()) {}

  /** The entry named by the first `depth` components. */
  find(name: NameView, depth: number): T | undefined {
    if (this.size === 0) return undefined;
    const hash = name.hashes[depth]!;
    const words = this.slots.wordsOf(hash);
    const mask = words.length - 2;
    for (let at = hash & mask; words[at + 1] !== 0; at = (at + 2) & mask) {
      // The slot may be one that was deleted, and its id free or another entry's.
      const entry = words[at] === hash ? this.cellOf(words[at + 1]!) : undefined;
      if (typeof entry === "object" && hasName(entry, name, name.lengths[depth]!)) return entry;
    }
    return undefined;
  }

  add(entry: T): void {
    this.size++;
    entry.id = this.firstFreeId || this.size;
    if (this.firstFreeId !== 0) this.firstFreeId = this.cellOf(entry.id) as number;
    else if ((entry.id & PAGE_MASK) === 0) this.pages.push(new Array(PAGE_MASK + 1).fill(undefined));
    this.setCell(entry.id, entry);
    this.slots.add(entry.hash, entry.id);
  }

  /** Puts an entry of the same name in the place of another. */
  replace(old: T, entry: T): void {
    entry.id = this.idOf(old);
    this.setCell(entry.id, entry);
  }

  delete(entry: T): void {
    this.setCell(this.idOf(entry), this.firstFreeId);
    this.firstFreeId = entry.id;
    this.slots.delete(entry.hash, entry.id);
    this.size--;
  }

  /** A snapshot, in no useful order. */
  list(isWanted: (entry: T) => boolean = () => true): T[] {
    const found: T[] = [];
    for (const page of this.pages)
      for (const cell of page) if (typeof cell === "object" && isWanted(cell)) found.push(cell);
    return found;
  }

  /** All entries, while the table goes on changing. A name that stays comes exactly once; one that is added may come. */
  *scan(): Generator<T> {
    for (const page of this.pages) for (const cell of page) if (typeof cell === "object") yield cell;
  }

  private idOf(entry: T): number {
    if (this.cellOf(entry.id) !== entry) throw new Error("the entry is not in the table");
    return entry.id;
  }

  private cellOf(id: number): T | number | undefined {
    return this.pages[id >> PAGE_BITS]![id & PAGE_MASK];
  }

  private setCell(id: number, cell: T | number): void {
    this.pages[id >> PAGE_BITS]![id & PAGE_MASK] = cell;
  }
}
