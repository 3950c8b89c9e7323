import { Face } from "../link/face.ts";
import type { Neighbours } from "../neighbour/neighbours.ts";
import type { Rpc } from "../neighbour/rpc.ts";
import type { RouterState } from "../state/router-state.ts";
import type { Owner, StoredEntry } from "../table/content-store.ts";
import { type CacheEntry, CsEntry } from "../table/cs-entry.ts";
import type { Capacity, Partition } from "../table/partition.ts";
import { Timer } from "../util/timers.ts";
import type { Hint } from "../wire/hint.ts";
import { type NameKey, NameView } from "../wire/name.ts";
import { Scope, scopeOf } from "../wire/scope.ts";
import { NO_BYTES } from "../wire/tlv.ts";
import { keyFromUri, uriFromKey } from "../wire/uri.ts";
import { checkFetch, checkHint, checkKey, checkPayload } from "./checks.ts";
import type { CachePrefixConfig } from "./config.ts";
import type { DiskTier } from "./disk-tier/tier.ts";
import type { Locator, Position } from "./position.ts";
import type { Prefetcher } from "./prefetcher.ts";
import type { FetchOptions, SchemeCache, SchemeContext, SchemeDisk, SchemeFace } from "./scheme.ts";

export interface SchemeServices {
  readonly state: RouterState;
  readonly neighbours: Neighbours;
  readonly rpc: Rpc;
  readonly prefetcher: Prefetcher;
}

/** Where one scheme's Data is kept. A reload that changes any of it starts the scheme anew. */
export interface Storage {
  readonly partition: Partition;
  readonly chosenPolicy: string | undefined;
  readonly disk: DiskTier | undefined;
}

/** What a context needs of the SchemeHost that made it. */
interface Host extends Owner {
  readonly config: CachePrefixConfig;
  readonly storage: Storage;
  readonly hintType: number;
  readonly locate: Locator;
  /** Whether a name falls to this scheme, and not to that of a longer prefix. */
  owns(key: NameKey): boolean;
  show(entry: CsEntry): CsEntry;
  guard<T>(hook: string, call: () => T): T | undefined;
}

const MAX_TIMERS = 4096;
const MAX_DISK_SCANS = 1024;
/** A scheme that tries this often, in one event, to evict an entry that is not there is taken to be in a loop. */
const MAX_FUTILE_EVICTIONS = 1000;
const scratch = new NameView(0);

function realFace(face: SchemeFace): Face {
  if (face instanceof Face) return face;
  throw new TypeError("not a face");
}

function realEntry(entry: CacheEntry): StoredEntry {
  if (entry instanceof CsEntry) return entry;
  throw new TypeError("not a cache entry");
}

/** Schemes may share a disk, and each can reach only its own names there. */
class HostedDisk implements SchemeDisk {
  private isScanning = false;
  private readonly visitors: Array<(key: NameKey) => void> = [];

  constructor(
    private readonly host: Host,
    private readonly tier: DiskTier,
  ) {}

  get capacity(): number {
    return this.tier.config.size;
  }

  get bytes(): number {
    return this.tier.bytes;
  }

  get packets(): number {
    return this.tier.packets;
  }

  has(key: NameKey): boolean {
    return this.tier.has(key);
  }

  pin(key: NameKey): boolean {
    return this.host.owns(key) && this.tier.setPinned(key, true);
  }

  unpin(key: NameKey): void {
    if (this.host.owns(key)) this.tier.setPinned(key, false);
  }

  evict(key: NameKey): void {
    if (this.host.owns(key)) this.tier.evict(key);
  }

  forEach(visit: (key: NameKey) => void): void {
    if (this.visitors.length >= MAX_DISK_SCANS)
      throw new RangeError(`at most ${MAX_DISK_SCANS} calls of forEach can wait`);
    this.visitors.push(visit);
    if (!this.isScanning) this.scan();
  }

  /** Calls that were made during one pass over the disk share the next. */
  private scan(): void {
    const { host, tier } = this;
    const visitors = this.visitors.splice(0);
    this.isScanning = visitors.length > 0;
    if (!this.isScanning) return;
    const visitAll = (key: NameKey): void => {
      if (host.owns(key)) for (const visit of visitors) host.guard("callback", () => visit(key));
    };
    tier.forEach(visitAll, () => this.scan());
  }
}

class HostedCache implements SchemeCache {
  readonly disk: SchemeDisk | undefined;
  closed = false;
  private readonly futile = new WeakMap<CacheEntry, { at: number; attempts: number }>();

  constructor(
    private readonly host: Host,
    private readonly state: RouterState,
  ) {
    const { disk } = host.storage;
    this.disk = disk && new HostedDisk(host, disk);
  }

  get chosenPolicy(): string | undefined {
    return this.host.storage.chosenPolicy;
  }

  get capacity(): Capacity {
    return this.host.partition.capacity;
  }

  get bytes(): number {
    return this.host.partition.bytes;
  }

  get packets(): number {
    return this.host.partition.packets;
  }

  hasRoomFor(size: number): boolean {
    const { partition } = this.host;
    // A scheme that made room in a cache that is shrinking would evict all the excess in one go.
    return partition.overfull || partition.hasRoomFor(size);
  }

  get(key: NameKey): CacheEntry | undefined {
    const entry = this.state.store.get(key);
    return entry?.owner === this.host ? this.host.show(entry) : undefined;
  }

  victim(): CacheEntry | undefined {
    const entry = this.state.store.victim(this.host.partition);
    return entry && this.host.show(entry);
  }

