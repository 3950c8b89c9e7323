// The last request for each name, cached or not, in a table of fixed size with eight bytes to a name.
import { MAX_AGE, type RequestClass } from "./request-class.ts";

/** A name may lie in any of the eight places of one set, which fill one line of the processor's cache. */
const WAYS = 8;
const SET_WORDS = 2 * WAYS;
const SET_BITS = Math.log2(SET_WORDS);

// A record's first word is the time of the request, shifted left over the HELD bit. The second is below.
const HELD = 1;
const CLASS_BITS = 10;
const COUNT_BITS = 8;
const TAG_SHIFT = CLASS_BITS + COUNT_BITS;
export const MAX_CLASSES = 1 << CLASS_BITS;
const CLASS_MASK = MAX_CLASSES - 1;
const COUNT_MASK = (1 << COUNT_BITS) - 1;
/** A count is stored as its logarithm, in this many steps to a doubling. */
const STEPS = 32;

/** A decayed count under 2 to the power of minus this is as good as none. */
const FADED_DOUBLINGS = 8;
const TABLE_STEPS = 8 * STEPS;
/**
 * The stored count after one more request, by the logarithm of the decayed count. It spares each hit a power and a
 * logarithm. Each is worked out when it is first needed, and is 0 until then.
 */
const afterRequest = new Uint8Array((FADED_DOUBLINGS + (COUNT_MASK + 1) / STEPS) * TABLE_STEPS);

function stepsOf(logCount: number): number {
  return Math.max(0, Math.min(COUNT_MASK, Math.round(logCount * STEPS)));
}

export const NOT_FOUND = -1;
/** Names that are too old for any bucket are looked for once in this many requests, which is a power of two. */
const EXPIRY_REQUESTS = 2 ** 26;

/**
 * Each record is a wait that has not ended yet. All waits are reported to their classes, not just those that
 * end in a return: otherwise names that never come back would leave no trace, and every class would look good.
 * To report them in time, a hand moves on by one set for each request. A large history has more evidence than the
 * classes need, so only some of its sets report.
 */
export class History {
  private readonly words: Int32Array;
  private readonly sets: number;
  private hand: number;

  /**
   * `halfLife` is the time in which a name's count halves. `salt` keeps strangers from aiming names at one set.
   * One set in `thinning`, which is a power of two, reports to the classes.
   */
  constructor(
    names: number,
    private readonly halfLife: number,
    private readonly salt: number,
    private readonly classes: readonly RequestClass[],
    public now: number,
    readonly thinning = 1,
  ) {
    this.sets = Math.ceil(names / WAYS);
    this.words = new Int32Array(this.sets * SET_WORDS);
    this.hand = now % this.sets;
  }

  get bytes(): number {
    return this.words.byteLength;
  }

  /** Moves the time on by one request, and the hand to the next set. */
  tick(): void {
    const { words, sets } = this;
    this.now++;
    if (++this.hand === sets) this.hand = 0;
    const first = this.hand * SET_WORDS;
    const reports = this.reports(first);
    if (!reports && (this.now & (EXPIRY_REQUESTS - 1)) >= sets) return;
    for (let record = first; record < first + SET_WORDS; record += 2) {
      if (words[record + 1] === 0) continue;
      const age = this.ageOf(record);
      if (reports) this.classOf(record).addWait(Math.max(0, age - sets), age);
      if (age > MAX_AGE) words[record] = words[record + 1] = 0;
    }
  }

  /** The place of a name's record, or NOT_FOUND. It is valid until the next call of `add` or `tick`. */
  find(hash: number): number {
    const { words } = this;
    const first = this.setOf(hash);
    const tag = this.tagOf(hash);
    for (let record = first; record < first + SET_WORDS; record += 2)
      if (words[record + 1]! >>> TAG_SHIFT === tag) return record;
    return NOT_FOUND;
  }

  /** Starts a record with a count of 1, in place of the lowest count of its set that is not a cached name's. */
  add(hash: number): number {
    const { words } = this;
    const first = this.setOf(hash);
    let place = first;
    let least = Number.POSITIVE_INFINITY;
    for (let record = first; record < first + SET_WORDS; record += 2) {
      if (words[record + 1] === 0) {
        place = record;
        break;
      }
      const rank = this.logCountOf(record) + (words[record]! & HELD) * MAX_AGE;
      if (rank >= least) continue;
      place = record;
      least = rank;
    }
    if (words[place + 1] !== 0 && this.reports(place)) this.endWait(place);
    words[place] = this.now << 1;
    words[place + 1] = this.tagOf(hash) << TAG_SHIFT;
    return place;
  }

  /** The name has been asked for again: its class learns how soon, and a new wait begins. */
  renew(record: number): void {
    if (this.reports(record)) {
      this.endWait(record);
      this.classOf(record).addReturn(Math.max(1, this.ageOf(record)));
    }
    const index = Math.max(0, Math.floor((this.logCountOf(record) + FADED_DOUBLINGS) * TABLE_STEPS));
    this.words[record] = (this.now << 1) | (this.words[record]! & HELD);
    afterRequest[index] ||= stepsOf(Math.log2(2 ** ((index + 0.5) / TABLE_STEPS - FADED_DOUBLINGS) + 1));
    this.storeCount(record, afterRequest[index]!);
  }

  /** Counts requests that were made elsewhere, or that begin no wait of their own. A negative number takes some off. */
  raise(record: number, requests: number): void {
    const logCount = Math.log2(Math.max(0, 2 ** this.logCountOf(record) + requests));
    this.storeCount(record, stepsOf(logCount + this.ageOf(record) / this.halfLife));
  }

  ageOf(record: number): number {
    return ((this.now << 1) - (this.words[record]! & ~HELD)) >>> 1;
  }

  /** The base-2 logarithm of the name's count, decayed to now. */
  logCountOf(record: number): number {
    return ((this.words[record + 1]! >>> CLASS_BITS) & COUNT_MASK) / STEPS - this.ageOf(record) / this.halfLife;
  }

  setClass(record: number, { id }: RequestClass): void {
    this.words[record + 1] = (this.words[record + 1]! & ~CLASS_MASK) | id;
  }

  isHeld(record: number): boolean {
    return (this.words[record]! & HELD) !== 0;
  }

  setHeld(record: number, held: boolean): void {
    this.words[record] = (this.words[record]! & ~HELD) | Number(held);
  }

  classOf(record: number): RequestClass {
    return this.classes[this.words[record + 1]! & CLASS_MASK]!;
  }

  private reports(record: number): boolean {
    return ((record >> SET_BITS) & (this.thinning - 1)) === 0;
  }

  /** Reports the part of a wait that has passed since the hand last came by. */
  private endWait(record: number): void {
    const age = this.ageOf(record);
    const ahead = this.hand - (record >> SET_BITS);
    const sinceHand = ahead < 0 ? ahead + this.sets : ahead;
    this.classOf(record).addWait(Math.max(0, age - sinceHand), age);
  }

  private storeCount(record: number, steps: number): void {
    this.words[record + 1] = (this.words[record + 1]! & ~(COUNT_MASK << CLASS_BITS)) | (steps << CLASS_BITS);
  }

  private setOf(hash: number): number {
    const mixed = Math.imul(hash ^ this.salt, 0x9e3779b1) >>> 0;
    return Math.floor((mixed / 2 ** 32) * this.sets) * SET_WORDS;
  }

  /** Fourteen bits that tell the names of one set apart. Never 0, which marks an empty place. */
  private tagOf(hash: number): number {
    return hash & ((1 << (32 - TAG_SHIFT)) - 1) || 1;
  }
}
