// What the routers below this one hold, by the hashes of the names, and the reports that keep that up to date.
import type { SchemeContext, SchemeFace } from "../../cache/scheme.ts";
import type { NameKey } from "../../wire/name.ts";

/** No directory holds more names than this. */
export const MAX_DIRECTORY = 500_000;
/** Changes are gathered for this long, or until a message is full. */
const GATHER_MS = 100;
/** A record is a hash in four bytes and a distance in two. */
const RECORD_BYTES = 6;
const MAX_RECORDS = 200;
/** Distances are round trips, in tenths of a millisecond. */
export const DISTANCE_UNIT_MS = 0.1;
/** In place of a distance: there is no copy below any more. */
export const GONE = 0xffff;
/**
 * A record whose hash is this plus a number of requests asks the parent to add so many to its count of the name in the
 * record before, or to take them off. Its distance is GONE, so a router that ignores it forgets a hash that no name has.
 */
const DEMAND = 0x8000_8000;
const MAX_DEMAND = 255;
/** Each child's names are spread over this many tables, since a Map stops everything while it grows. */
const SHARDS = 32;

const bounded = (demand: number): number => Math.max(-MAX_DEMAND, Math.min(MAX_DEMAND, Math.round(demand)));

export interface Holder {
  readonly face: SchemeFace;
  /** Milliseconds there and back. */
  readonly distance: number;
}

interface Owner {
  /** The most names to remember. */
  limit(): number;
  holds(hash: number): boolean;
  addDemand(hash: number, requests: number): void;
}

/** A copy's distance from the child, plus 65,536 times the time at which it goes stale, if that is known. */
type Copy = number;
const STALE_AT = GONE + 1;

export class Directory {
  size = 0;
  private readonly children = new Map<SchemeFace, Array<Map<number, Copy> | undefined>>();
  private readonly unsent = new Map<SchemeFace, { about: NameKey; records: number[] }>();
  private readonly startedAt: number;

  constructor(
    private readonly router: SchemeContext,
    private readonly owner: Owner,
  ) {
    this.startedAt = router.now();
  }

  /** The child that leads to the nearest copy. */
  nearest(hash: number, mustBeFresh = false, except?: SchemeFace): Holder | undefined {
    if (this.size === 0) return undefined;
    let best: Holder | undefined;
    for (const [face, shards] of this.children) {
      const copy = face === except ? undefined : shards[hash % SHARDS]?.get(hash);
      if (copy === undefined) continue;
      if (mustBeFresh && copy >= STALE_AT && copy / STALE_AT < this.router.now() - this.startedAt) continue;
      const distance = (copy % STALE_AT) * DISTANCE_UNIT_MS + (face.neighbour?.rtt ?? 0);
      if (!best || distance < best.distance) best = { face, distance };
    }
    return best;
  }

  /** Whether this child, or a router below it, is known to have a copy. */
  leadsTo(face: SchemeFace, hash: number): boolean {
    return this.children.get(face)?.[hash % SHARDS]?.has(hash) === true;
  }

  /** From this router to the nearest copy at or below it, as a report would give it. */
  distanceOf(hash: number): number {
    if (this.owner.holds(hash)) return 0;
    return Math.min(GONE, Math.round((this.nearest(hash)?.distance ?? Number.POSITIVE_INFINITY) / DISTANCE_UNIT_MS));
  }

  /** Tells the parent for a name the distance of its nearest copy, and of a change in the demand that it will see. */
  report(hash: number, about: NameKey, distance: number, demand = 0, except?: SchemeFace): void {
    const parent = this.router.nextHop(about);
    if (!parent?.neighbour || parent === except) return;
    if (this.unsent.size === 0) this.router.after(GATHER_MS, () => this.flush());
    const batch = this.unsent.get(parent) ?? { about, records: [] };
    this.unsent.set(parent, batch);
    batch.records.push(hash, distance);
    if (demand !== 0) batch.records.push(DEMAND + bounded(demand), GONE);
    if (batch.records.length >= 2 * (MAX_RECORDS - 1)) this.send(parent, batch);
  }

  onReport(face: SchemeFace, about: NameKey, payload: Uint8Array): void {
    const records = Buffer.from(payload);
    for (let at = 0; at + RECORD_BYTES <= records.length; at += RECORD_BYTES) {
      const [hash, distance] = [records.readUInt32BE(at), records.readUInt16BE(at + 4)];
      const next = at + 2 * RECORD_BYTES <= records.length ? records.readUInt32BE(at + RECORD_BYTES) : 0;
      const hasDemand = next >= 2 ** 31;
      if (hasDemand) at += RECORD_BYTES;
      const demand = hasDemand ? bounded(next - DEMAND) : 0;
      if (demand !== 0) this.owner.addDemand(hash, demand);
      const before = this.distanceOf(hash);
      this.note(face, hash, distance);
      const after = this.distanceOf(hash);
      // Only news is passed on, so a report cannot go round a loop of routes for ever. A router with a disk
      // keeps a loss to itself: it probably has a copy there, but cannot look that up by the hash.
      if (after < before || (after > before && !this.router.cache.disk)) this.report(hash, about, after, demand, face);
    }
  }

  /** Records where a child's nearest copy is, and until when it is fresh. */
  note(face: SchemeFace, hash: number, distance: number, freshUntil = Number.POSITIVE_INFINITY): void {
    const shards = this.children.get(face) ?? [];
    const copies = shards[hash % SHARDS] ?? new Map<number, Copy>();
    this.size -= copies.size;
    copies.delete(hash);
    if (distance < GONE) {
      // The oldest go a batch at a time, since finding a Map's first key is slow after many deletions.
      let surplus = this.size + copies.size >= this.owner.limit() ? 1 + (copies.size >> 4) : 0;
      if (surplus > 0) for (const old of copies.keys()) if (!copies.delete(old) || --surplus === 0) break;
      const staleAt = Number.isFinite(freshUntil) ? Math.max(1, Math.floor(freshUntil - this.startedAt)) : 0;
      if (this.size + copies.size < this.owner.limit()) copies.set(hash, distance + STALE_AT * staleAt);
      shards[hash % SHARDS] = copies;
      this.children.set(face, shards);
    }
    this.size += copies.size;
  }

  forget(face: SchemeFace): void {
    for (const copies of this.children.get(face) ?? []) this.size -= copies?.size ?? 0;
    this.children.delete(face);
  }

  private flush(): void {
    for (const [parent, batch] of this.unsent) this.send(parent, batch);
    this.unsent.clear();
  }

  private send(parent: SchemeFace, { about, records }: { about: NameKey; records: number[] }): void {
    const payload = Buffer.alloc((records.length / 2) * RECORD_BYTES);
    for (let i = 0; i < records.length; i += 2)
      payload.writeUInt16BE(records[i + 1]!, payload.writeUInt32BE(records[i]!, (i / 2) * RECORD_BYTES));
    if (records.splice(0).length > 0) this.router.send(parent, about, payload);
  }
}
