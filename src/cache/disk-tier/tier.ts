import { LRUCache } from "lru-cache";
import { causeOf } from "../../input/errors.ts";
import { formatSize } from "../../input/units.ts";
import type { RouterState } from "../../state/router-state.ts";
import type { StoredEntry } from "../../table/content-store.ts";
import { DataPacket } from "../../wire/data.ts";
import type { InterestPacket } from "../../wire/interest.ts";
import type { NameKey, NameView } from "../../wire/name.ts";
import { Scope, scopeOf } from "../../wire/scope.ts";
import type { DiskConfig } from "../config.ts";
import { BlockReader, type Read } from "./block-reader.ts";
import type { DiskCounters } from "./counters.ts";
import type { DiskDevice } from "./device.ts";
import { wantedName } from "./disk-index.ts";
import { NAME_HEADER_BYTES, type PacketRecord, RECORD_HEADER_BYTES, readRecords } from "./format.ts";
import { PacketBuffer } from "./packet-buffer.ts";
import { ReadPace } from "./read-pace.ts";
import { dataOf, type SegmentLog } from "./segment-log.ts";
import { Volume } from "./volume.ts";
import { NO_RUN } from "./write-queue.ts";

/** After this many failed reads in a row, the whole disk is taken to have failed. */
const MAX_READ_ERRORS = 8;
/** A packet that is read from the oldest part of a full disk, this share of it, is written again. */
const OLD_SHARE = 0.25;
/** Bytes that may be written again for each byte admitted. */
const REWRITE_SHARE = 0.15;
const INDEX_WAIT_MS = 300;
const MAX_BYPASSED_NAMES = 8192;

/** An Interest that waits for a block. */
export interface Waiter {
  /** The name without an implicit digest. */
  readonly wanted: NameKey;
  readonly canBePrefix: boolean;
  /** Any Data of that name would do: it asks for no freshness and no digest. */
  readonly takesAny: boolean;
  /** When it gives up, and goes to the network. */
  readonly deadline: number;
  /** The block has been read, or could not be. What it had for this Interest can now be found. */
  resume(): void;
}

/** A record of a block that has just been read, which the index still points to. */
interface LiveRecord {
  readonly record: PacketRecord;
  readonly key: NameKey;
  readonly run: string;
  isWanted: boolean;
}

export interface TierHost {
  /** Names with the same run are stored together, and read together. */
  runOf(name: NameView): string;
  onEvict(key: NameKey, tier: DiskTier): void;
  /** The hits of all the Router's disks. */
  diskHits(): number;
}

/** The cache on one disk, as the Router sees it. No call waits: the work goes on in the Volume and the BlockReader. */
export class DiskTier {
  private readonly buffer: PacketBuffer;
  private readonly volume: Volume;
  private readonly reader: BlockReader<Waiter>;
  private readonly data: DataPacket;
  /** Prefixes that are being erased. Nothing under them is read meanwhile. */
  private readonly erasing: NameKey[] = [];
  private readonly awaitingIndex = new Set<Waiter>();
  /** Names that went to the network only because the disk was slow. Writing them again would make it slower still. */
  private bypassed: LRUCache<NameKey, true> | undefined;
  private startedAt = 0;
  private readErrors = 0;
  private rewriteCredit = 0;

  constructor(
    private readonly state: RouterState,
    public config: DiskConfig,
    device: DiskDevice,
    private readonly host: TierHost,
  ) {
    const now = (): number => state.now;
    this.data = new DataPacket(state.seed);
    this.buffer = new PacketBuffer(state.seed, { now, random: state.env.random });
    this.volume = new Volume(state, device, () => this.config, this.buffer, {
      onEvict: (key) => this.has(key) || this.evicted(key),
      onSettled: () => resumeAll(this.awaitingIndex),
    });
    const pace = new ReadPace(state.env.clock, this.counters, () => state.counters.hits - host.diskHits());
    this.reader = new BlockReader(state, device, pace, (read, outcome) => this.onRead(read, outcome));
  }

  get counters(): DiskCounters {
    return this.volume.counters;
  }

  get bytes(): number {
    return (this.volume.log?.size ?? 0) + this.buffer.unwrittenBytes;
  }

  get packets(): number {
    return (this.volume.log?.index.packets ?? 0) + this.buffer.unwrittenPackets;
  }

