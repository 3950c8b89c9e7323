// Follows viewers through streams, to say when the next of them will want a given segment.

/** Viewers that are followed in one stream. */
const MAX_CURSORS = 8;
/** Steps that a viewer must have taken before it is expected to go on. */
const PROVEN_STEPS = 3;
/** A request this many segments ahead of a cursor, or behind it, is still the same viewer's. */
const AHEAD_SEGMENTS = 4;
const BEHIND_SEGMENTS = 64;
/** A viewer has left once it has been silent for this many of its usual steps, and this many requests more. */
const SILENT_STEPS = 16;
const SILENT_REQUESTS = 256;
/** Requests over which the size of a segment is averaged. */
const SIZING_REQUESTS = 4096;
/** Repeated requests over which `isOrderly` is judged. */
const JUDGED_RETURNS = 1024;

/** One viewer's place. Segments are numbers as names give them, in 32 bits; times count requests. */
class Cursor {
  segment: number;
  at: number;
  /** Times that it has moved on. */
  steps = 0;
  requests = 1;

  constructor(
    readonly face: number,
    readonly firstSegment: number,
    readonly firstAt: number,
    /** The highest layer that it has asked for. */
    public layer: number,
    /** What the number is thought to grow by for each segment. DASH may number segments by their start times. */
    public stride: number,
  ) {
    this.segment = firstSegment;
    this.at = firstAt;
  }

  hasLeft(now: number): boolean {
    return this.steps > 0 && now - this.at > SILENT_REQUESTS + (SILENT_STEPS * (this.at - this.firstAt)) / this.steps;
  }

  /** Takes the request as this viewer's, if it fits. Whoever asks for the first segment again later is a new viewer. */
  follow(segment: number, layer: number, now: number): boolean {
    const ahead = (segment - this.segment) | 0;
    if (ahead < 0 && (ahead < -BEHIND_SEGMENTS || ((segment - this.firstSegment) | 0) <= 0)) return false;
    if (ahead > AHEAD_SEGMENTS && Math.abs(ahead - this.stride) > this.stride / BEHIND_SEGMENTS) return false;
    if (this.hasLeft(now)) return false;
    if (ahead > 0) {
      this.segment = segment;
      this.steps++;
    }
    this.layer = Math.max(this.layer, layer);
    this.at = now;
    return true;
  }
}

/** The viewer that will come to a segment first. */
export interface Arrival {
  /** Requests until then. */
  dueIn: number;
  /** The way that it still has to go, over the way that it has come. The larger, the likelier that it stops short. */
  stretch: number;
}

const arrival: Arrival = { dueIn: 0, stretch: 0 };

/** Where the viewers of one stream are, and how fast they move. */
export class Audience {
  /** Chunks in a usual segment, judged by the numbers of those that are asked for. */
  segmentSize = 1;
  private requests = 0;
  private hasMoved = false;
  private returns = 0;
  /** The share of repeated requests that took a viewer one step further. */
  private steppingShare = 0;
  private readonly cursors: Cursor[] = [];

  /** Whether names come back mostly in order, as a stream's do and those of a numbered catalogue do not. */
  get isOrderly(): boolean {
    return this.steppingShare > 0.75;
  }

  /** `isReturn` says that the name has been asked for before. Returns how many requests this viewer has made. */
  record(face: number, segment: number, layer: number, chunk: number, isReturn: boolean, now: number): number {
    const { cursors } = this;
    if (isReturn) this.returns = Math.min(JUDGED_RETURNS, this.returns + 1);
    const weight = isReturn ? 1 / this.returns : 0;
    this.steppingShare *= 1 - weight;
    this.requests = Math.min(SIZING_REQUESTS, this.requests + 1);
    this.segmentSize += (2 * chunk + 1 - this.segmentSize) / this.requests;
    let idlest = 0;
    let stride = 0;
    for (let index = 0; index < cursors.length; index++) {
      const cursor = cursors[index]!;
      if (cursor.face === face) {
        const { steps } = cursor;
        if (cursor.follow(segment, layer, now)) {
          if (cursor.steps > steps) this.steppingShare += weight;
          this.hasMoved ||= cursor.steps >= PROVEN_STEPS;
          return ++cursor.requests;
        }
        const ahead = (segment - cursor.segment) | 0;
        if (cursor.steps === 0 && ahead > 0 && (stride === 0 || ahead < stride)) stride = ahead;
      }
      if (cursor.at < cursors[idlest]!.at) idlest = index;
    }
    cursors[cursors.length < MAX_CURSORS ? cursors.length : idlest] = new Cursor(face, segment, now, layer, stride);
    return 1;
  }

  /** Undefined if no viewer is on the way to this segment and layer. The next call overwrites the result. */
  nextArrival(segment: number, layer: number, now: number): Arrival | undefined {
    if (!this.hasMoved) return undefined;
    let soonest = Number.POSITIVE_INFINITY;
    for (const cursor of this.cursors) {
      const ahead = (segment - cursor.segment) | 0;
      if (ahead <= 0 || layer > cursor.layer || cursor.steps < PROVEN_STEPS || cursor.hasLeft(now)) continue;
      const stretch = ahead / ((cursor.segment - cursor.firstSegment) >>> 0);
      const dueIn = Math.max(1, stretch * (now - cursor.firstAt));
      if (dueIn >= soonest) continue;
      soonest = arrival.dueIn = dueIn;
      arrival.stretch = stretch;
    }
    return soonest < Number.POSITIVE_INFINITY ? arrival : undefined;
  }
}
