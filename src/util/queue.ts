/** A value's place in a Queue. */
export interface Place<Value> {
  readonly value: Value;
  older: Place<Value> | undefined;
  newer: Place<Value> | undefined;
}

/**
 * Values in the order of their arrival, any of which can be taken out by its place. It is a linked list, since a Set
 * of very many stops the event loop whenever it is rebuilt.
 */
export class Queue<Value> {
  size = 0;
  oldest: Place<Value> | undefined = undefined;
  newest: Place<Value> | undefined = undefined;
  /** The place that `walk` comes to next. */
  private ahead: Place<Value> | undefined = undefined;

  push(value: Value): Place<Value> {
    return this.append({ value, older: undefined, newer: undefined });
  }

  /** The place must be in this queue. */
  remove(place: Place<Value>): void {
    const { older, newer } = place;
    if (older) older.newer = newer;
    else this.oldest = newer;
    if (newer) newer.older = older;
    else this.newest = older;
    if (this.ahead === place) this.ahead = newer;
    place.older = place.newer = undefined;
    this.size--;
  }

  moveToEnd(place: Place<Value>): void {
    this.remove(place);
    this.append(place);
  }

  /** Oldest first, and one walk at a time. Values may leave meanwhile; those that arrive meanwhile may be missed. */
  *walk(): Generator<Value> {
    for (this.ahead = this.oldest; this.ahead; ) {
      const { value, newer } = this.ahead;
      this.ahead = newer;
      yield value;
    }
  }

  private append(place: Place<Value>): Place<Value> {
    place.older = this.newest;
    if (this.newest) this.newest.newer = place;
    else this.oldest = place;
    this.newest = place;
    this.size++;
    return place;
  }
}
