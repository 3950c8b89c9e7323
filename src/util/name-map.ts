import { hashOf } from "./name-hash.ts";

/** A Map of this size grows within a millisecond or so. */
const SPLIT_SIZE = 4096;
const SHARDS = 256;

/** A Map for millions of strings. It is divided by hash into small ones, so that growing never stops the event loop. */
export class NameMap<Value> {
  size = 0;
  private shards = [new Map<string, Value>()];

  get(key: string): Value | undefined {
    return this.shardOf(key).get(key);
  }

  /** The key must not be in the map. */
  add(key: string, value: Value): void {
    if (++this.size === SPLIT_SIZE && this.shards.length === 1) this.split();
    this.shardOf(key).set(key, value);
  }

  /** The key must be in the map. */
  delete(key: string): void {
    this.shardOf(key).delete(key);
    this.size--;
  }

  private shardOf(key: string): Map<string, Value> {
    return this.shards[this.shards.length === 1 ? 0 : hashOf(key) % SHARDS]!;
  }

  private split(): void {
    const whole = this.shards[0]!;
    this.shards = Array.from({ length: SHARDS }, () => new Map());
    for (const [key, value] of whole) this.shardOf(key).set(key, value);
  }
}
