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
