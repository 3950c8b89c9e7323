import { Timer } from "../util/timers.ts";
import { copyBytes } from "../wire/bytes.ts";
import type { DataPacket } from "../wire/data.ts";
import { sha256 } from "../wire/digest.ts";
import type { Hint } from "../wire/hint.ts";
import type { InterestPacket } from "../wire/interest.ts";
import { NOT_A_NACK } from "../wire/lp.ts";
import { MAX_COMPONENTS, NameView } from "../wire/name.ts";
import { encodeTlv, TT } from "../wire/tlv.ts";
import { BytePool, type Page } from "./byte-pool.ts";
import { Named, NameTable } from "./name-table.ts";

/** A downstream that waits for the Data. */
export class InRecord<F> {
  nonce = 0;
  expiresAt = 0;
  pitToken = "";
  hint: Hint | undefined = undefined;
  /** Whether its Interest was marked NonDiscovery. */
  nonDiscovery = false;

  constructor(public face: F) {}

  reset(face: F): this {
    this.face = face;
    this.nonce = this.expiresAt = 0;
    this.pitToken = "";
    this.hint = undefined;
    this.nonDiscovery = false;
    return this;
  }
}

/** An upstream that the Interest was sent to. */
export class OutRecord<F> {
  nonce = 0;
  sentAt = 0;
  expiresAt = 0;
  nackReason: number = NOT_A_NACK;
  /** Milliseconds for which retransmissions to this upstream are held back; 0 before the first. */
  suppression = 0;

  constructor(public face: F) {}

  reset(face: F): this {
    this.face = face;
    this.nonce = this.sentAt = this.expiresAt = this.suppression = 0;
    this.nackReason = NOT_A_NACK;
    return this;
  }
}

/** What a strategy keeps on a PIT entry. */
export interface StrategyInfo {
  readonly owner: object;
  state: unknown;
  timer: Timer | undefined;
}

/**
 * One name and selector pair that is pending. `bytes` holds its latest Interest, from `start` to `end`.
 * Once it has left the table, it and its records stay as they are only until the next Interest: keep no reference.
 */
export class PitEntry<F> extends Named {
  page: Page | undefined = undefined;
  start = 0;
  end = 0;
  depth = 0;
  canBePrefix = false;
  mustBeFresh = false;
  byDigest = false;
  inRecords: Array<InRecord<F>> = [];
  outRecords: Array<OutRecord<F>> = [];
  /** What travels upstream with the Interest. */
  congestionMark = 0;
  nonDiscovery = false;
  hintType = 0;
  hint: Hint | undefined = undefined;
  /** As in OutRecord, for strategies that treat all upstreams as one. */
  suppression = 0;
  /** Set while the Interest is tried somewhere other than its route. */
  detour: Timer | undefined = undefined;
  /** Whether that has been done, which it is once at most. */
  detoured = false;
  /** How many entries it counts as in its creator's share of the table. */
  weight = 0;
  /** Its downstreams beyond the first. */
  joiners = 0;
  /** The scheme's own note, and which scheme left it. */
  state: unknown = undefined;
  stateOwner: object | undefined = undefined;
  /** Set only by strategies that watch the Data come back. */
  strategyInfo: StrategyInfo | undefined = undefined;
  /** The next older and newer entries of this name, which have other selectors. The table holds only the newest. */
  sibling: PitEntry<F> | undefined = undefined;
  newerSibling: PitEntry<F> | undefined = undefined;
  readonly expiry: Timer;
  private spareIn: InRecord<F> | undefined = undefined;
  private spareOut: OutRecord<F> | undefined = undefined;

  constructor(
    /** The face whose share of the table this entry takes. */
    public creator: F,
    onExpiry: (entry: PitEntry<F>) => void,
  ) {
    super();
    this.expiry = new Timer(() => onExpiry(this));
  }

  /** Whether it has had the usual life, with nothing on it that a timer or a strategy might still refer to. */
  get isPlain(): boolean {
    return this.inRecords.length <= 1 && this.outRecords.length <= 1 && !this.strategyInfo && !this.detoured;
  }

  /** Makes a plain entry as good as new. */
  reset(creator: F): this {
    this.creator = creator;
    this.spareIn = this.inRecords.pop();
    this.spareOut = this.outRecords.pop();
    this.congestionMark = this.hintType = this.suppression = this.weight = this.joiners = 0;
    this.nonDiscovery = false;
    this.hint = this.state = this.stateOwner = this.sibling = this.newerSibling = undefined;
    return this;
  }

  inRecordOf(face: F): InRecord<F> | undefined {
    const records = this.inRecords;
    for (let i = 0; i < records.length; i++) if (records[i]!.face === face) return records[i];
    return undefined;
  }

  outRecordOf(face: F): OutRecord<F> | undefined {
    const records = this.outRecords;
    for (let i = 0; i < records.length; i++) if (records[i]!.face === face) return records[i];
    return undefined;
  }

  ensureInRecord(face: F): InRecord<F> {
    let record = this.inRecordOf(face);
    if (!record) {
      record = this.spareIn?.reset(face) ?? new InRecord(face);
      // A literal has room for one; push on an array that was always empty would reserve 17.
      if (this.inRecords.length === 0 && !this.spareIn) this.inRecords = [record];
      else this.inRecords.push(record);
      this.spareIn = undefined;
    }
    return record;
  }

