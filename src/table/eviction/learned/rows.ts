// A cache's entries, each with a few whole numbers, in a form from which samples can be drawn.
// Worths change with every request, so no order could be kept.
import { Candidates } from "./candidates.ts";
import type { Learner } from "./learner.ts";
import { MAX_AGE, type RequestClass } from "./request-class.ts";

const PAGE_BITS = 8;
const PAGE_ROWS = 1 << PAGE_BITS;
/** Rows drawn for a choice after an eviction, and for one while the last choice is still there. */
const [SAMPLE_ROWS, FURTHER_ROWS] = [8, 2];
/** Rows that are searched, for each choice, for one from before a change of regime. */
const SEARCH_STEP = 64;
export const NO_ROW = -1;
/** Every row begins with the time and the class of the entry's last request. The owner's fields follow. */
const ASKED_AT = 0;
const CLASS = 1;
export const FIRST_OWN_FIELD = 2;

/** The rows lie in small pages, so that growing never copies them all. They are numbered from 0, without gaps. */
export class Rows<Entry> {
  length = 0;
  private readonly entries: Entry[][] = [];
  private readonly fields: Int32Array[] = [];
  private readonly candidates = new Candidates();
  private hasRemoved = false;
  /** How far the search has come for rows from before the regime that began at `searchedFor`. */
  private searchRow = 0;
  private searchedFor = Number.NEGATIVE_INFINITY;

  /** `worthOf` may return `enough` for any row that is worth that or more. */
  constructor(
    private readonly learner: Learner,
    private readonly width: number,
    private readonly random: () => number,
    private readonly worthOf: (row: number, enough: number) => number,
  ) {}

  /** Four bytes for each field, and eight for the reference to the entry. */
  get bytes(): number {
    return this.length * (4 * this.width + 8);
  }

  entryAt(row: number): Entry {
    return this.entries[row >> PAGE_BITS]![row % PAGE_ROWS]!;
  }

  /** The row's fields lie in this page, from `startOf(row)` on. */
  pageOf(row: number): Int32Array {
    return this.fields[row >> PAGE_BITS]!;
  }

  startOf(row: number): number {
    return (row & (PAGE_ROWS - 1)) * this.width;
  }

  get(row: number, field: number): number {
    return this.pageOf(row)[this.startOf(row) + field]!;
  }

  /** Keeps the lower 32 bits. */
  set(row: number, field: number, value: number): void {
    this.pageOf(row)[this.startOf(row) + field] = value;
  }

  /** Notes the entry's latest request. */
  touch(row: number, kind: RequestClass, askedAt = this.learner.now): void {
    this.set(row, ASKED_AT, askedAt);
    this.set(row, CLASS, kind.id);
  }

  ageOf(row: number): number {
    return Math.min(MAX_AGE, (this.learner.now - this.get(row, ASKED_AT)) >>> 0);
  }

  classOf(row: number): RequestClass {
    return this.learner.classes[this.get(row, CLASS)]!;
  }

  add(entry: Entry): number {
    const page = this.length >> PAGE_BITS;
    this.entries[page] ??= [];
    this.fields[page] ??= new Int32Array(PAGE_ROWS * this.width);
    this.entries[page].push(entry);
    return this.length++;
  }

  /** The last row takes this one's number. Returns its entry, unless it is the one removed. */
  remove(row: number): Entry | undefined {
    const last = --this.length;
    const moved = this.entries[last >> PAGE_BITS]!.pop()!;
    this.candidates.drop(row);
    this.candidates.renumber(last, row);
    this.hasRemoved = true;
    if (row === last) return undefined;
    this.entries[row >> PAGE_BITS]![row % PAGE_ROWS] = moved;
    for (let field = 0; field < this.width; field++) this.set(row, field, this.get(last, field));
    return moved;
  }

  /**
   * The row of least worth that samples have found, or NO_ROW if there are none. A sample is a run of rows from
   * a random place, since scattered rows would each miss the processor's cache.
   */
  weakest(): number {
    const { candidates, length } = this;
    if (length === 0) return NO_ROW;
    const outdated = this.searchOutdated();
    if (outdated !== undefined) candidates.offer(outdated, this.worthOf(outdated, Number.POSITIVE_INFINITY));
    const draws = Math.min(this.hasRemoved || candidates.size === 0 ? SAMPLE_ROWS : FURTHER_ROWS, length);
    this.hasRemoved = false;
    for (let i = 0, row = Math.floor(this.random() * length); i < draws; i++, row = row + 1 === length ? 0 : row + 1)
      candidates.offer(row, this.worthOf(row, candidates.bar));
    // A candidate may have been hit since it was found. Once brought up to date it is the weakest, or another is.
    for (let row = NO_ROW; row !== candidates.firstRow; ) {
      row = candidates.firstRow;
      candidates.reviseFirst(this.worthOf(row, Number.POSITIVE_INFINITY));
    }
    return candidates.firstRow;
  }

  /** That of the row which `weakest` has just returned. */
  get leastWorth(): number {
    return this.candidates.firstWorth;
  }

  /** A row from before a change of regime. Samples alone would miss the last few, and evict new entries instead. */
  private searchOutdated(): number | undefined {
    const { beganAt } = this.learner.regime;
    if (beganAt !== this.searchedFor) [this.searchedFor, this.searchRow] = [beganAt, 0];
    if (beganAt < 0) return undefined;
    const regimeAge = this.learner.now - beganAt;
    for (const end = Math.min(this.length, this.searchRow + SEARCH_STEP); this.searchRow < end; this.searchRow++)
      if (this.ageOf(this.searchRow) > regimeAge) return this.searchRow;
    return undefined;
  }
}