  get hasPins(): boolean {
    return !!this.volume.log?.index.pinned || this.buffer.hasPins;
  }

  start(): void {
    this.startedAt = this.state.now;
    this.volume.open();
  }

  reconfigure(config: DiskConfig): void {
    const { volume } = this;
    const shrinks = config.size < this.config.size || config.indexBytes < this.config.indexBytes;
    this.config = config;
    volume.budget.bytesPerDay = config.writesPerDay;
    if (shrinks) volume.enqueue((log) => volume.writing(log, log.shrink()));
  }

  has(key: NameKey): boolean {
    return !!this.volume.log?.index.locate(key) || this.buffer.getUnwritten(key) !== undefined;
  }

  /** Queues a Data for writing. Whether or not it is taken, an older Data of that name is no longer served. */
  admit(data: DataPacket, size: number): boolean {
    const { state, counters } = this;
    // What is private to this host or link is not left lying on a disk.
    if (scopeOf(data.name) !== Scope.Global) return false;
    const { key } = data.name;
    if (this.bypassed?.delete(key) && this.has(key)) return true;
    const wasPinned = this.isPinned(key);
    const wasHere = this.forget(key);
    const entry = this.write(data, size, data.freshnessPeriod > 0 ? state.now + data.freshnessPeriod : 0);
    if (!entry) {
      counters.declined++;
      if (wasHere) this.evicted(key);
      return false;
    }
    if (wasPinned) this.buffer.store.setPinned(entry, true);
    counters.admissions++;
    counters.admittedBytes += size;
    // While all fits, writing again would only push out a part of it.
    if (this.volume.log!.hasOverflowed)
      this.rewriteCredit = Math.min(this.rewriteCredit + REWRITE_SHARE * size, OLD_SHARE * this.config.size);
    return true;
  }

  /** False if the name was not here. */
  evict(key: NameKey): boolean {
    const wasHere = this.forget(key);
    if (wasHere) this.evicted(key);
    return wasHere;
  }

  /** False if the name is not here. */
  setPinned(key: NameKey, pinned: boolean): boolean {
    const unwritten = this.buffer.getUnwritten(key);
    if (unwritten) this.buffer.store.setPinned(unwritten, pinned);
    return !!this.volume.log?.index.setPinned(key, pinned) || unwritten !== undefined;
  }

  /** Calls back later with each name, a slice at a time. */
  forEach(visit: (key: NameKey) => void, done?: () => void): void {
    const { buffer } = this;
    this.volume.enqueue(function* (log) {
      for (const entry of buffer.store.list())
        if (entry.cached && buffer.isUnwritten(entry) && !log.index.locate(entry.key)) visit(entry.key);
      yield* log.forEach(visit);
      done?.();
    });
  }

  /**
   * Removes the names under a prefix, for as long as `mayErase` agrees. None of them is served from now on.
   * `done` is called when the files say so too.
   */
  erase(prefix: NameKey, mayErase: () => boolean, done: () => void): void {
    const { buffer, volume, erasing } = this;
    for (const entry of buffer.store.list()) {
      if (!entry.cached || !entry.key.startsWith(prefix)) continue;
      if (!buffer.isUnwritten(entry)) buffer.store.evict(entry);
      else if (mayErase()) this.evict(entry.key);
    }
    erasing.push(prefix);
    const onErased = (key: NameKey): void => this.evicted(key);
    volume.enqueue(function* (log) {
      yield* log.erase(prefix, mayErase, onErased);
      yield* volume.writing(log, log.tidy());
      erasing.splice(erasing.indexOf(prefix), 1);
      done();
    });
  }

  /** Erasures that have not been carried out yet. */
  get erasures(): number {
    return this.erasing.length;
  }

  /** A packet that has just been read, or is yet to be written, and answers this Interest. */
  find(interest: InterestPacket): StoredEntry | undefined {
    const { store } = this.buffer;
    return store.size > 0 ? store.find(interest, this.state.now) : undefined;
  }

