import type { CsEntry } from "../cs-entry.ts";
import { defineBuiltIn } from "./policy.ts";

const PAGE_ENTRIES = 1024;

export const random = defineBuiltIn({
  name: "random",
  describe: "Evicts an entry drawn at random.",
  create(context) {
    // An entry's rank is its place in these. They are small, so that growing never copies all entries.
    const pages: CsEntry[][] = [];
    let count = 0;
    const pageOf = (rank: number): CsEntry[] => (pages[Math.floor(rank / PAGE_ENTRIES)] ??= []);
    // Kept until it goes, so that a scheme that looks at the victim sees the one that will be evicted.
    let drawn: CsEntry | undefined;
    return {
      insert(entry) {
        entry.rank = count++;
        pageOf(entry.rank).push(entry);
      },
      touch() {},
      remove(entry) {
        const last = pageOf(--count).pop()!;
        if (last !== entry) {
          pageOf(entry.rank)[entry.rank % PAGE_ENTRIES] = last;
          last.rank = entry.rank;
        }
        if (drawn === entry) drawn = undefined;
      },
      victim() {
        if (drawn) return drawn;
        const rank = Math.floor(context.random() * count);
        drawn = pageOf(rank)[rank % PAGE_ENTRIES]!;
        return drawn;
      },
    };
  },
});
