import type { Position } from "../../cache/position.ts";
import type { CacheEntry } from "../../table/cs-entry.ts";
import type { Capacity } from "../../table/partition.ts";
import { type Place, Queue } from "../../util/queue.ts";
import { type Pace, rankInSteps, type Steps } from "../../util/steps.ts";
import type { Metafile } from "../../video/format/metafile.ts";
import { chunkName } from "../../wire/components.ts";
import type { Hint } from "../../wire/hint.ts";
import type { NameKey } from "../../wire/name.ts";
import type { Candidate } from "./choose.ts";

/** Bytes of a chunk's packet besides its content and name. */
const PACKET_OVERHEAD_BYTES = 180;
/** How much of a period's requests is remembered in the next. */
export const RATE_RETAINED = 0.75;
/** A child whose rate, in viewings per period, has fallen below this is forgotten. */
export const MIN_VIEWINGS_PER_PERIOD = 0.02;
const MAX_CHILDREN = 256;
/** A child's report stands for this many periods, so that one lost message changes nothing. */
const REPORT_PERIODS = 2;
/**
 * The paper's equation 18 forbids a router to give up chunks that come before the range above, since that leaves a gap.
 * Taken strictly, no range could ever shrink. So such chunks count this many times their worth instead.
 */
const GAP_FACTOR = 2;

function codeOf(segment: number, layer: number, chunk: number): number {
  return (segment * 256 + layer) * 2 ** 20 + chunk;
}

function codeAt({ segments, layers, chunks }: Metafile, row: number): number {
  return codeOf(segments[row]!, layers[row]!, chunks[row]!);
}

/**
 * A Data's hint has five numbers: the hops that it has come, 1 if it came from the origin, the first and last
 * priority of the adjoining ranges above, and the hops to the nearest of them. A Data with no hint stands for this one.
 */
const FROM_ORIGIN = [0, 1, 1, 0, 0];

/** The hint that a router passes on for a video whose metafile it does not have. */
export function oneHopFurther(upstream: Hint | undefined): number[] {
  const [hops = 0, fromOrigin = 1, high = 1, low = 0, toRange = 0] = upstream ?? FROM_ORIGIN;
  return [hops + 1, fromOrigin, high, low, toRange + 1];
}

interface Child {
  /** The last priority that is cached at or below it. */
  low: number;
  /** This period's viewings, and their smoothed rate per period. */
  viewings: number;
  rate: number;
  /** Whether it asked for any chunk in the last period. */
  hasAsked: boolean;
  /** Periods for which `rate` is still the one that it reported. */
  reportLasts: number;
}

export interface Held {
  readonly video: Video;
  readonly priority: number;
  /** In the video's `entries`, while it is pinned there. */
  place?: Place<CacheEntry<Held>> | undefined;
}

/** What one router knows of one video. Priorities count from 1, and a range holds `high` to `low`. */
export class Video {
  high = 1;
  low = 0;
  /** The next priority to prefetch. */
  wanted = 1;
  /** The nearest range above, joined with those that adjoin it, and the hops to that nearest one. */
  private above = { high: 1, low: 0, hops: 1 };
  /** The chunks that are pinned in memory. */
  readonly entries = new Queue<CacheEntry<Held>>();
  private originHops = 1;
  /** By face. */
  private readonly children = new Map<number, Child>();

  private constructor(
    readonly name: NameKey,
    private readonly metafile: Metafile,
    /** Rows of the metafile, sorted by their chunks' places. */
    private readonly rows: Uint32Array,
  ) {}

  static *of(name: NameKey, metafile: Metafile, pace: Pace): Steps<Video> {
    return new Video(name, metafile, yield* rankInSteps(metafile.sizes.length, (row) => codeAt(metafile, row), pace));
  }

  get length(): number {
    return this.rows.length;
  }

  get isEmpty(): boolean {
    return this.low < this.high;
  }

  /** Whether all of its range is pinned in memory. */
  get isWhole(): boolean {
    return this.entries.size > this.low - this.high;
  }

  /** Viewings per period. */
  get rate(): number {
    return [...this.children.values()].reduce((sum, { rate }) => sum + rate, 0);
  }

  get isWatched(): boolean {
    return [...this.children.values()].some(
      ({ viewings, hasAsked, rate }) => viewings > 0 || hasAsked || rate >= MIN_VIEWINGS_PER_PERIOD,
    );
  }

  /** The last priority that every path through this router has cached, here or below. */
  get cachedUpTo(): number {
    if (!this.isEmpty) return this.low;
    return this.children.size > 0 ? Math.min(...[...this.children.values()].map(({ low }) => low)) : 0;
  }

  holds(priority: number): boolean {
    return priority >= this.high && priority <= this.low;
  }