  /** Called for a packet that `find` gave, as it is served. Returns the entry that now holds it. */
  use(entry: StoredEntry): StoredEntry {
    const { log } = this.volume;
    if (!log || this.buffer.isUnwritten(entry) || this.rewriteCredit < entry.size) return entry;
    const { key, size, freshUntil } = entry;
    const { segments } = log.index;
    const segment = log.index.segmentAt(log.index.locate(key));
    const isOld = segment && segment.id <= segments[Math.floor(OLD_SHARE * segments.length)]!.id;
    if (!isOld || log.size < (1 - OLD_SHARE / 2) * this.config.size || log.index.isPinned(key)) return entry;
    // This makes the log's first-in, first-out order approach LRU, at a bounded cost in writes.
    const wire = entry.wire();
    this.data.parse(wire, 0, wire.length);
    const rewritten = this.write(this.data, size, freshUntil);
    if (rewritten) this.rewriteCredit -= size;
    return rewritten ?? entry;
  }

  /** Frees a packet that was read and has been served. */
  release(entry: StoredEntry): void {
    if (!this.buffer.isUnwritten(entry)) this.buffer.store.evict(entry);
  }

  /** The blocks that may answer an Interest, the likeliest first. */
  candidates(interest: InterestPacket): number[] {
    if (this.erasing.length > 0 && this.isBeingErased(wantedName(interest))) return [];
    return this.volume.log?.index.candidates(interest, this.state.now) ?? [];
  }

  /** Has a block read. Returns the set that the waiter is now in, or undefined if the disk cannot do it in time. */
  request(location: number, waiter: Waiter): Set<Waiter> | undefined {
    const segment = this.volume.log?.index.segmentAt(location);
    const read = segment && this.reader.request(segment, location, waiter, this.config.readTimeoutMs);
    if (segment && !read) this.noteLate(waiter);
    return read?.waiters;
  }

  /** For how many more milliseconds it pays to hold Interests until the index is loaded. A small one loads at once. */
  get indexExpectedMs(): number {
    return this.volume.isLoading ? this.startedAt + INDEX_WAIT_MS - this.state.now : 0;
  }

  awaitIndex(waiter: Waiter): Set<Waiter> {
    return this.awaitingIndex.add(waiter);
  }

  noteLate(waiter?: Waiter): void {
    this.bypassed ??= new LRUCache({
      max: MAX_BYPASSED_NAMES,
      maxSize: 1e6,
      sizeCalculation: (_, key) => 1 + key.length,
    });
    if (waiter?.takesAny) this.bypassed.set(waiter.wanted, true);
    this.counters.late++;
    this.volume.report("the disk cache is slow, and Interests go to the network", "a read took over readTimeout");
  }

  /** The `DiskStatus` of `weir status`. */
  status() {
    const { volume, config } = this;
    const { log, problem } = volume;
    let state: "loading" | "ok" | "stalled" | "read-only" = problem ? "read-only" : "ok";
    if (this.reader.isStalled(config.readTimeoutMs)) state = "stalled";
    if (volume.isLoading) state = "loading";
    return {
      path: config.path ?? null,
      state: log ? state : ("failed" as const),
      problem: problem ?? null,
      packets: this.packets,
      bytes: this.bytes,
      maxBytes: config.size,
      pinned: log?.index.pinned ?? 0,
      indexBytes: log?.index.memoryBytes ?? 0,
      writesPerDay: config.writesPerDay,
      writesLeft: Math.floor(volume.budget.left),
      ...this.counters,
    };
  }

  /** Writes all that waits. It does not call back while the disk is failed or stalled. */
  flush(done: () => void): void {
    const { volume } = this;
    volume.writer.flush(Number.POSITIVE_INFINITY);
    volume.enqueue(function* (log) {
      volume.writer.isDue = true;
      while (volume.writer.isDue && volume.isWritable) yield* volume.writing(log, volume.writeNext(log));
      yield* volume.writing(log, log.tidy());
      done();
    });
  }

  /** Stops at once, as a crash would. Interests that wait for it go on when their time is up. */
  close(): void {
    this.volume.close();
  }

  private write(data: DataPacket, size: number, freshUntil: number): StoredEntry | undefined {
    const { volume } = this;
    if (!volume.isWritable || size > this.config.size / 2) return undefined;
    if (!volume.writer.hasRoomFor(size)) {
      volume.report("the disk cache declines Data, since writing does not keep up", "its write queue is full");
      return undefined;
    }
    if (!volume.budget.admits(data.name.hash, size + RECORD_HEADER_BYTES + NAME_HEADER_BYTES + data.name.key.length)) {
      const limit = `writesPerDay is ${formatSize(this.config.writesPerDay)}`;
      volume.report("the disk cache declines Data, since it is near its write limit", limit);
      return undefined;
    }
    return volume.writer.add(volume.log!, data, size, freshUntil, this.host.runOf(data.name));
  }

