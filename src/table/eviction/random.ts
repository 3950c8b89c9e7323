import type { CsEntry } from "../cs-entry.ts";
import { defineBuiltIn } from "./policy.ts";

export const random = defineBuiltIn({
  name: "random",
  describe: "Evicts an entry drawn at random.",
  create(context) {
    const entries: CsEntry[] = [];
    // Kept until it goes, so that a scheme that looks at the victim sees the one that will be evicted.
    let drawn: CsEntry | undefined;
    return {
      insert(entry) {
        entry.rank = entries.push(entry) - 1;
      },
      touch() {},
      remove(entry) {
        const last = entries.pop()!;
        if (last !== entry) {
          entries[entry.rank] = last;
          last.rank = entry.rank;
        }
        if (drawn === entry) drawn = undefined;
      },
      victim() {
        drawn ??= entries[Math.floor(context.random() * entries.length)]!;
        return drawn;
      },
    };
  },
});
