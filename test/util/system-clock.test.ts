import { performance } from "node:perf_hooks";
import { expect, onTestFinished, test, vi } from "vitest";
import { setInBatch, systemClock } from "../../src/util/system-clock.ts";

test("a reading of the clock serves 16 calls within a batch, and one outside", () => {
  let readings = 0;
  const spy = vi.spyOn(performance, "now").mockImplementation(() => ++readings);
  onTestFinished(() => spy.mockRestore());
  const calls = (length) => Array.from({ length }, () => systemClock.now());
  const before = calls(2);
  setInBatch(true);
  const within = calls(18);
  setInBatch(false);
  expect([before, within, calls(2)]).toEqual([
    [1, 2],
    [...Array(16).fill(3), 4, 4],
    [5, 6],
  ]);
});
