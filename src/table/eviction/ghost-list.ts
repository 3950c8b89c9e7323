import { NameMap } from "../../util/name-map.ts";
import { sha256 } from "../../wire/digest.ts";
import type { NameKey } from "../../wire/name.ts";

/** A longer name is remembered by its digest, since strangers choose the names. */
const MAX_KEY_BYTES = 96;

interface Ghost {
  readonly id: string;
  older: Ghost | undefined;
  newer: Ghost | undefined;
}

function idOf(key: NameKey): string {
  return key.length <= MAX_KEY_BYTES ? key : sha256(Buffer.from(key, "latin1"), 0, key.length).toString("latin1");
}

/** The names of entries that were evicted, in the order of their eviction. The policy that owns it bounds it. */
export class GhostList {
  private readonly ghosts = new NameMap<Ghost>();
  private oldest: Ghost | undefined;
  private newest: Ghost | undefined;

  get size(): number {
    return this.ghosts.size;
  }

  push(key: NameKey): void {
    const ghost: Ghost = { id: idOf(key), older: undefined, newer: undefined };
    this.unlink(this.ghosts.get(ghost.id));
    ghost.older = this.newest;
    if (this.newest) this.newest.newer = ghost;
    else this.oldest = ghost;
    this.newest = ghost;
    this.ghosts.add(ghost.id, ghost);
  }

  /** Takes a name off the list. False if it was not on it. */
  take(key: NameKey): boolean {
    return this.unlink(this.ghosts.get(idOf(key)));
  }

  /** Forgets the oldest names until no more than this many are left. */
  trimTo(size: number): void {
    while (this.size > Math.max(0, size)) this.unlink(this.oldest);
  }

  private unlink(ghost: Ghost | undefined): boolean {
    if (!ghost) return false;
    const { older, newer } = ghost;
    if (older) older.newer = newer;
    else this.oldest = newer;
    if (newer) newer.older = older;
    else this.newest = older;
    this.ghosts.delete(ghost.id);
    return true;
  }
}
