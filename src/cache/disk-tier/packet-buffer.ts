import { ContentStore, type Owner, type StoredEntry } from "../../table/content-store.ts";
import type { CsEntry } from "../../table/cs-entry.ts";
import { fifo } from "../../table/eviction/fifo.ts";
import { createPolicy } from "../../table/eviction/guarded.ts";
import type { EvictionContext } from "../../table/eviction/policy.ts";
import { type Capacity, Partition } from "../../table/partition.ts";
import { choose } from "../../util/options.ts";
import type { DataPacket } from "../../wire/data.ts";
import type { NameKey } from "../../wire/name.ts";

const READ_CAPACITY: Capacity = { bytes: 16e6, packets: 16_384 };
/** Packets pass through in bursts. New memory for each burst would cost page faults, and set off the garbage collector. */
const SPARE_BYTES = 8e6;
/** The write queue bounds these. */
const UNBOUNDED: Capacity = { bytes: Number.POSITIVE_INFINITY, packets: Number.POSITIVE_INFINITY };

/**
 * The packets on their way to the disk and from it. They are kept in a content store of their own, so that they
 * match Interests exactly as in memory.
 */
export class PacketBuffer {
  readonly store: ContentStore;
  private readonly unwritten: Owner;
  /** An entry's rank is the time at which it was read, in whole seconds. */
  private readonly read: Owner;

  constructor(
    seed: number,
    private readonly context: Pick<EvictionContext, "now" | "random">,
  ) {
    const partition = (capacity: Capacity): Partition =>
      new Partition(
        capacity,
        createPolicy(choose(fifo), context, () => {}),
      );
    this.store = new ContentStore(seed, { recycles: true, spareBytes: SPARE_BYTES });
    this.unwritten = { partition: partition(UNBOUNDED), beforeEvict() {} };
    this.read = { partition: partition(READ_CAPACITY), beforeEvict() {} };
  }

  get unwrittenPackets(): number {
    return this.unwritten.partition.packets;
  }

  get unwrittenBytes(): number {
    return this.unwritten.partition.bytes;
  }

  get hasPins(): boolean {
    return this.unwritten.partition.pinnedPackets > 0;
  }

  isUnwritten(entry: CsEntry | undefined): boolean {
    return entry?.owner === this.unwritten;
  }

  getUnwritten(key: NameKey): StoredEntry | undefined {
    const entry = this.unwrittenPackets > 0 ? this.store.get(key) : undefined;
    return this.isUnwritten(entry) ? entry : undefined;
  }

  /** It takes the place of any packet of that name. */
  addUnwritten(data: DataPacket, size: number, freshUntil: number): StoredEntry | undefined {
    this.delete(data.name.key);
    // The write queue keeps the entry, also once it has left.
    return this.add(data, this.unwritten, size, freshUntil)?.show();
  }

  /** Does nothing if there is a packet of that name, which can only be newer. */
  addRead(data: DataPacket, size: number, freshUntil: number): void {
    const entry = this.store.has(data.name) ? undefined : this.add(data, this.read, size, freshUntil);
    if (entry) entry.rank = Math.floor(this.context.now() / 1000);
  }

  /** Returns the entry, if there was one. */
  delete(key: NameKey): StoredEntry | undefined {
    const entry = this.store.size > 0 ? this.store.get(key) : undefined;
    if (entry) this.store.evict(entry);
    return entry;
  }

  /** Drops what was read by this time. */
  forgetReadUpTo(time: number): void {
    const oldest = (): StoredEntry | undefined => this.store.victim(this.read.partition);
    for (let entry = oldest(); entry && 1000 * entry.rank <= time; entry = oldest()) this.store.evict(entry);
  }

  private add(data: DataPacket, owner: Owner, size: number, freshUntil: number): StoredEntry | undefined {
    const entry = this.store.insert(data, owner, size, 0);
    if (entry) entry.freshUntil = freshUntil;
    return entry;
  }
}
