import { EntryList } from "./entry-list.ts";
import { defineBuiltIn } from "./policy.ts";

export const fifo = defineBuiltIn({
  name: "fifo",
  describe: "Evicts the entry that was admitted first.",
  create() {
    const queue = new EntryList();
    return {
      insert: (entry) => queue.push(entry),
      touch() {},
      remove: (entry) => queue.remove(entry),
      victim: () => queue.oldest!,
    };
  },
});
