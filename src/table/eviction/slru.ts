import type { CsEntry } from "../cs-entry.ts";
import { EntryList } from "./entry-list.ts";
import { defineBuiltIn } from "./policy.ts";

const PROBATION = 0;
const PROTECTED = 1;

export const slru = defineBuiltIn({
  name: "slru",
  describe: "Segmented LRU: an entry is on probation until its first hit, so a scan cannot flush the cache.",
  options: {
    protected: { type: "number", default: 0.8, min: 0, max: 1, describe: "Largest share of entries past probation." },
  },
  create(_, options) {
    const segments = [new EntryList(), new EntryList()] as const;

    function place(entry: CsEntry, segment: 0 | 1): void {
      entry.rank = segment;
      segments[segment].push(entry);
    }

    function remove(entry: CsEntry): void {
      segments[entry.rank]!.remove(entry);
    }

    return {
      insert: (entry) => place(entry, PROBATION),
      touch(entry) {
        remove(entry);
        place(entry, PROTECTED);
        const all = segments[PROBATION].size + segments[PROTECTED].size;
        if (segments[PROTECTED].size <= options.protected * all) return;
        const demoted = segments[PROTECTED].oldest!;
        remove(demoted);
        place(demoted, PROBATION);
      },
      remove,
      victim: () => segments[PROBATION].oldest ?? segments[PROTECTED].oldest!,
    };
  },
});