  pin(entry: CacheEntry): void {
    if (realEntry(entry).owner === this.host) this.state.store.setPinned(realEntry(entry), true);
  }

  unpin(entry: CacheEntry): void {
    if (realEntry(entry).owner === this.host) this.state.store.setPinned(realEntry(entry), false);
  }

  evict(entry: CacheEntry): void {
    const { partition } = this.host;
    const before = partition.evictions;
    if (!this.closed && realEntry(entry).owner.partition === partition) this.state.store.evict(realEntry(entry));
    if (partition.evictions === before) this.countFutile(entry);
  }

  /** Throwing is the only way out of a loop such as `while (!cache.hasRoomFor(size)) cache.evict(mine[0])`. */
  private countFutile(entry: CacheEntry): void {
    const { now } = this.state;
    const record = this.futile.get(entry);
    if (record?.at !== now) this.futile.set(entry, { at: now, attempts: 1 });
    else if (++record.attempts > MAX_FUTILE_EVICTIONS)
      throw new Error("evict() is called again and again for an entry that has left; forget entries in onEvict");
  }
}

/** The Router as one scheme sees it. Closing it silences all that the scheme has set going. */
export class HostedContext implements SchemeContext {
  readonly cache: HostedCache;
  private readonly state: RouterState;
  private readonly timers = new Set<Timer>();
  private closed = false;

  constructor(
    private readonly host: Host,
    private readonly services: SchemeServices,
  ) {
    this.state = services.state;
    this.cache = new HostedCache(host, this.state);
  }

  get name(): NameKey {
    return this.state.config.name;
  }

  get prefix(): NameKey {
    return this.host.config.prefix;
  }

  get neighbours(): readonly SchemeFace[] {
    return this.state.neighbours;
  }

  readonly now = (): number => this.state.now;
  readonly random = (): number => this.state.env.random();
  readonly keyOf = keyFromUri;
  readonly uriOf = uriFromKey;

  after(milliseconds: number, callback: () => void): () => void {
    return this.schedule(milliseconds, callback, false);
  }

  every(milliseconds: number, callback: () => void): () => void {
    return this.schedule(milliseconds, callback, true);
  }

  nextHop(key: NameKey): SchemeFace | undefined {
    return this.state.fib.matchKey(key).find(({ face }) => face.up)?.face;
  }

  locate(key: NameKey): Position {
    return this.host.locate(scratch.load(key));
  }

  fetch(key: NameKey, options: FetchOptions = {}, callback?: (wire: Uint8Array | undefined) => void): void {
    if (this.closed) return;
    checkFetch(options);
    const via = options.via && realFace(options.via);
    // A prefetch comes from a local face, and its name may have come from a stranger.
    const allowed = scopeOf(scratch.load(checkKey(key))) === Scope.Global && scratch.depth > 0;
    const done = this.guarded(callback);
    const hint = checkHint(options.hint)?.slice();
    if (allowed) this.services.prefetcher.fetch(key, { ...options, via, hint }, this.host.hintType, done);
    else this.after(0, () => done(undefined));
  }

  send(face: SchemeFace, about: NameKey, payload: Uint8Array = NO_BYTES): void {
    if (this.closed) return;
    this.services.neighbours.sendMessage(realFace(face), this.host.hintType, checkKey(about), checkPayload(payload));
  }

  ask(router: NameKey, about: NameKey, payload: Uint8Array, callback?: (answer: Uint8Array | undefined) => void): void {
    if (this.closed) return;
    this.services.rpc.ask(
      checkKey(router),
      this.host.hintType,
      checkKey(about),
      checkPayload(payload),
      this.guarded(callback),
    );
  }

  routesUnder(prefix: NameKey): Array<{ key: NameKey; cost: number }> {
    const { fib } = this.state;
    return fib.prefixesUnder(prefix).flatMap((key) => {
      // It has none if its only face has just closed.
      const [best] = fib.get(key);
      return best ? { key, cost: best.cost } : [];
    });
  }

  warn(problem: string): void {
    this.state.incidents.report(`scheme ${this.host.config.scheme.definition.name} has a problem`, {
      problem: String(problem),
    });
  }

  handOver(entry: CacheEntry, face: SchemeFace, hint: Hint): void {
    const { bytes, start, end, key } = realEntry(entry);
    if (this.closed || !face.neighbour || scopeOf(scratch.load(key)) !== Scope.Global) return;
    const header = this.state.header(true);
    header.hintType = this.host.hintType;
    header.hint = checkHint(hint);
    this.state.sendData(realFace(face), header, bytes, start, end);
  }

  close(): void {
    this.closed = this.cache.closed = true;
    for (const timer of this.timers) this.state.timers.cancel(timer);
    this.timers.clear();
  }

  private guarded<T>(callback: ((result: T) => void) | undefined): (result: T) => void {
    return (result) => {
      if (!this.closed) this.host.guard("callback", () => callback?.(result));
    };
  }

  private schedule(delay: number, callback: () => void, repeat: boolean): () => void {
    const { state, timers } = this;
    if (this.closed) return () => {};
    if (!(delay >= (repeat ? 1 : 0))) throw new RangeError(`${delay} ms is not a usable delay`);
    if (timers.size >= MAX_TIMERS) throw new RangeError(`a scheme has at most ${MAX_TIMERS} timers`);
    const timer = new Timer(() => {
      state.tick();
      if (repeat) state.timers.set(timer, state.now + delay);
      else timers.delete(timer);
      this.host.guard("timer", callback);
    });
    timers.add(timer);
    state.timers.set(timer, state.now + delay);
    return () => {
      timers.delete(timer);
      state.timers.cancel(timer);
    };
  }
}
