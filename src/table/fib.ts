import type { NameKey, NameView } from "../wire/name.ts";
import { PrefixTable } from "./prefix-table.ts";

export interface NextHop<F> {
  readonly face: F;
  readonly cost: number;
}

const NO_HOPS: readonly never[] = [];

/** The forwarding table. Each entry has at least one next hop, the cheapest first. */
export class Fib<F> {
  /** Number of next hops in all entries. */
  hopCount = 0;
  private readonly table: PrefixTable<ReadonlyArray<NextHop<F>>>;
  private readonly prefixesByFace = new Map<F, Set<NameKey>>();

  constructor(seed: number) {
    this.table = new PrefixTable(seed);
  }

  get size(): number {
    return this.table.size;
  }

  match(name: NameView): ReadonlyArray<NextHop<F>> {
    return this.table.match(name) ?? NO_HOPS;
  }

  matchKey(name: NameKey): ReadonlyArray<NextHop<F>> {
    return this.table.matchKey(name) ?? NO_HOPS;
  }

  get(prefix: NameKey): ReadonlyArray<NextHop<F>> {
    return this.table.get(prefix) ?? NO_HOPS;
  }

  /** Adds a next hop or changes its cost. True if it is new. */
  add(prefix: NameKey, face: F, cost: number): boolean {
    const hops = this.get(prefix);
    const index = hops.findIndex((hop) => hop.face === face);
    const changed = index < 0 ? [...hops, { face, cost }] : hops.with(index, { face, cost });
    this.table.set(
      prefix,
      changed.sort((a, b) => a.cost - b.cost),
    );
    if (index >= 0) return false;
    this.prefixesByFace.set(face, (this.prefixesByFace.get(face) ?? new Set<NameKey>()).add(prefix));
    this.hopCount++;
    return true;
  }

  remove(prefix: NameKey, face: F): void {
    if (!this.prefixesByFace.get(face)?.delete(prefix)) return;
    const rest = this.get(prefix).filter((hop) => hop.face !== face);
    if (rest.length > 0) this.table.set(prefix, rest);
    else this.table.delete(prefix);
    this.hopCount--;
  }

  removeFace(face: F): void {
    for (const prefix of this.prefixesByFace.get(face) ?? []) this.remove(prefix, face);
    this.prefixesByFace.delete(face);
  }

  entries(): Array<[NameKey, ReadonlyArray<NextHop<F>>]> {
    return this.table.entries();
  }
}
