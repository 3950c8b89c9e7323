import type { CsEntry } from "../cs-entry.ts";

/** A queue threaded through the entries themselves, so that moving one needs no look-up. */
export class EntryList {
  oldest: CsEntry | undefined = undefined;
  size = 0;
  private newest: CsEntry | undefined = undefined;

  push(entry: CsEntry): void {
    entry.older = this.newest;
    if (this.newest) this.newest.newer = entry;
    else this.oldest = entry;
    this.newest = entry;
    this.size++;
  }

  remove(entry: CsEntry): void {
    const { older, newer } = entry;
    if (older) older.newer = newer;
    else this.oldest = newer;
    if (newer) newer.older = older;
    else this.newest = older;
    entry.older = entry.newer = undefined;
    this.size--;
  }
}