  /** 0 for a chunk that the metafile does not list. */
  priorityOf({ segment, layer, chunk }: Position): number {
    const { metafile, rows } = this;
    const code = codeOf(segment, layer, chunk);
    let [first, last] = [0, this.length - 1];
    while (first < last) {
      const middle = (first + last) >> 1;
      if (codeAt(metafile, rows[middle]!) < code) first = middle + 1;
      else last = middle;
    }
    return first < rows.length && codeAt(metafile, rows[first]!) === code ? rows[first]! + 1 : 0;
  }

  keyOf(priority: number): NameKey {
    const { segments, layers, chunks } = this.metafile;
    return chunkName(this.name, segments[priority - 1]!, layers[priority - 1]!, chunks[priority - 1]!);
  }

  /** Counts a request from a child. One viewing brings a request for each chunk that is not cached below. */
  heard(face: number, low: number, isDemand: boolean): void {
    const child = this.childAt(face);
    child.low = low;
    if (isDemand) child.viewings += 1 / Math.max(1, this.length - low);
  }

  /** A child's own account replaces the count of its requests, which misses the viewings that it serves whole. */
  reported(face: number, low: number, rate: number): void {
    Object.assign(this.childAt(face), { low, rate, reportLasts: REPORT_PERIODS });
  }

  /** Takes in what the parent says of the routers above, and returns what to tell the children. */
  learn(upstream: Hint | undefined): number[] {
    const [hops = 0, fromOrigin = 1, high = 1, low = 0, toRange = 0] = upstream ?? FROM_ORIGIN;
    this.above = { high, low, hops: toRange + 1 };
    this.originHops = fromOrigin ? hops + 1 : Math.max(this.originHops, hops + 1);
    return this.describe(hops + 1, fromOrigin);
  }

  /** The hint for a Data that has come so many hops. A range above that adjoins this router's is joined with it. */
  describe(hops = this.originHops, fromOrigin = 1): number[] {
    const { high, low, above } = this;
    if (this.isEmpty) return [hops, fromOrigin, above.high, above.low, above.hops];
    return [hops, fromOrigin, high, above.high <= low + 1 ? Math.max(low, above.low) : low, 0];
  }

  endPeriod(): void {
    for (const [face, child] of this.children) {
      if (child.reportLasts > 0) child.reportLasts--;
      else {
        child.rate = RATE_RETAINED * child.rate + (1 - RATE_RETAINED) * child.viewings;
        if (child.viewings === 0 && child.rate < MIN_VIEWINGS_PER_PERIOD) this.children.delete(face);
      }
      child.hasAsked = child.viewings > 0;
      child.viewings = 0;
    }
  }

  /**
   * The chunks that this router could hold, with their worths at so many viewings per period. They start after the
   * child range that ends first, so that on every path the ranges adjoin.
   */
  *candidate(capacity: Capacity, viewings: number, pace: Pace): Steps<Candidate & { readonly high: number }> {
    const { bandwidths, sizes } = this.metafile;
    // Copies, since requests change them between steps.
    const children = [...this.children.values()].map(({ low, rate }) => ({ low, rate })).sort((a, b) => a.low - b.low);
    const high = (children[0]?.low ?? 0) + 1;
    const count = Math.max(0, Math.min(this.length - high + 1, capacity.packets));
    const [worth, cost] = [new Float64Array(count), new Float64Array(count)];
    // A child that has had no viewer yet still has a small part in those to come.
    const weights = children.map(({ rate }) => rate + MIN_VIEWINGS_PER_PERIOD);
    const perWeight = viewings / weights.reduce((sum, weight) => sum + weight, 0);
    for (let [index, next, rate] = [0, 0, children.length > 0 ? 0 : viewings]; index < count; index++) {
      const priority = high + index;
      while (next < children.length && children[next]!.low < priority) rate += weights[next++]! * perWeight;
      worth[index] = (bandwidths[priority - 1]! - bandwidths[priority]!) * rate * this.hopsSaved(priority);
      if (this.holds(priority) && priority < this.above.high) worth[index]! *= GAP_FACTOR;
      cost[index] = Math.max(
        1 / capacity.packets,
        (sizes[priority - 1]! + this.name.length + PACKET_OVERHEAD_BYTES) / capacity.bytes,
      );
      if (pace.isDue(2)) yield;
    }
    return { high, worth, cost };
  }

  /**
   * The hops that holding a chunk saves. The routers above leave this router's range to it, so without it those
   * chunks would come from the origin. Only a chunk in the ranges above comes from nearer.
   */
  private hopsSaved(priority: number): number {
    const isAbove = !this.holds(priority) && priority >= this.above.high && priority <= this.above.low;
    return isAbove ? this.above.hops : this.originHops;
  }

  private childAt(face: number): Child {
    const child = this.children.get(face) ?? { low: 0, viewings: 0, rate: 0, hasAsked: false, reportLasts: 0 };
    if (this.children.size < MAX_CHILDREN) this.children.set(face, child);
    return child;
  }
}
