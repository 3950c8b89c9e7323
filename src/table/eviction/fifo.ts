import { defineBuiltIn } from "./policy.ts";
import { SingleQueue } from "./single-queue.ts";

export const fifo = defineBuiltIn({
  name: "fifo",
  describe: "Evicts the entry that was admitted first.",
  create: () => new SingleQueue(false),
});
