import { NameMap } from "../../util/name-map.ts";
import { type Place, Queue } from "../../util/queue.ts";
import type { NameKey } from "../../wire/name.ts";

type Row<Value> = [key: NameKey, value: Value];

/** A long name counts as several, so that strangers cannot swell the table with long ones. */
function weightOf(key: NameKey): number {
  return 1 + (key.length >> 7);
}

/** An LRU table of about so many names. One of `lru-cache` with 100,000 would stop forwarding whenever its Map is rebuilt. */
export class NameCache<Value> {
  private readonly places = new NameMap<Place<Row<Value>>>();
  private readonly order = new Queue<Row<Value>>();
  private weight = 0;

  constructor(private readonly names: number) {}

  get size(): number {
    return this.order.size;
  }

  /** Counts as a use, as `set` does and `peek` does not. */
  get(key: NameKey): Value | undefined {
    return this.use(key)?.[1];
  }

  peek(key: NameKey): Value | undefined {
    return this.places.get(key)?.value[1];
  }

  set(key: NameKey, value: Value): void {
    const row = this.use(key);
    if (row) row[1] = value;
    if (row || weightOf(key) > this.names) return;
    this.places.add(key, this.order.push([key, value]));
    this.weight += weightOf(key);
    while (this.weight > this.names) this.delete(this.order.oldest!.value[0]);
  }

  /** False if the name was not there. */
  delete(key: NameKey): boolean {
    const place = this.places.get(key);
    if (!place) return false;
    this.places.delete(key);
    this.order.remove(place);
    this.weight -= weightOf(key);
    return true;
  }

  /** At most so many rows, from the one used last. */
  latest(count: number): Array<Readonly<Row<Value>>> {
    const rows: Array<Row<Value>> = [];
    for (let place = this.order.newest; place && rows.length < count; place = place.older) rows.push(place.value);
    return rows;
  }

  private use(key: NameKey): Row<Value> | undefined {
    const place = this.places.get(key);
    if (place) this.order.moveToEnd(place);
    return place?.value;
  }
}
