// Long jobs, such as listing or moving a large table, are cut into steps so that packets are forwarded in between.

/** A job that yields after each millisecond or so of work. A small one never yields. Tables may change at a yield. */
export type Steps<T = void> = Generator<void, T>;

export interface StepRunner {
  /** Takes the first step at once, and each further one in a turn of its own. */
  runSteps(steps: Steps): void;
}

/** For a caller that can wait. */
export function resultOf<T>(runner: StepRunner, steps: Steps<T>): Promise<T> {
  return new Promise((resolve, reject) => {
    function* settle(): Steps {
      try {
        resolve(yield* steps);
      } catch (error) {
        reject(error);
      }
    }
    runner.runSteps(settle());
  });
}

/** Takes all steps at once. */
export function finish<T>(steps: Steps<T>): T {
  for (;;) {
    const { done, value } = steps.next();
    if (done) return value;
  }
}

/** Visits so many items in each step. */
export function* forEachInSteps<T>(items: Iterable<T>, perStep: number, visit: (item: T) => void): Steps {
  let count = 0;
  for (const item of items) {
    visit(item);
    if (++count % perStep === 0) yield;
  }
}

export function* mapInSteps<T, Result>(items: Iterable<T>, perStep: number, map: (item: T) => Result): Steps<Result[]> {
  const results: Result[] = [];
  yield* forEachInSteps(items, perStep, (item) => results.push(map(item)));
  return results;
}

/** Work is counted in visits to a row of numbers, which take some tens of nanoseconds. */
const WORK_PER_STEP = 16_384;
/** The work of pinning a cache entry, and that of making a chunk's name and looking for it in the cache. */
export const ENTRY_WORK = 32;
export const LOOK_UP_WORK = 128;

/** Counts the work of a job that has many loops, so that it yields as often whether they are short or long. */
export class Pace {
  private left = WORK_PER_STEP;

  /** Counts work that was done. True if it is time to yield. */
  isDue(work: number): boolean {
    this.left -= work;
    if (this.left > 0) return false;
    this.left = WORK_PER_STEP;
    return true;
  }

  /** Visits the numbers from 0 to `count` - 1. */
  *repeat(count: number, visit: (index: number) => void, workEach = 1): Steps {
    for (let index = 0; index < count; index++) {
      visit(index);
      if (this.isDue(workEach)) yield;
    }
  }
}

/** The numbers from 0 to `count` - 1, by ascending key. Those with equal keys keep their order. */
export function* rankInSteps(count: number, keyOf: (index: number) => number, pace: Pace): Steps<Uint32Array> {
  const keys = new Float64Array(count);
  let [ranking, merged] = [new Uint32Array(count), new Uint32Array(count)];
  yield* pace.repeat(count, (index) => {
    keys[index] = keyOf(index);
    ranking[index] = index;
  });
  // A merge sort: each pass joins pairs of sorted runs.
  for (let run = 1; run < count; run *= 2) {
    let [left, middle, right, end] = [0, 0, 0, 0];
    yield* pace.repeat(count, (at) => {
      if (at === end) {
        left = at;
        right = middle = Math.min(count, at + run);
        end = Math.min(count, middle + run);
      }
      const takesLeft = right === end || (left < middle && keys[ranking[left]!]! <= keys[ranking[right]!]!);
      merged[at] = ranking[takesLeft ? left++ : right++]!;
    });
    [ranking, merged] = [merged, ranking];
  }
  return ranking;
}

const SORTED_PER_STEP = 1024;
const MERGED_PER_STEP = 8192;

function* merge(left: readonly string[], right: readonly string[]): Steps<string[]> {
  const merged: string[] = [];
  for (let [l, r] = [0, 0]; l < left.length || r < right.length; ) {
    const next = r === right.length || (l < left.length && left[l]! <= right[r]!) ? left[l++]! : right[r++]!;
    if (next !== merged[merged.length - 1]) merged.push(next);
    if ((l + r) % MERGED_PER_STEP === 0) yield;
  }
  return merged;
}

/** The keys in ascending order, each once. */
export function* sortInSteps(keys: Iterable<string>): Steps<string[]> {
  const runs: string[][] = [];
  const run = new Set<string>();
  for (const key of keys) {
    if (run.add(key).size < SORTED_PER_STEP) continue;
    runs.push([...run].sort());
    run.clear();
    yield;
  }
  runs.push([...run].sort());
  while (runs.length > 1) {
    runs.push(yield* merge(runs.shift()!, runs.shift()!));
    yield;
  }
  return runs[0]!;
}
