import { finish, forEachInSteps, type Steps } from "../util/steps.ts";
import { copyBytes } from "../wire/bytes.ts";
import type { DataPacket } from "../wire/data.ts";
import { digestEquals, sha256 } from "../wire/digest.ts";
import type { InterestPacket } from "../wire/interest.ts";
import { DIGEST_SIZE, type NameKey, NameView } from "../wire/name.ts";
import { BytePool } from "./byte-pool.ts";
import { CsEntry } from "./cs-entry.ts";
import { NameTable } from "./name-table.ts";
import type { Partition } from "./partition.ts";
import { type IndexAccount, PrefixIndex } from "./prefix-index.ts";

/**
 * Deep names that share nothing would make the index many times the size of the packets. So the part of
 * the index that belongs to a partition may take this much, and so much more for each packet in it.
 */
const INDEX_ALLOWANCE_BYTES = 16e6;
const INDEX_BYTES_PER_PACKET = 768;
const MAX_SPARE_ENTRIES = 256;
const MOVED_PER_STEP = 128;

/** Whoever admitted an entry: it says where the entry is counted, and hears when it goes. */
export interface Owner {
  readonly partition: Partition;
  beforeEvict(entry: CsEntry): void;
}

export type StoredEntry = CsEntry<Owner>;

interface StoreOptions {
  /** The caller keeps no entry past its next call of the store, unless it has called the entry's `show`. */
  readonly recycles?: boolean;
  /** Memory that is kept for new packets when old ones have left. */
  readonly spareBytes?: number;
  /** Carries out a long job. By default all its steps are taken at once. */
  readonly run?: (steps: Steps) => void;
}

/** A partition holds only what the store has put there, so its entries have owners. */
function victimOf(partition: Partition): StoredEntry | undefined {
  return partition.victim() as StoredEntry | undefined;
}

/** The content store: one index over all partitions, with at most one Data per name. */
export class ContentStore {
  /** Bytes of the packets held. */
  bytes = 0;
  private readonly table = new NameTable<StoredEntry>();
  private readonly index = new PrefixIndex<StoredEntry>();
  private readonly pool: BytePool;
  private readonly scratch: NameView;
  /** The entries whose former owners are being told that a reload has taken them. */
  private readonly changingHands: StoredEntry[] = [];
  /** Set while some entries may still have the owners of an earlier configuration. */
  private newOwnerOf: ((entry: StoredEntry) => Owner) | undefined = undefined;
  private moving: Steps | undefined = undefined;

  /** Entries that have left, and may be used again. */
  private readonly spare: StoredEntry[] = [];
  private readonly recycles: boolean;
  private readonly run: (steps: Steps) => void;

