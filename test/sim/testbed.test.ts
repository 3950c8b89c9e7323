import { expect, test } from "vitest";
import { onLoopback } from "../../src/lab/loopback.ts";
import { setupOf } from "../support/scenario.ts";

test("a testbed ends although one of its daemons is stuck", async () => {
  const setup = await setupOf({ topology: { chain: 1 }, workload: { zipf: { requests: 1 } } });
  const daemon = await onLoopback(setup, async ({ routers }) => {
    routers.processes[0].kill("SIGSTOP");
    return routers.processes[0];
  });
  expect(daemon.signalCode).toBe("SIGKILL");
});