  private isPinned(key: NameKey): boolean {
    return this.buffer.getUnwritten(key)?.pinned || !!this.volume.log?.index.isPinned(key);
  }

  private forget(key: NameKey): boolean {
    const wasUnwritten = this.buffer.isUnwritten(this.buffer.delete(key));
    const wasWritten = !!this.volume.log?.index.remove(key);
    if (wasWritten) this.volume.writer.flushSoon();
    return wasUnwritten || wasWritten;
  }

  private evicted(key: NameKey): void {
    this.counters.evictions++;
    this.host.onEvict(key, this);
  }

  private isBeingErased(key: NameKey): boolean {
    return this.erasing.some((prefix) => key.startsWith(prefix));
  }

  private onRead(read: Read<Waiter>, outcome: Buffer | Error): void {
    const { state, volume } = this;
    const { log } = volume;
    state.tick();
    try {
      // The segment may have been removed since, or the whole disk opened anew.
      if (log?.index.segmentAt(read.location) === read.segment) {
        if (outcome instanceof Error) this.onReadError(outcome);
        else this.unpack(log, read, outcome);
      }
      resumeAll(read.waiters);
    } catch (err) {
      state.incidents.report("internal error", { err });
    }
  }

  private onReadError(error: Error): void {
    this.counters.errors++;
    this.volume.report("the disk cache cannot be read, and Interests go to the network", causeOf(error));
    if (++this.readErrors % MAX_READ_ERRORS === 0) this.volume.fail(error);
  }

  /** Puts in the buffer what the waiters want of a block, and the other chunks of the same runs. */
  private unpack({ index }: SegmentLog, { segment, location, waiters }: Read<Waiter>, block: Buffer): void {
    const { data, volume } = this;
    this.readErrors = 0;
    this.counters.readBytes += segment.modelledLengthOf(location);
    const records = readRecords(block, segment.salt);
    const intact = records.reduce((sum, { start, end }) => sum + RECORD_HEADER_BYTES + end - start, 0);
    if (intact < segment.lengthOf(location)) volume.reportDamage(segment.id);

    const live: LiveRecord[] = [];
    let run = NO_RUN;
    for (const record of records) {
      const name = dataOf(record)?.name;
      if (!name || index.locate(name.key) !== location) continue;
      if (run === NO_RUN || run.length !== name.lengths[name.depth - 1] || !name.startsWith(run))
        run = this.host.runOf(name);
      live.push({ record, key: name.key, run, isWanted: false });
    }
    const runs = new Set<string>();
    for (const waiter of waiters) {
      if (markWanted(live, waiter, runs)) continue;
      // The index promised what the block does not have. It must not do so again.
      if (index.locate(waiter.wanted) === location) this.evict(waiter.wanted);
      if (waiter.canBePrefix) index.unlinkPrefix(waiter.wanted, location);
    }
    for (const { record, key, run, isWanted } of live) {
      if (!(isWanted || runs.has(run)) || this.isBeingErased(key)) continue;
      data.parse(record.bytes, record.start, record.end);
      if (!isWanted && this.state.store.has(data.name)) continue;
      this.buffer.addRead(data, volume.sizeOf(record), Math.min(record.freshUntil, segment.freshUntilOf(location)));
    }
    volume.writer.flushSoon();
  }
}

/** Marks the records that a waiter asks for, and adds their runs. False if there is none. */
function markWanted(live: readonly LiveRecord[], { wanted, canBePrefix }: Waiter, runs: Set<string>): boolean {
  let isFound = false;
  for (const candidate of live) {
    if (canBePrefix ? !candidate.key.startsWith(wanted) : candidate.key !== wanted) continue;
    isFound = candidate.isWanted = true;
    if (candidate.run !== NO_RUN) runs.add(candidate.run);
  }
  return isFound;
}

function resumeAll(waiters: Set<Waiter>): void {
  const all = [...waiters];
  waiters.clear();
  for (const waiter of all) waiter.resume();
}
