import type { DataPacket } from "../wire/data.ts";
import { digestEquals, sha256 } from "../wire/digest.ts";
import type { InterestPacket } from "../wire/interest.ts";
import { DIGEST_SIZE, type NameKey, NameView } from "../wire/name.ts";
import { copyBytes } from "../wire/tlv.ts";
import { BytePool } from "./byte-pool.ts";
import { CsEntry, type Owner } from "./cs-entry.ts";
import { NameTable } from "./name-table.ts";
import type { Partition } from "./partition.ts";
import { PrefixIndex } from "./prefix-index.ts";

/** Deep names that share nothing would make the index many times the size of the packets. */
const INDEX_ALLOWANCE = 16e6;
const INDEX_BYTES_PER_PACKET = 768;

/** The content store: one index over all partitions, with at most one Data per name. */
export class ContentStore {
  /** Bytes of the packets held. */
  bytes = 0;
  private readonly table = new NameTable<CsEntry>();
  private readonly index = new PrefixIndex<CsEntry>();
  private readonly pool = new BytePool();
  private readonly scratch: NameView;

  constructor(seed: number) {
    this.scratch = new NameView(seed);
  }

  get size(): number {
    return this.table.size;
  }

  /** Number of distinct proper prefixes of the cached names. */
  get prefixes(): number {
    return this.index.size;
  }

  /** Bytes of memory that hold the packets. */
  get reserved(): number {
    return this.pool.reserved;
  }

  /** The entry that may answer this Interest. Finding it does not count as using it. */
  find({ name, canBePrefix, mustBeFresh }: InterestPacket, now: number): CsEntry | undefined {
    const exact = name.endsWithDigest ? this.findByDigest(name) : this.table.find(name, name.depth);
    if (exact && (!mustBeFresh || exact.freshUntil > now)) return exact;
    if (!canBePrefix) return undefined;
    return mustBeFresh ? this.index.findFreshUnder(name, now) : this.index.findUnder(name);
  }

  get(key: NameKey): CsEntry | undefined {
    return this.table.find(this.scratch.load(key), this.scratch.depth);
  }

  /** Any one entry whose name starts with the prefix. */
  findUnder(prefix: NameKey): CsEntry | undefined {
    return this.get(prefix) ?? this.index.findUnder(this.scratch);
  }

  use(entry: CsEntry): void {
    entry.hits++;
    if (!entry.pinned) entry.owner.partition.policy.touch(entry);
  }

  /** Undefined if no room can be made. A Data of a cached name takes that entry over, history included. */
  insert(data: DataPacket, owner: Owner, size: number, now: number): CsEntry | undefined {
    const { name } = data;
    const freshUntil = data.freshnessPeriod > 0 ? now + data.freshnessPeriod : 0;
    const known = this.table.find(name, name.depth);
    if (known?.size === size) {
      this.pool.release(known.page!, known.start);
      this.index.delete(known);
      this.fill(known, data, freshUntil);
      return known;
    }
    if (known) this.evict(known);

    const { partition } = owner;
    // Asked anew each time, since the owner may pin or evict when it hears of an eviction.
    while (!partition.hasRoomFor(size)) {
      if (!partition.couldHold(size)) return undefined;
      this.evict(partition.victim()!);
    }
    while (this.index.bytes > INDEX_ALLOWANCE + INDEX_BYTES_PER_PACKET * this.size) {
      const victim = partition.victim();
      if (!victim) return undefined;
      this.evict(victim);
    }
    const entry = new CsEntry(owner, undefined);
    entry.hash = name.hash;
    entry.nameLength = name.end - name.start;
    entry.size = size;
    this.fill(entry, data, freshUntil);
    this.table.add(entry);
    this.bytes += size;
    partition.add(entry);
    return entry;
  }

  /** The owner hears of it while the entry can still be read, but no longer be found or pinned. */
  evict(entry: CsEntry): void {
    if (!entry.parent) return;
    const { owner } = entry;
    this.table.delete(entry);
    this.index.delete(entry);
    this.bytes -= entry.size;
    owner.partition.delete(entry);
    owner.partition.evictions++;
    owner.beforeEvict(entry);
    this.pool.release(entry.page!, entry.start);
    entry.page = undefined;
  }

  setPinned(entry: CsEntry, pinned: boolean): void {
    if (entry.parent) entry.owner.partition.setPinned(entry, pinned);
  }

  /** Evicts until a partition is within its capacity: pinned entries too, if nothing else is left. */
  trim(partition: Partition): void {
    while (partition.overfull && partition.victim()) this.evict(partition.victim()!);
    if (!partition.overfull) return;
    for (const entry of this.list()) if (partition.overfull && entry.owner.partition === partition) this.evict(entry);
  }

  /** Gives entries to the owners of a new configuration. Those that change partition keep their order. */
  rehome(ownerOf: (entry: CsEntry) => Owner, retired: readonly Partition[]): void {
    const move = (entry: CsEntry): void => {
      const owner = ownerOf(entry);
      if (owner === entry.owner) return;
      const from = entry.owner.partition;
      from.setPinned(entry, false);
      entry.state = undefined;
      entry.owner = owner;
      if (from === owner.partition) return;
      from.delete(entry);
      owner.partition.add(entry);
    };
    for (const partition of retired)
      for (let entry = partition.victim(); entry; entry = partition.victim()) move(entry);
    for (const entry of this.list()) move(entry);
  }

  list(): CsEntry[] {
    return this.table.list();
  }

  private fill(entry: CsEntry, data: DataPacket, freshUntil: number): void {
    entry.page = this.pool.pageFor(data.end - data.start);
    entry.bytes = entry.page.bytes;
    entry.start = this.pool.take(entry.page);
    entry.end = copyBytes(data.bytes, data.start, data.end, entry.bytes, entry.start);
    entry.nameStart = entry.start + data.name.start - data.start;
    entry.freshUntil = freshUntil;
    this.index.add(entry, data.name);
  }

  private findByDigest(name: NameView): CsEntry | undefined {
    const entry = this.table.find(name, name.depth - 1);
    const matches =
      entry && digestEquals(sha256(entry.bytes, entry.start, entry.end), name.bytes, name.end - DIGEST_SIZE);
    return matches ? entry : undefined;
  }
}
