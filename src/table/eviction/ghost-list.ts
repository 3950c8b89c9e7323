import { NameMap } from "../../util/name-map.ts";
import { type Place, Queue } from "../../util/queue.ts";
import { sha256 } from "../../wire/digest.ts";
import type { NameKey } from "../../wire/name.ts";

/** A longer name is remembered by its digest, since strangers choose the names. */
const MAX_KEY_BYTES = 96;

function idOf(key: NameKey): string {
  return key.length <= MAX_KEY_BYTES ? key : sha256(Buffer.from(key, "latin1"), 0, key.length).toString("latin1");
}

/** The names of entries that were evicted, in the order of their eviction. The policy that owns it bounds it. */
export class GhostList {
  private readonly places = new NameMap<Place<string>>();
  private readonly ids = new Queue<string>();

  get size(): number {
    return this.ids.size;
  }

  push(key: NameKey): void {
    const id = idOf(key);
    this.remove(this.places.get(id));
    this.places.add(id, this.ids.push(id));
  }

  /** Takes a name off the list. False if it was not on it. */
  take(key: NameKey): boolean {
    return this.remove(this.places.get(idOf(key)));
  }

  /** Forgets the oldest names until no more than this many are left. */
  trimTo(size: number): void {
    while (this.size > Math.max(0, size)) this.remove(this.ids.oldest);
  }

  private remove(place: Place<string> | undefined): boolean {
    if (!place) return false;
    this.ids.remove(place);
    this.places.delete(place.value);
    return true;
  }
}
