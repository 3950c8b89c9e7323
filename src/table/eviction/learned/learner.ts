// Learns from a cache's own traffic how many hits an entry will bring for the time that it is kept.
// The idea is from Beckmann, Chen and Cidon, "LHD: Improving Cache Hit Rate by Maximizing Hit Density" (2018).
// Unlike LHD, this also learns from names that are not cached, so it can find out that it evicted too soon.
// docs/schemes/auto.md has the formula, and the reason for each constant.
import { History, MAX_CLASSES, NOT_FOUND } from "./history.ts";
import { Regime } from "./regime.ts";
import { type Guess, RequestClass } from "./request-class.ts";

/** Names remembered for each packet that the cache can hold, and in all. */
const NAMES_PER_PACKET = 18;
const [MIN_NAMES, MAX_NAMES] = [2048, 1 << 24];

// The next three are in spans. A span is as many requests as the cache holds packets, but at least MIN_SPAN_REQUESTS.
const COUNT_HALF_LIFE_SPANS = 32;
const EVIDENCE_HALF_LIFE_SPANS = 64;
const REFIT_SPANS = 0.5;
const MIN_SPAN_REQUESTS = 128;
/** A large cache learns from a sample of the names: one that has this many requests in a span, but one name in 16 at least. */
const [SAMPLED_REQUESTS, MAX_THINNING] = [2048, 16];
/** A young learner refits sooner: whenever it has seen this share more. */
const REFIT_GROWTH = 1 / 8;

/** Classes by count: two for each doubling, and one for names that are new. */
const COUNT_LEVELS_PER_DOUBLING = 2;
/** The pooled class's children from this number on are for the owner's own kinds of class. */
export const FIRST_OWN_CLASS = 20;
/** Classes by gap: one for each factor of 4, from 1/64 of the cache's packets to 16 times as many. */
const [SHORTEST_GAP_SHARE, LAST_GAP_LEVEL] = [1 / 64, 5];
/** `refine` stops here, so that there is always room for the classes above its own. */
const MAX_REFINED_CLASSES = 0.625 * MAX_CLASSES;

/** Runs of requests are counted up to this length, and averaged over this many requests. */
const MAX_RUN_REQUESTS = 32;
const AVERAGED_REQUESTS = 1024;
/** What is left of the worth of a name from before a change of regime. It only keeps their order. */
const OUTDATED_SHARE = 1e-3;

export class Learner {
  /** The parent of all other classes. */
  readonly pooled = new RequestClass(0, undefined, () => 1 / this.countWindow);
  readonly classes = [this.pooled];
  /** The class of names that the history does not know. */
  readonly newNames = this.byCount(0);
  readonly regime = new Regime();
  private history: History;
  private packets = 1;
  private span = MIN_SPAN_REQUESTS;
  private names = MIN_NAMES;
  private meanRun = 1;

  constructor(private readonly salt: number) {
    this.history = new History(this.names, COUNT_HALF_LIFE_SPANS * this.span, salt, this.classes, 0);
  }

  /** Requests seen. This is the only clock, so the learner behaves alike at any rate of traffic. */
  get now(): number {
    return this.history.now;
  }

  get historyBytes(): number {
    return this.history.bytes;
  }

  /**
   * Fits the history to a cache of this many packets, with room for `extraNames` besides. A new size loses the names'
   * records, though not what the classes have learned, so small changes are ignored.
   */
  resize(packets: number, extraNames = 0): void {
    this.packets = Math.max(1, Math.min(packets, MAX_NAMES));
    this.span = Math.max(MIN_SPAN_REQUESTS, this.packets);
    const names = Math.min(MAX_NAMES, Math.max(MIN_NAMES, NAMES_PER_PACKET * this.packets + extraNames));
    if (names > 0.92 * this.names && names < 1.5 * this.names) return;
    this.names = names;
    const thinning = Math.min(MAX_THINNING, 2 ** Math.max(0, Math.floor(Math.log2(this.span / SAMPLED_REQUESTS))));
    this.history = new History(names, COUNT_HALF_LIFE_SPANS * this.span, this.salt, this.classes, this.now, thinning);
  }

