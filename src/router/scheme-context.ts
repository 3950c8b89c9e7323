import { type CacheEntry, CsEntry } from "../table/cs-entry.ts";
import type { Capacity } from "../table/partition.ts";
import { Timer } from "../table/timers.ts";
import type { Hint } from "../wire/hint.ts";
import { type NameKey, NameView } from "../wire/name.ts";
import { NO_BYTES } from "../wire/tlv.ts";
import { keyFromUri, uriFromKey } from "../wire/uri.ts";
import type { Calls } from "./calls.ts";
import type { Core } from "./core.ts";
import { Face } from "./face.ts";
import { checkHint, checkPayload } from "./hook-views.ts";
import type { Position } from "./naming.ts";
import type { Neighbours } from "./neighbours.ts";
import type { Prefetcher } from "./prefetcher.ts";
import type { FetchOptions, SchemeCache, SchemeContext, SchemeFace } from "./scheme.ts";
import { Scope, scopeOf } from "./scope.ts";
import type { Zone } from "./zone.ts";

export interface SchemeServices {
  readonly core: Core;
  readonly neighbours: Neighbours;
  readonly calls: Calls;
  readonly prefetcher: Prefetcher;
}

const MAX_TIMERS = 4096;
const scratch = new NameView(0);

function realFace(face: SchemeFace): Face {
  if (face instanceof Face) return face;
  throw new TypeError("not a face");
}

function realEntry(entry: CacheEntry): CsEntry {
  if (entry instanceof CsEntry) return entry;
  throw new TypeError("not a cache entry");
}

class HostedCache implements SchemeCache {
  constructor(
    private readonly zone: Zone,
    private readonly core: Core,
  ) {}

  get capacity(): Capacity {
    return this.zone.partition.capacity;
  }

  get bytes(): number {
    return this.zone.partition.bytes;
  }

  get packets(): number {
    return this.zone.partition.packets;
  }

  hasRoomFor(size: number): boolean {
    return this.zone.partition.hasRoomFor(size);
  }

  get(key: NameKey): CacheEntry | undefined {
    const entry = this.core.store.get(key);
    return entry?.owner === this.zone ? entry : undefined;
  }

  victim(): CacheEntry | undefined {
    return this.zone.partition.victim();
  }

  pin(entry: CacheEntry): void {
    if (realEntry(entry).owner === this.zone) this.core.store.setPinned(realEntry(entry), true);
  }

  unpin(entry: CacheEntry): void {
    if (realEntry(entry).owner === this.zone) this.core.store.setPinned(realEntry(entry), false);
  }

  evict(entry: CacheEntry): void {
    if (realEntry(entry).owner.partition === this.zone.partition) this.core.store.evict(realEntry(entry));
  }
}

/** The Router as one scheme sees it. Closing it silences all that the scheme has set going. */
export class HostedContext implements SchemeContext {
  readonly cache: SchemeCache;
  private readonly core: Core;
  private readonly timers = new Set<Timer>();
  private closed = false;

  constructor(
    private readonly zone: Zone,
    private readonly services: SchemeServices,
  ) {
    this.core = services.core;
    this.cache = new HostedCache(zone, this.core);
  }

  get name(): NameKey {
    return this.core.config.name;
  }

  get prefix(): NameKey {
    return this.zone.config.prefix;
  }

  get neighbours(): readonly SchemeFace[] {
    return this.core.neighbours;
  }

  readonly now = (): number => this.core.now;
  readonly random = (): number => this.core.env.random();
  readonly keyOf = keyFromUri;
  readonly uriOf = uriFromKey;

  after(milliseconds: number, callback: () => void): () => void {
    return this.schedule(milliseconds, callback, false);
  }

  every(milliseconds: number, callback: () => void): () => void {
    return this.schedule(milliseconds, callback, true);
  }

  nextHop(key: NameKey): SchemeFace | undefined {
    return this.core.fib.matchKey(key).find(({ face }) => face.up)?.face;
  }

  locate(key: NameKey): Position {
    return this.zone.locate(scratch.load(key));
  }

  fetch(key: NameKey, options: FetchOptions = {}, callback?: (wire: Uint8Array | undefined) => void): void {
    const via = options.via && realFace(options.via);
    // A prefetch comes from a local face, and its name may have come from a stranger.
    const allowed = scopeOf(scratch.load(key)) === Scope.Global && scratch.depth > 0;
    const done = this.guarded(callback);
    if (allowed)
      this.services.prefetcher.fetch(key, { ...options, via, hint: checkHint(options.hint) }, this.zone.hintType, done);
    else this.after(0, () => done(undefined));
  }

  send(face: SchemeFace, about: NameKey, payload: Uint8Array = NO_BYTES): void {
    this.services.neighbours.sendMessage(realFace(face), this.zone.hintType, about, checkPayload(payload));
  }

  ask(router: NameKey, about: NameKey, payload: Uint8Array, callback?: (answer: Uint8Array | undefined) => void): void {
    this.services.calls.ask(router, this.zone.hintType, about, checkPayload(payload), this.guarded(callback));
  }

  routesUnder(prefix: NameKey): Array<{ key: NameKey; cost: number }> {
    return this.core.fib
      .entries()
      .flatMap(([key, [best]]) => (key.startsWith(prefix) ? [{ key, cost: best!.cost }] : []));
  }

  warn(problem: string): void {
    this.core.incidents.report(`scheme ${this.zone.config.scheme.definition.name} has a problem`, {
      problem: String(problem),
    });
  }

  handOver(entry: CacheEntry, face: SchemeFace, hint: Hint): void {
    const { bytes, start, end, key } = realEntry(entry);
    if (!face.neighbour || scopeOf(scratch.load(key)) !== Scope.Global) return;
    const header = this.core.header(true);
    header.hintType = this.zone.hintType;
    header.hint = checkHint(hint);
    this.core.sendData(realFace(face), header, bytes, start, end);
  }

  close(): void {
    this.closed = true;
    for (const timer of this.timers) this.core.timers.cancel(timer);
    this.timers.clear();
  }

  private guarded<T>(callback: ((result: T) => void) | undefined): (result: T) => void {
    return (result) => {
      if (!this.closed) this.zone.guard("callback", () => callback?.(result));
    };
  }

  private schedule(delay: number, callback: () => void, repeat: boolean): () => void {
    const { core, timers } = this;
    if (!(delay >= (repeat ? 1 : 0))) throw new RangeError(`${delay} ms is not a usable delay`);
    if (timers.size >= MAX_TIMERS) throw new RangeError(`a scheme has at most ${MAX_TIMERS} timers`);
    const timer = new Timer(() => {
      core.tick();
      if (repeat) core.timers.set(timer, core.now + delay);
      else timers.delete(timer);
      this.zone.guard("timer", callback);
    });
    timers.add(timer);
    core.timers.set(timer, core.now + delay);
    return () => {
      timers.delete(timer);
      core.timers.cancel(timer);
    };
  }
}
