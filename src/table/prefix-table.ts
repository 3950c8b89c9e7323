import { type NameKey, NameView } from "../wire/name.ts";
import { writeBinary } from "../wire/tlv.ts";
import { BytePool, type Page } from "./byte-pool.ts";
import { Named, NameTable } from "./name-table.ts";

/** The most components in a route, strategy or caching prefix, as in NFD. */
export const MAX_PREFIX_DEPTH = 32;
const LENGTH_MASK = 63;
/** Few, since most tables are tiny and a simulation has thousands. */
const NAMES_PER_PAGE = 16;

class PrefixEntry<T> extends Named {
  constructor(
    public value: T,
    readonly page: Page,
  ) {
    super();
    this.bytes = page.bytes;
  }

  startsWith(prefix: NameKey): boolean {
    if (prefix.length > this.nameLength) return false;
    for (let i = prefix.length - 1; i >= 0; i--)
      if (this.bytes[this.nameStart + i] !== prefix.charCodeAt(i)) return false;
    return true;
  }
}

/** Maps prefixes to values. A longest-prefix match costs one look-up per prefix length in use. */
export class PrefixTable<T> {
  private readonly table = new NameTable<PrefixEntry<T>>();
  private readonly names = new BytePool(0, NAMES_PER_PAGE);
  private readonly countByDepth = new Array<number>(MAX_PREFIX_DEPTH + 1).fill(0);
  /** By the length in bytes, modulo its size. It rules out most look-ups in a small table. */
  private readonly countByLength = new Int32Array(LENGTH_MASK + 1);
  private deepest = 0;
  private root: PrefixEntry<T> | undefined = undefined;
  private readonly scratch: NameView;

  constructor(seed: number) {
    this.scratch = new NameView(seed);
  }

  get size(): number {
    return this.table.size;
  }

  match(name: NameView): T | undefined {
    for (let depth = Math.min(name.depth, this.deepest); depth > 0; depth--) {
      if (this.countByDepth[depth] === 0 || this.countByLength[name.lengths[depth]! & LENGTH_MASK] === 0) continue;
      const entry = this.table.find(name, depth);
      if (entry) return entry.value;
    }
    return this.root?.value;
  }

  matchKey(name: NameKey): T | undefined {
    return this.match(this.scratch.load(name));
  }

  get(prefix: NameKey): T | undefined {
    return this.entryOf(prefix)?.value;
  }

  set(prefix: NameKey, value: T): void {
    const existing = this.entryOf(prefix);
    if (existing) {
      existing.value = value;
      return;
    }
    const { depth } = this.scratch;
    if (depth > MAX_PREFIX_DEPTH) throw new RangeError(`a prefix has at most ${MAX_PREFIX_DEPTH} components`);
    const entry = new PrefixEntry(value, this.names.pageFor(prefix.length));
    entry.hash = this.scratch.hash;
    entry.nameStart = this.names.take(entry.page);
    entry.nameLength = prefix.length;
    writeBinary(entry.bytes, entry.nameStart, prefix);
    this.table.add(entry);
    if (depth === 0) this.root = entry;
    this.countByLength[prefix.length & LENGTH_MASK]!++;
    this.countByDepth[depth]!++;
    this.deepest = Math.max(this.deepest, depth);
  }

  delete(prefix: NameKey): void {
    const entry = this.entryOf(prefix);
    if (!entry) return;
    this.table.delete(entry);
    this.names.release(entry.page, entry.nameStart);
    if (entry === this.root) this.root = undefined;
    this.countByLength[prefix.length & LENGTH_MASK]!--;
    this.countByDepth[this.scratch.depth]!--;
    while (this.deepest > 0 && this.countByDepth[this.deepest] === 0) this.deepest--;
  }

  /** In canonical name order. */
  entries(): Array<[NameKey, T]> {
    const pairs = this.table.list().map((entry): [NameKey, T] => [entry.key, entry.value]);
    return pairs.sort(([a], [b]) => (a < b ? -1 : 1));
  }

  /** In no useful order. The table may change meanwhile, as for `NameTable.scan`. */
  *prefixes(): Generator<NameKey> {
    for (const entry of this.table.scan()) yield entry.key;
  }

  /** In canonical name order. Schemes ask this again and again, so it makes no key for the other entries. */
  prefixesUnder(prefix: NameKey): NameKey[] {
    const found = this.table.list((entry) => entry.startsWith(prefix));
    return found.map(({ key }) => key).sort();
  }

  /** Leaves the prefix in `scratch`. */
  private entryOf(prefix: NameKey): PrefixEntry<T> | undefined {
    return this.table.find(this.scratch.load(prefix), this.scratch.depth);
  }
}
