import { defineBuiltIn } from "./policy.ts";
import { SingleQueue } from "./single-queue.ts";

export const lru = defineBuiltIn({
  name: "lru",
  describe: "Evicts the entry that was used least recently.",
  create: () => new SingleQueue(true),
});