  ensureOutRecord(face: F): OutRecord<F> {
    let record = this.outRecordOf(face);
    if (!record) {
      record = this.spareOut?.reset(face) ?? new OutRecord(face);
      if (this.outRecords.length === 0 && !this.spareOut) this.outRecords = [record];
      else this.outRecords.push(record);
      this.spareOut = undefined;
    }
    return record;
  }
}

/** Entries that have ended are used again, so that an Interest leaves no garbage. */
const MAX_SPARE_ENTRIES = 2048;

/** The Pending Interest Table. */
export class Pit<F> {
  size = 0;
  /** Bytes of the Interests held. */
  bytes = 0;
  /** Downstreams beyond the first of each entry. */
  joiners = 0;
  private readonly table = new NameTable<PitEntry<F>>();
  private readonly pool = new BytePool();
  /** How many entries of each depth a longer name, or a digest, could satisfy. Usually none. */
  private readonly prefixesByDepth = new Int32Array(MAX_COMPONENTS + 2);
  private readonly digestsByDepth = new Int32Array(MAX_COMPONENTS + 2);
  private readonly fullName: NameView;
  private readonly spare: Array<PitEntry<F>> = [];
  private readonly matches: Array<PitEntry<F>> = [];

  constructor(
    seed: number,
    private readonly onExpiry: (entry: PitEntry<F>) => void,
  ) {
    this.fullName = new NameView(seed);
  }

  /** Bytes of memory that hold the Interests. */
  get reserved(): number {
    return this.pool.reserved;
  }

  find({ name, canBePrefix, mustBeFresh }: InterestPacket): PitEntry<F> | undefined {
    let entry = this.table.find(name, name.depth);
    while (entry && (entry.canBePrefix !== canBePrefix || entry.mustBeFresh !== mustBeFresh)) entry = entry.sibling;
    return entry;
  }

  add(interest: InterestPacket, creator: F): PitEntry<F> {
    const { name } = interest;
    const entry = this.spare.pop()?.reset(creator) ?? new PitEntry(creator, this.onExpiry);
    entry.hash = name.hash;
    entry.nameLength = name.end - name.start;
    entry.depth = name.depth;
    entry.canBePrefix = interest.canBePrefix;
    entry.mustBeFresh = interest.mustBeFresh;
    entry.byDigest = name.endsWithDigest;
    this.keep(entry, interest);
    entry.sibling = this.table.find(name, name.depth);
    if (entry.sibling) {
      this.table.replace(entry.sibling, entry);
      entry.sibling.newerSibling = entry;
    } else {
      this.table.add(entry);
    }
    this.count(entry, 1);
    return entry;
  }

  /** Makes this the entry's latest Interest. */
  keep(entry: PitEntry<F>, interest: InterestPacket): void {
    this.releaseBytes(entry);
    entry.page = this.pool.pageFor(interest.end - interest.start);
    entry.bytes = entry.page.bytes;
    entry.start = this.pool.take(entry.page);
    entry.end = copyBytes(interest.bytes, interest.start, interest.end, entry.bytes, entry.start);
    entry.nameStart = entry.start + interest.name.start - interest.start;
    this.bytes += entry.end - entry.start;
  }

  delete(entry: PitEntry<F>): void {
    const { sibling, newerSibling } = entry;
    if (sibling) sibling.newerSibling = newerSibling;
    if (newerSibling) newerSibling.sibling = sibling;
    else if (sibling) this.table.replace(entry, sibling);
    else this.table.delete(entry);
    this.joiners -= entry.joiners;
    this.count(entry, -1);
    this.releaseBytes(entry);
    if (entry.isPlain && this.spare.length < MAX_SPARE_ENTRIES) this.spare.push(entry);
  }

  /** The entries that this Data satisfies, the most specific first. The list is valid until the next call. */
  match(data: DataPacket): ReadonlyArray<PitEntry<F>> {
    const { name } = data;
    const { matches } = this;
    // Setting the length would give the array's memory away.
    while (matches.length > 0) matches.pop();
    if (this.digestsByDepth[name.depth + 1]! > 0) {
      const digest = encodeTlv(TT.ImplicitDigest, sha256(data.bytes, data.start, data.end));
      this.collect(this.fullName.load(name.key + digest.toString("latin1")), name.depth + 1, false, matches);
    }
    this.collect(name, name.depth, false, matches);
    for (let depth = name.depth - 1; depth > 0; depth--) {
      if (this.prefixesByDepth[depth]! > 0) this.collect(name, depth, true, matches);
    }
    return matches;
  }

  list(): Array<PitEntry<F>> {
    const entries = this.table.list();
    for (const { sibling } of entries) if (sibling) entries.push(sibling);
    return entries;
  }

  private collect(name: NameView, depth: number, asPrefix: boolean, matches: Array<PitEntry<F>>): void {
    for (let entry = this.table.find(name, depth); entry; entry = entry.sibling) {
      if (entry.canBePrefix || !asPrefix) matches.push(entry);
    }
  }

  private count(entry: PitEntry<F>, change: number): void {
    this.size += change;
    if (entry.canBePrefix) this.prefixesByDepth[entry.depth]! += change;
    if (entry.byDigest) this.digestsByDepth[entry.depth]! += change;
  }

  private releaseBytes(entry: PitEntry<F>): void {
    if (!entry.page) return;
    this.pool.release(entry.page, entry.start);
    this.bytes -= entry.end - entry.start;
    entry.page = undefined;
  }
}
