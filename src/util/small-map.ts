/** A Map for where there are very many, and most have one entry. That one takes a quarter of a Map's memory. */
export class SmallMap<Key extends object, Value extends object> {
  private firstKey: Key | undefined = undefined;
  private firstValue: Value | undefined = undefined;
  private rest: Map<Key, Value> | undefined = undefined;

  get size(): number {
    return (this.firstKey ? 1 : 0) + (this.rest?.size ?? 0);
  }

  get(key: Key): Value | undefined {
    return key === this.firstKey ? this.firstValue : this.rest?.get(key);
  }

  set(key: Key, value: Value): this {
    if (this.size === 0) this.firstKey = key;
    if (key === this.firstKey) this.firstValue = value;
    else this.rest = (this.rest ?? new Map()).set(key, value);
    return this;
  }

  delete(key: Key): void {
    if (key === this.firstKey) this.firstKey = this.firstValue = undefined;
    else this.rest?.delete(key);
  }

  /** In the order of insertion. */
  keys(): Key[] {
    return [...(this.firstKey ? [this.firstKey] : []), ...(this.rest?.keys() ?? [])];
  }
}
