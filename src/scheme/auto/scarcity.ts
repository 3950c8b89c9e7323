/** The share of fetches that reach the origin is averaged over about this many. */
const FETCHES = 256;
/** Shares at which room in the domain begins to count as scarce, and at which it fully does. */
const [AMPLE, SCARCE] = [0.15, 0.35];

/** How short of room the domain is, judged by how many of this router's fetches no cache could answer. */
export class Scarcity {
  /** From 0, when the domain holds nearly all that is asked for, to 1. */
  level = 1;
  private originShare = 1;

  record(fromOrigin: boolean): void {
    this.originShare += (Number(fromOrigin) - this.originShare) / FETCHES;
    this.level = Math.min(1, Math.max(0, (this.originShare - AMPLE) / (SCARCE - AMPLE)));
  }
}