  constructor(seed: number, { recycles = false, spareBytes = 0, run = finish }: StoreOptions = {}) {
    this.pool = new BytePool(spareBytes);
    this.recycles = recycles;
    this.run = run;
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
  find({ name, canBePrefix, mustBeFresh }: InterestPacket, now: number): StoredEntry | undefined {
    const exact = name.endsWithDigest ? this.findByDigest(name) : this.table.find(name, name.depth);
    if (exact && (!mustBeFresh || exact.freshUntil > now)) return this.settled(exact);
    if (!canBePrefix) return undefined;
    return this.settled(mustBeFresh ? this.index.findFreshUnder(name, now) : this.index.findUnder(name));
  }

  get(key: NameKey): StoredEntry | undefined {
    return this.settled(this.table.find(this.scratch.load(key), this.scratch.depth));
  }

  has(name: NameView): boolean {
    return this.table.find(name, name.depth) !== undefined;
  }

  /** Any one entry whose name starts with the prefix. */
  findUnder(prefix: NameKey): StoredEntry | undefined {
    return this.table.find(this.scratch.load(prefix), this.scratch.depth) ?? this.index.findUnder(this.scratch);
  }

  use(entry: CsEntry): void {
    entry.hits++;
    if (!entry.pinned) (entry as StoredEntry).owner.partition.policy.touch(entry);
  }

  /** Undefined if no room can be made. A Data of a cached name takes that entry over, history included. */
  insert(data: DataPacket, owner: Owner, size: number, now: number): StoredEntry | undefined {
    const { name } = data;
    const freshUntil = data.freshnessPeriod > 0 ? now + data.freshnessPeriod : 0;
    const { partition } = owner;
    const known = this.settled(this.table.find(name, name.depth));
    if (known?.size === size) {
      this.pool.release(known.page!, known.start);
      this.index.delete(known);
      this.fill(known, data, freshUntil, partition.indexAccount);
      if (!known.pinned) known.owner.partition.policy.touch(known);
      return known;
    }
    if (known) this.evict(known);
    if (partition.overfull) return undefined;

    partition.beforeInsert(name, size);
    // Asked anew each time, since the owner may pin or evict when it hears of an eviction.
    while (!partition.hasRoomFor(size)) {
      if (!partition.couldHold(size)) return undefined;
      this.evict(victimOf(partition)!);
    }
    const account = partition.indexAccount;
    while (account.bytes > INDEX_ALLOWANCE_BYTES + INDEX_BYTES_PER_PACKET * partition.packets) {
      const victim = victimOf(partition);
      if (!victim) return undefined;
      this.evict(victim);
    }
    const entry = this.newEntry(owner);
    entry.hash = name.hash;
    entry.nameLength = name.end - name.start;
    entry.size = size;
    this.fill(entry, data, freshUntil, account);
    this.table.add(entry);
    this.bytes += size;
    partition.add(entry);
    return entry;
  }

  /** The owner hears of it while the entry can still be read, but no longer be found or pinned. */
  evict(entry: StoredEntry): void {
    if (!entry.parent || (this.changingHands.length > 0 && this.changingHands.includes(entry))) return;
    const { owner } = entry;
    this.table.delete(entry);
    this.index.delete(entry);
    this.bytes -= entry.size;
    owner.partition.delete(entry);
    owner.partition.evictions++;
    owner.beforeEvict(entry);
    this.pool.release(entry.page!, entry.start);
    entry.page = undefined;
    this.recycle(entry);
  }

  setPinned(entry: StoredEntry, pinned: boolean): void {
    if (entry.parent) entry.owner.partition.setPinned(entry, pinned);
  }

  /** Evicts until a partition is within its capacity. A large one takes a while, and admits nothing until then. */
  trim(partition: Partition): void {
    if (partition.overfull) this.run(this.shrink(partition));
  }

  /**
   * Gives entries to the owners of a new configuration. Those that change partition keep their order. In a large store
   * that takes a while, during which an entry moves as soon as it is looked up. `done` is called at the end, unless a
   * later call has taken the work over; that one must list this one's retired partitions too.
   */
  rehome(ownerOf: (entry: StoredEntry) => Owner, retired: readonly Partition[], done: () => void): void {
    this.newOwnerOf = ownerOf;
    this.moving?.return();
    this.moving = this.moveAll(retired, done);
    this.run(this.moving);
  }

  /** The entry that a partition will evict next. */
  victim(partition: Partition): StoredEntry | undefined {
    for (let moved = 0; ; moved++) {
      const entry = victimOf(partition);
      if (!entry || moved === MOVED_PER_STEP || this.settled(entry) === entry) return entry;
    }
  }

  list(): StoredEntry[] {
    return this.table.list();
  }

  /** All entries, while the store goes on changing. */
  scan(): Iterable<StoredEntry> {
    return this.table.scan();
  }

  /** Pinned entries go too, if nothing else is left. */
  private *shrink(partition: Partition): Steps {
    for (let count = 1; partition.overfull && partition.victim(); count++) {
      this.evict(victimOf(partition)!);
      if (count % MOVED_PER_STEP === 0) yield;
    }
    if (!partition.overfull) return;
    yield* forEachInSteps(this.scan(), MOVED_PER_STEP, (entry) => {
      if (partition.overfull && entry.owner.partition === partition) this.evict(entry);
    });
  }

  private *moveAll(retired: readonly Partition[], done: () => void): Steps {
    // The turn that has started the new schemes has been long enough.
    if (this.size > MOVED_PER_STEP) yield;
    for (const partition of retired) {
      for (let count = 1; partition.victim(); count++) {
        this.settled(victimOf(partition));
        if (count % MOVED_PER_STEP === 0) yield;
      }
    }
    yield* forEachInSteps(this.scan(), MOVED_PER_STEP, (entry) => this.settled(entry));
    this.newOwnerOf = undefined;
    yield* this.index.recharge((entry) => entry.owner.partition.indexAccount);
    this.moving = undefined;
    done();
  }

  /** The entry, or the one that has taken its place, with the owner that it should have. */
  private settled(entry: StoredEntry | undefined): StoredEntry | undefined {
    return entry && this.newOwnerOf ? this.transfer(entry, this.newOwnerOf(entry)) : entry;
  }

  /** The former owner hears of it as of an eviction, while the entry still has its state. */
  private transfer(entry: StoredEntry, owner: Owner): StoredEntry | undefined {
    const former = entry.owner;
    if (owner === former) return entry;
    if (owner.partition === former.partition) {
      former.partition.setPinned(entry, false);
      entry.owner = owner;
      this.changingHands.push(entry);
      former.beforeEvict(entry);
      this.changingHands.pop();
      entry.state = undefined;
      return entry;
    }
    // The packet goes on under a new entry, so that whoever has kept the old one sees it as no longer cached.
    const { page, hash, bytes, nameStart, nameLength, freshUntil, start, end, size, hits } = entry;
    const heir = this.newEntry(owner);
    Object.assign(heir, { page, hash, bytes, nameStart, nameLength, freshUntil, start, end, size, hits });
    this.table.replace(entry, heir);
    this.index.replace(entry, heir);
    former.partition.delete(entry);
    owner.partition.add(heir);
    former.beforeEvict(entry);
    entry.page = undefined;
    this.recycle(entry);
    return heir.cached ? heir : undefined;
  }

  private newEntry(owner: Owner): StoredEntry {
    return this.spare.pop()?.reset(owner) ?? new CsEntry(owner, undefined);
  }

  private recycle(entry: StoredEntry): void {
    if (this.recycles && !entry.isShown && !entry.cached && this.spare.length < MAX_SPARE_ENTRIES)
      this.spare.push(entry);
  }

  private fill(entry: StoredEntry, data: DataPacket, freshUntil: number, account: IndexAccount): void {
    entry.page = this.pool.pageFor(data.end - data.start);
    entry.bytes = entry.page.bytes;
    entry.start = this.pool.take(entry.page);
    entry.end = copyBytes(data.bytes, data.start, data.end, entry.bytes, entry.start);
    entry.nameStart = entry.start + data.name.start - data.start;
    entry.freshUntil = freshUntil;
    this.index.add(entry, data.name, account);
  }

  private findByDigest(name: NameView): StoredEntry | undefined {
    const entry = this.table.find(name, name.depth - 1);
    const matches =
      entry && digestEquals(sha256(entry.bytes, entry.start, entry.end), name.bytes, name.end - DIGEST_SIZE);
    return matches ? entry : undefined;
  }
}
