import type { CsEntry } from "../cs-entry.ts";
import { EntryList } from "./entry-list.ts";
import type { EvictionPolicy } from "./policy.ts";

/** LRU and FIFO, which differ only in whether a hit moves an entry to the back of the queue. */
export class SingleQueue extends EntryList implements EvictionPolicy<CsEntry> {
  constructor(private readonly requeuesHits: boolean) {
    super();
  }

  insert(entry: CsEntry): void {
    this.push(entry);
  }

  touch(entry: CsEntry): void {
    if (!this.requeuesHits) return;
    this.remove(entry);
    this.push(entry);
  }

  victim(): CsEntry {
    return this.oldest!;
  }
}
