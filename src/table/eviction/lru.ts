import { EntryList } from "./entry-list.ts";
import { defineBuiltIn } from "./policy.ts";

export const lru = defineBuiltIn({
  name: "lru",
  describe: "Evicts the entry that was used least recently.",
  create() {
    const queue = new EntryList();
    return {
      insert: (entry) => queue.push(entry),
      touch(entry) {
        queue.remove(entry);
        queue.push(entry);
      },
      remove: (entry) => queue.remove(entry),
      victim: () => queue.oldest!,
    };
  },
});
