const ROWS = 3;
const MULTIPLIERS = Int32Array.from({ length: ROWS }, (_, row) => 0x9e3779b1 + 0x632be5ac * row);
const MAX_COUNT = 255;
const MAX_COUNTERS = 1 << 24;

/** How often each name has been asked for lately: a count-min sketch that is halved once per window. */
export class History {
  /** Requests seen. This is the scheme's only clock, so it behaves alike at any rate of traffic. */
  time = 0;
  /** The requests that the counts stand for, halved along with them. */
  span: number;
  private readonly counts: Uint8Array;
  private untilHalving: number;

  constructor(
    readonly window: number,
    private readonly salt: number,
  ) {
    this.counts = new Uint8Array(Math.min(MAX_COUNTERS, 2 ** Math.ceil(Math.log2(Math.max(4096, 4 * window)))));
    this.untilHalving = this.span = window;
  }

  /** `fading` is how much of a request it counts as towards the next halving. */
  record(hash: number, fading: number): void {
    this.add(hash, 1);
    this.time++;
    this.span++;
    this.untilHalving -= fading;
    if (this.untilHalving > 0) return;
    const words = new Uint32Array(this.counts.buffer);
    for (let i = 0; i < words.length; i++) words[i] = (words[i]! >>> 1) & 0x7f7f7f7f;
    this.untilHalving = this.window;
    this.span /= 2;
  }

  /** Adds requests to a name's count, or takes them off. Returns by how much it changed. */
  add(hash: number, requests: number): number {
    const { counts } = this;
    const before = this.count(hash);
    const after = Math.max(0, Math.min(MAX_COUNT, before + requests));
    for (let row = 0; row < ROWS; row++) {
      const slot = this.slot(hash, row);
      // Raising only the lowest counters keeps other names' collisions from adding up.
      counts[slot] = requests > 0 ? Math.max(counts[slot]!, after) : Math.max(0, counts[slot]! + after - before);
    }
    return after - before;
  }

  count(hash: number): number {
    let least = MAX_COUNT;
    for (let row = 0; row < ROWS; row++) least = Math.min(least, this.counts[this.slot(hash, row)]!);
    return least;
  }

  private slot(hash: number, row: number): number {
    const mixed = Math.imul(hash ^ this.salt, MULTIPLIERS[row]!);
    return (mixed ^ (mixed >>> 15)) & (this.counts.length - 1);
  }
}