  /** Takes in a request, and returns its class by the name's count and by the gap since its last request. */
  observe(hash: number): RequestClass {
    const { history } = this;
    history.tick();
    let record = history.find(hash);
    let kind: RequestClass;
    if (record === NOT_FOUND) {
      record = history.add(hash);
      this.regime.onNewName();
      kind = this.newNames;
    } else {
      const gap = history.ageOf(record);
      history.renew(record);
      this.regime.onReturn(history.now, history.now - gap, EVIDENCE_HALF_LIFE_SPANS * this.span);
      const countLevel = 1 + Math.floor(COUNT_LEVELS_PER_DOUBLING * history.logCountOf(record));
      const gapLevel = (31 - Math.clz32(Math.min(2 ** 30, gap / (SHORTEST_GAP_SHARE * this.packets)) | 1)) >> 1;
      kind = this.split(this.byCount(countLevel), Math.min(LAST_GAP_LEVEL, gapLevel));
    }
    history.setClass(record, kind);
    return kind;
  }

  /** The class of a name's latest request. */
  recall(hash: number): RequestClass {
    const record = this.history.find(hash);
    return record === NOT_FOUND ? this.pooled : this.history.classOf(record);
  }

  /** A name's requests, each decayed by its age. */
  countOf(hash: number): number {
    const record = this.history.find(hash);
    return record === NOT_FOUND ? 0 : 2 ** this.history.logCountOf(record);
  }

  /** The time that a count stands for: a count over this is a rate. */
  get countWindow(): number {
    return 1 + Math.min(this.now, (COUNT_HALF_LIFE_SPANS * this.span) / Math.LN2);
  }

  /** The subclass for one value, from 0, of a feature. It is made if it is new. */
  split(parent: RequestClass, value: number, guess?: Guess): RequestClass {
    const known = parent.children[value];
    if (known || this.classes.length === MAX_CLASSES) return known ?? parent;
    const child = new RequestClass(this.classes.length, parent, guess);
    this.classes.push(child);
    parent.children[value] = child;
    return child;
  }

  /** Like `split`, for a feature with many values. Once there are many classes, a new value stays in the parent. */
  refine(parent: RequestClass, value: number): RequestClass {
    return parent.children[value] ?? (this.classes.length < MAX_REFINED_CLASSES ? this.split(parent, value) : parent);
  }

  /** Lets this class, and not the one that `observe` gave, learn from the wait that follows a name's latest request. */
  assign(hash: number, kind: RequestClass): void {
    const record = this.history.find(hash);
    if (record !== NOT_FOUND) this.history.setClass(record, kind);
  }

  /**
   * Says how many requests in a row the last one's viewer has made. The chunks of a stream return together, and
   * are then one piece of evidence and not many, so the longer the runs, the slower classes leave their guesses.
   */
  noteRun(requests: number): void {
    this.meanRun += (Math.min(MAX_RUN_REQUESTS, requests) - this.meanRun) / Math.min(this.now + 1, AVERAGED_REQUESTS);
  }

  /** Adds to a name's count, or takes from it, without treating that as a return. */
  addRequests(hash: number, requests: number): void {
    const record = this.history.find(hash);
    if (record !== NOT_FOUND) this.history.raise(record, requests);
  }

  /** A cached name's record is kept in preference to all others. */
  setHeld(hash: number, held: boolean): void {
    const record = this.history.find(hash);
    if (record !== NOT_FOUND) this.history.setHeld(record, held);
  }

  /** Wrong now and then: a record can be lost, and two names can share one. */
  isHeld(hash: number): boolean {
    const record = this.history.find(hash);
    return record !== NOT_FOUND && this.history.isHeld(record);
  }

  /** The hit density: the hits that an entry of this class and age will bring for each unit of time that it is kept. */
  density(kind: RequestClass, age: number): number {
    return this.fitted(kind).density(age) * this.favourAt(age);
  }

  /** The same for a Data that would have to displace another. */
  netDensity(kind: RequestClass, age: number): number {
    return this.fitted(kind).netDensity(age) * this.favourAt(age);
  }

  /** Classes are fitted one at a time, as they are needed. That takes microseconds, so forwarding is never held up. */
  fitted(kind: RequestClass): RequestClass {
    const { now } = this.history;
    if (now - kind.fittedAt <= Math.min(REFIT_SPANS * this.span, REFIT_GROWTH * now)) return kind;
    if (kind.parent) this.fitted(kind.parent);
    kind.fit(now, EVIDENCE_HALF_LIFE_SPANS * this.span, this.meanRun / this.history.thinning);
    return kind;
  }

  private favourAt(age: number): number {
    return this.now - age < this.regime.beganAt ? OUTDATED_SHARE : 1;
  }

  /** Until it has evidence, such a class guesses that its names go on at the rate that their count shows. */
  private byCount(level: number): RequestClass {
    const known = this.pooled.children[level];
    if (known) return known;
    const count = level === 0 ? 1 : 2 ** ((level - 0.5) / COUNT_LEVELS_PER_DOUBLING);
    return this.split(this.pooled, level, (age) => count / (this.countWindow + age));
  }
}
