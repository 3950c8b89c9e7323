import { LargeMap } from "../util/large-map.ts";
import { forEachInSteps, type Steps } from "../util/steps.ts";
import type { NameKey, NameView } from "../wire/name.ts";
import { PrefixTable } from "./prefix-table.ts";

export interface NextHop<F> {
  /** The prefix of its FIB entry. */
  readonly prefix: NameKey;
  readonly face: F;
  readonly cost: number;
}

const REMOVED_PER_STEP = 512;
const NO_HOPS: readonly never[] = [];

/** The index after the last hop that costs no more than this, so that equal costs keep the order in which they came. */
function placeFor(hops: ReadonlyArray<NextHop<unknown>>, cost: number): number {
  let [low, high] = [0, hops.length];
  while (low < high) {
    const middle = (low + high) >> 1;
    if (hops[middle]!.cost <= cost) low = middle + 1;
    else high = middle;
  }
  return low;
}

/**
 * The forwarding table. Each entry has at least one next hop, the cheapest first.
 * An entry's list is changed in place: copy it before adding or removing next hops in a loop over it.
 */
export class Fib<F> {
  /** Number of next hops in all entries. */
  hopCount = 0;
  private readonly table: PrefixTable<Array<NextHop<F>>>;
  private readonly hopsByFace = new Map<F, LargeMap<NameKey, NextHop<F>>>();
  /** The faces whose next hops are being removed. Look-ups do not show those. */
  private readonly leaving = new Set<F>();

  constructor(seed: number) {
    this.table = new PrefixTable(seed);
  }

  get size(): number {
    return this.table.size;
  }

  match(name: NameView): ReadonlyArray<NextHop<F>> {
    const hops = this.table.match(name) ?? NO_HOPS;
    return this.leaving.size > 0 && this.purge(hops) ? this.match(name) : hops;
  }

  matchKey(name: NameKey): ReadonlyArray<NextHop<F>> {
    const hops = this.table.matchKey(name) ?? NO_HOPS;
    return this.purge(hops) ? this.matchKey(name) : hops;
  }

  get(prefix: NameKey): ReadonlyArray<NextHop<F>> {
    const hops = this.table.get(prefix) ?? NO_HOPS;
    this.purge(hops);
    return hops;
  }

  has(prefix: NameKey, face: F): boolean {
    return this.hopsByFace.get(face)?.has(prefix) ?? false;
  }

  /** Adds a next hop or changes its cost. True if it is new. */
  add(prefix: NameKey, face: F, cost: number): boolean {
    const own = this.hopsByFace.get(face) ?? new LargeMap<NameKey, NextHop<F>>();
    const old = own.get(prefix);
    if (old?.cost === cost) return false;
    const hop = { prefix, face, cost };
    const hops = this.table.get(prefix);
    if (hops) {
      if (old) hops.splice(hops.indexOf(old), 1);
      hops.splice(placeFor(hops, cost), 0, hop);
    } else {
      this.table.set(prefix, [hop]);
    }
    this.hopsByFace.set(face, own.set(prefix, hop));
    if (!old) this.hopCount++;
    return !old;
  }

  remove(prefix: NameKey, face: F): void {
    const own = this.hopsByFace.get(face);
    const hop = own?.get(prefix);
    if (!own || !hop) return;
    own.delete(prefix);
    const hops = this.table.get(prefix)!;
    hops.splice(hops.indexOf(hop), 1);
    if (hops.length === 0) this.table.delete(prefix);
    this.hopCount--;
  }

  /** Look-ups no longer find the face once the first step has begun. */
  *removeFace(face: F): Steps {
    this.leaving.add(face);
    const hops = this.hopsByFace.get(face)?.values() ?? [];
    yield* forEachInSteps(hops, REMOVED_PER_STEP, ({ prefix }) => this.remove(prefix, face));
    this.hopsByFace.delete(face);
    this.leaving.delete(face);
  }

  /** In no useful order. The table may change meanwhile. */
  prefixes(): Iterable<NameKey> {
    return this.table.prefixes();
  }

  /** In canonical name order. */
  prefixesUnder(prefix: NameKey): NameKey[] {
    return this.table.prefixesUnder(prefix);
  }

  entries(): Array<[NameKey, ReadonlyArray<NextHop<F>>]> {
    return this.table.entries();
  }

  /** Removes, ahead of their turn, those of an entry's next hops whose faces are leaving. True if there were any. */
  private purge(hops: ReadonlyArray<NextHop<F>>): boolean {
    if (this.leaving.size === 0) return false;
    const dead = hops.filter(({ face }) => this.leaving.has(face));
    for (const { prefix, face } of dead) this.remove(prefix, face);
    return dead.length > 0;
  }
}
