// What has been learned about one kind of request: how soon the same name is asked for again.
// Times and ages count requests, not seconds.

/** Ages fall into buckets that begin at 0, 1, 2, 3, 4, 6, 8, 12, 16 and so on, two to each doubling. */
const BUCKETS = 56;
const EDGES = Float64Array.from({ length: BUCKETS + 1 }, (_, bucket) =>
  bucket < 2 ? bucket : (2 + (bucket & 1)) * 2 ** ((bucket >> 1) - 1),
);
/** The greatest age that has a bucket. */
export const MAX_AGE = EDGES[BUCKETS]! - 1;
/** What a class expects before it has evidence weighs as much as this many returns in each bucket. */
const PRIOR_RETURNS = 6;
/** The price, in hits, of putting one Data in the place of another. Below it, a swap is not worth the work. */
const SWAP_HITS = 0.005;

function bucketOf(age: number): number {
  if (age < 2) return age;
  const doublings = 31 - Math.clz32(age);
  return Math.min(BUCKETS - 1, 2 * doublings + ((age >> (doublings - 1)) & 1));
}

// Rows of a class's table, each with one figure for each bucket.
/** Names that were asked for again at this age, and the time that names spent waiting at it. Both fade. */
const RETURNS = 0;
const WAITING = BUCKETS;
/** The same two since the last fit. They are added to this class and to those above it at the next. */
const NEW = 2 * BUCKETS;
/** The hazard: the chance of a return in one unit of time, for a name that has waited this long. */
const HAZARD = 4 * BUCKETS;
const DENSITY = 5 * BUCKETS;
/** The chance that a name which enters the bucket is asked for in it. */
const CHANCE = 6 * BUCKETS;
/** What `netDensity` has worked out since the last fit; UNKNOWN for the other ages. */
const NET_DENSITY = 7 * BUCKETS;
const UNKNOWN = -1;

/** The stretches of time that `fitDensity` has not merged yet: hits, time held and survival for each. */
const stretches = new Float64Array(3 * BUCKETS);

/** A hazard for each age, to go by until there is evidence. */
export type Guess = (age: number) => number;

/** Classes form a tree. Each feature splits a class, and a class with little evidence follows its parent. */
export class RequestClass {
  readonly children: Array<RequestClass | undefined> = [];
  fittedAt = Number.NEGATIVE_INFINITY;
  private fadedAt = 0;
  private readonly table = new Float32Array(8 * BUCKETS);

  /** With little evidence it follows `guess`, or else its parent. */
  constructor(
    readonly id: number,
    readonly parent?: RequestClass,
    private readonly guess?: Guess,
  ) {}

  /** A name waited from one age to another without being asked for. */
  addWait(fromAge: number, toAge: number): void {
    for (let age = fromAge, bucket = bucketOf(age); age < toAge && bucket < BUCKETS; bucket++) {
      const end = Math.min(toAge, EDGES[bucket + 1]!);
      this.table[NEW + WAITING + bucket]! += end - age;
      age = end;
    }
  }

  /** A name was asked for again, this many requests after the last time. */
  addReturn(gap: number): void {
    this.table[NEW + RETURNS + bucketOf(gap - 1)]!++;
  }

  /** The hits to be had from each unit of time for which a name of this age is kept, if it is kept for the best time. */
  density(age: number): number {
    return this.table[DENSITY + bucketOf(age)]!;
  }

  /** The same for a Data that is not cached yet, which must first earn the price of the swap. */
  netDensity(age: number): number {
    const { table } = this;
    const first = bucketOf(age);
    if (table[NET_DENSITY + first] === UNKNOWN) {
      let best = 0;
      for (let bucket = first, hits = -SWAP_HITS, held = 0, survival = 1; bucket < BUCKETS; bucket++) {
        // No longer stay can be better once the rest is worth less than the best so far.
        if (table[DENSITY + bucket]! <= best) break;
        const returning = survival * table[CHANCE + bucket]!;
        if (returning === 0) break;
        hits += returning;
        held += returning / table[HAZARD + bucket]!;
        survival -= returning;
        best = Math.max(best, hits / held);
      }
      table[NET_DENSITY + first] = best;
    }
    return table[NET_DENSITY + first]!;
  }

