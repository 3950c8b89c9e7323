import { expect, test } from "vitest";
import { executeJobs, jobsOf } from "../../src/experiment/run/runner.ts";
import { planOf } from "../support/scenario.ts";

test("a free thread prefers a run of its last scheme, but looks no further ahead than there are threads", async () => {
  const compare = ["lce", "lcd", "lce", "lcd", "lce", "lce", "lcd"].map((scheme, run) => ({ scheme, label: `${run}` }));
  const plan = await planOf({ topology: { chain: 1 }, workload: { zipf: { requests: 1 } }, compare });
  const taken = [[], []];
  let release;
  const held = new Promise((resolve) => {
    release = resolve;
  });
  const slow = ({ run }) => taken[0].push(run) && held;
  const quick = async ({ run }) => taken[1].push(run) === 6 && release();
  await executeJobs(
    jobsOf([{ plan }]),
    [slow, quick],
    () => {},
    () => {},
  );
  expect(taken).toEqual([[0], [1, 3, 2, 4, 5, 6]]);
});
