import { type Pace, rankInSteps, type Steps } from "../../util/steps.ts";

export interface Candidate {
  /** For each chunk from the first that the router may hold: its worth, and its share of the cache. */
  readonly worth: Float64Array;
  readonly cost: Float64Array;
}

/**
 * The videos' chunks, cut into stretches of falling worth per cost. A range has no gaps, so a chunk that is worth
 * more than those before it can only be had with them, and they form one stretch. There may be a million, so they
 * are rows of these columns.
 */
class Stretches {
  count = 0;
  readonly candidates: Uint32Array;
  readonly starts: Uint32Array;
  readonly ends: Uint32Array;
  readonly worths: Float64Array;
  readonly costs: Float64Array;

  constructor(chunks: number) {
    this.candidates = new Uint32Array(chunks);
    this.starts = new Uint32Array(chunks);
    this.ends = new Uint32Array(chunks);
    this.worths = new Float64Array(chunks);
    this.costs = new Float64Array(chunks);
  }

  /** Adds a candidate's next chunk. */
  add(candidate: number, chunk: number, chunkWorth: number, chunkCost: number): void {
    const { starts, worths, costs } = this;
    let [row, start, worth, cost] = [this.count, chunk, chunkWorth, chunkCost];
    while (start > 0 && worths[row - 1]! * cost <= worth * costs[row - 1]!) {
      start = starts[--row]!;
      worth += worths[row]!;
      cost += costs[row]!;
    }
    this.candidates[row] = candidate;
    starts[row] = start;
    this.ends[row] = chunk + 1;
    worths[row] = worth;
    costs[row] = cost;
    this.count = row + 1;
  }
}

/** How many chunks of each candidate to hold: greedily, by worth per cost, until `budget` of the cache is used. */
export function* chooseLengths(candidates: readonly Candidate[], budget: number, pace: Pace): Steps<number[]> {
  const stretches = new Stretches(candidates.reduce((sum, { worth }) => sum + worth.length, 0));
  for (const [candidate, { worth, cost }] of candidates.entries())
    yield* pace.repeat(worth.length, (chunk) => stretches.add(candidate, chunk, worth[chunk]!, cost[chunk]!));
  const { count, starts, ends, worths, costs } = stretches;
  const ranking = yield* rankInSteps(count, (row) => -worths[row]! / costs[row]!, pace);

  const lengths = candidates.map(() => 0);
  let left = budget + 1e-9;
  yield* pace.repeat(count, (rank) => {
    const row = ranking[rank]!;
    const candidate = stretches.candidates[row]!;
    const { cost } = candidates[candidate]!;
    if (worths[row]! <= 0 || lengths[candidate] !== starts[row]) return;
    for (; lengths[candidate]! < ends[row]! && cost[lengths[candidate]!]! <= left; lengths[candidate]!++)
      left -= cost[lengths[candidate]!]!;
  });
  return lengths;
}