  /** The chance that a name is asked for again before it reaches this age. */
  chanceWithin(age: number): number {
    let sum = 0;
    for (let bucket = 0; bucket < BUCKETS && EDGES[bucket]! < age; bucket++)
      sum += this.table[HAZARD + bucket]! * (Math.min(age, EDGES[bucket + 1]!) - EDGES[bucket]!);
    return 1 - Math.exp(-sum);
  }

  /**
   * Takes in the new evidence. Older evidence counts half for each `halfLife`. The parent must have been fitted.
   * `run` is the number of returns that make one piece of evidence.
   */
  fit(now: number, halfLife: number, run: number): void {
    const news = this.table;
    // No name can have waited for longer than the learner has run.
    const buckets = bucketOf(Math.min(now, MAX_AGE)) + 1;
    for (let target: RequestClass | undefined = this; target; target = target.parent) {
      const kept = 2 ** ((target.fadedAt - now) / halfLife);
      const { table } = target;
      for (let at = 0; at < buckets; at++) {
        table[RETURNS + at] = table[RETURNS + at]! * kept + news[NEW + RETURNS + at]!;
        table[WAITING + at] = table[WAITING + at]! * kept + news[NEW + WAITING + at]!;
      }
      target.fadedAt = now;
    }
    this.table.fill(0, NEW, HAZARD);
    this.fittedAt = now;
    this.fitHazard(buckets, PRIOR_RETURNS * run);
    this.fitDensity(buckets - 1);
  }

  /** The guess or the parent's hazard, times the ratio of the returns seen to those that it predicts. */
  private fitHazard(buckets: number, weight: number): void {
    const { table, parent, guess } = this;
    let ratio = 1;
    for (let bucket = 0; bucket < buckets; bucket++) {
      const expected = guess ? guess(EDGES[bucket]!) : parent!.table[HAZARD + bucket]!;
      // A bucket with few returns takes its ratio from halfway between the bucket before it and 1.
      const prior = Math.sqrt(ratio);
      const returns = table[RETURNS + bucket]!;
      const predicted = table[WAITING + bucket]! * expected * prior;
      ratio = (returns + weight) / (predicted + weight);
      // That is too slow to believe a burst which nothing predicted, so a surplus is also weighed on a logarithmic scale.
      if (returns > predicted && predicted > 0)
        ratio = Math.max(ratio, (returns / predicted) ** (returns / (returns + weight)));
      ratio *= prior;
      table[HAZARD + bucket] = ratio * expected;
    }
    table.fill(table[HAZARD + buckets - 1]!, HAZARD + buckets, DENSITY);
  }

  /**
   * For each age, the best ratio over all horizons of expected hits to expected time held. Working back from
   * the oldest age, a bucket takes in the stretch after it for as long as that raises its ratio.
   */
  private fitDensity(oldest: number): void {
    const { table } = this;
    let top = 0;
    for (let bucket = oldest; bucket >= 0; bucket--) {
      const hazard = table[HAZARD + bucket]!;
      let hits = -Math.expm1(-hazard * (EDGES[bucket + 1]! - EDGES[bucket]!));
      table[CHANCE + bucket] = hits;
      let held = hits / hazard;
      let survival = 1 - hits;
      for (; top > 0 && stretches[top - 3]! * held > hits * stretches[top - 2]!; top -= 3) {
        hits += survival * stretches[top - 3]!;
        held += survival * stretches[top - 2]!;
        survival *= stretches[top - 1]!;
      }
      stretches[top++] = hits;
      stretches[top++] = held;
      stretches[top++] = survival;
      table[DENSITY + bucket] = hits / held;
    }
    table.fill(table[DENSITY + oldest]!, DENSITY + oldest + 1, CHANCE);
    table.fill(UNKNOWN, NET_DENSITY);
  }
}
