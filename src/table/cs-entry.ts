import { cloneBytes } from "../wire/bytes.ts";
import type { NameKey } from "../wire/name.ts";
import { uriFromKey } from "../wire/uri.ts";
import type { Page } from "./byte-pool.ts";
import { IndexNode } from "./prefix-index.ts";

/** A cached Data, as schemes and eviction policies see it. */
export interface CacheEntry<State = unknown> {
  readonly key: NameKey;
  readonly uri: string;
  /** Bytes that it takes of the cache's capacity. */
  readonly size: number;
  /** Times it was served from this cache. */
  readonly hits: number;
  /** Until when, by the router's clock, it satisfies MustBeFresh. 0 or less if it does not. */
  readonly freshUntil: number;
  readonly pinned: boolean;
  /** False once it has left the cache, or a reload has moved it to another partition. Its name and bytes can then no longer be read. */
  readonly cached: boolean;
  /** For the scheme to use as it likes. */
  state: State | undefined;
  /** A copy of the whole packet. */
  wire(): Uint8Array;
}

/** A Data in the content store. The packet lies in `bytes` from `start` to `end`. */
export class CsEntry<Owner = unknown> extends IndexNode implements CacheEntry {
  start = 0;
  end = 0;
  size = 0;
  hits = 0;
  pinned = false;
  state: unknown = undefined;
  /** For the built-in eviction policies: neighbours in an EntryList, and which list or slot. */
  older: CsEntry | undefined = undefined;
  newer: CsEntry | undefined = undefined;
  rank = 0;
  /** Set once something has seen it that may hold on to it, such as a user's scheme. It is then never used for another Data. */
  isShown = false;

  constructor(
    public owner: Owner,
    public page: Page | undefined,
  ) {
    super();
  }

  /** Makes an entry that has left the cache, and that was never shown, as good as new. */
  reset(owner: Owner): this {
    this.owner = owner;
    this.hits = this.rank = 0;
    this.pinned = false;
    this.state = undefined;
    return this;
  }

  show(): this {
    this.isShown = true;
    return this;
  }

  get cached(): boolean {
    return this.page !== undefined;
  }

  override get key(): NameKey {
    this.requireCached();
    return super.key;
  }

  get uri(): string {
    return uriFromKey(this.key);
  }

  wire(): Buffer {
    this.requireCached();
    return cloneBytes(this.bytes, this.start, this.end);
  }

  /** Its slot may hold another packet by now. */
  private requireCached(): void {
    if (!this.cached) throw new Error("the entry has left the cache");
  }
}
