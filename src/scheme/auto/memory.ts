// Decides what memory keeps: a Data is admitted only if it is worth more than the entry that it would displace.
import type { SchemeContext } from "../../cache/scheme.ts";
import type { CacheEntry } from "../../table/cs-entry.ts";
import type { Learner } from "../../table/eviction/learned/learner.ts";
import { type Held, Holdings } from "./holdings.ts";
import { UNKNOWN_INDEX } from "./streams.ts";
import type { Chunk, Valuer } from "./worth.ts";

/**
 * Under a parent that runs the scheme too, a Data must be worth this many times the entry that it displaces. The parent
 * could have kept the newcomer instead, whereas the evicted entry is lost to the domain until it is fetched again.
 */
const SWAP_FACTOR = 2;
/** A packet under this share of the mean size is a feature of its class: it is more likely metadata than content. */
const SMALL_SHARE = 0.25;

/** In a large cache the weakest worth changes slowly. So one sample may refuse a further Data for each 1,024 entries, up to 15. */
const [ENTRIES_PER_REUSE, MAX_REUSES] = [1024, 15];

export class Memory {
  /** Whether the latest miss was routed to a neighbour. */
  hasParent = false;
  readonly holdings: Holdings;
  /** Whether the eviction policy chooses the victims. */
  private readonly followsPolicy: boolean;
  /** The entry that the last call of `deserves` would evict. */
  private rival: CacheEntry | undefined;
  private isBoundByBytes = false;
  /** How many more Data may be refused without a new sample, for being worth less than its weakest entry. */
  private reuses = 0;

  constructor(
    private readonly router: SchemeContext<number>,
    learner: Learner,
    private readonly valuer: Valuer,
    private readonly hopsBelow: (held: Held) => number,
  ) {
    // LRU is the default, which many configurations spell out without meaning to overrule the scheme.
    const { chosenPolicy } = router.cache;
    this.followsPolicy = chosenPolicy !== undefined && chosenPolicy !== "lru";
    if (chosenPolicy === "lru") router.warn("eviction: lru has no effect beside auto, which chooses its own victims");
    this.holdings = new Holdings(learner, router.random, (held, row, enough) => this.worthOf(held, row, enough));
  }

  get meanSize(): number {
    const { bytes, packets } = this.router.cache;
    return packets > 0 ? bytes / packets : 0;
  }

  isSmall(size: number): boolean {
    return size < SMALL_SHARE * this.meanSize;
  }

  /** Whether a Data of this size is worth more than the weakest entry. For use when the cache is full. */
  deserves(chunk: Chunk, size: number): boolean {
    const { holdings } = this;
    const { cache } = this.router;
    if (size > cache.capacity.bytes) return false;
    this.isBoundByBytes = cache.packets < cache.capacity.packets;
    if (this.reuses > 0 && !this.isAbove(chunk, holdings.leastWorth * this.roomFor(size))) {
      this.reuses--;
      return false;
    }
    this.reuses = 0;
    const rival = this.nextVictim();
    this.rival = rival;
    if (!rival || !holdings.includes(rival)) return rival !== undefined;
    // Within one stream there is no such factor, so that the cache can keep just ahead of a viewer.
    const row = rival.state!;
    const isSwap = this.hasParent && (chunk.index === UNKNOWN_INDEX || holdings.read(row).stream !== chunk.stream);
    const worth = this.followsPolicy ? this.worthOf(holdings.read(row), row) : holdings.leastWorth;
    if (this.isAbove(chunk, worth * this.roomFor(size) * (isSwap ? SWAP_FACTOR : 1))) return true;
    if (!this.followsPolicy) this.reuses = Math.min(MAX_REUSES, Math.floor(holdings.size / ENTRIES_PER_REUSE));
    return false;
  }

  /** Evicts for a Data that `deserves` has just accepted. The store itself evicts the eviction policy's victims. */
  makeRoom(size: number): void {
    const { cache } = this.router;
    if (this.followsPolicy) return;
    for (let victim = this.rival; victim && this.holdings.includes(victim); victim = this.nextVictim()) {
      cache.evict(victim);
      if (cache.hasRoomFor(size)) return;
    }
  }

  private isAbove(newcomer: Chunk, bar: number): boolean {
    return this.valuer.worthOf(newcomer, false, 2 * bar || Number.POSITIVE_INFINITY) > bar;
  }

  /** The eviction policy chooses if the user has asked for that, or if its choice is an entry that this scheme did not admit. */
  private nextVictim(): CacheEntry | undefined {
    const { cache } = this.router;
    if (this.followsPolicy) return cache.victim();
    const next = this.holdings.size < cache.packets ? cache.victim() : undefined;
    return next && !this.holdings.includes(next) ? next : this.holdings.weakest();
  }

  private worthOf(held: Held, row: number, enough = Number.POSITIVE_INFINITY): number {
    if (held.mustBeFresh && this.holdings.entryAt(row).freshUntil <= this.router.now()) return 0;
    held.hops = Math.min(held.hops, this.hopsBelow(held));
    const room = this.roomFor(this.holdings.sizeAt(row));
    return this.valuer.worthOf(held, true, enough * room) / room;
  }

  private roomFor(size: number): number {
    return this.isBoundByBytes ? size : 1;
  }
}
