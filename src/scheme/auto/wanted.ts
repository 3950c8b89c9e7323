// What the scheme knows of one request, from the Interest until the Data is cached or declined.
import type { Request } from "../../cache/scheme.ts";
import type { Learner } from "../../table/eviction/learned/learner.ts";
import type { RequestClass } from "../../table/eviction/learned/request-class.ts";
import { hashOf } from "../../util/name-hash.ts";
import { GONE } from "./directory.ts";
import type { Held } from "./holdings.ts";
import { findStream } from "./streams.ts";
import { type Chunk, NO_OTHER_COPY } from "./worth.ts";

/** Where a request was answered. */
export enum Source {
  Here,
  Origin,
  OtherCache,
}

/** On which terms this router, or one below it, has told its parent that it will keep the Data. */
export enum Claim {
  None,
  /** The only hint that the first release sent. */
  Always,
  /** It is not worth a second copy in the domain, but is worth the first. */
  IfFromOrigin,
}

/** Higher layers share a class with this one. */
const LAST_LAYER_CLASS = 3;

export class Wanted implements Held {
  readonly hash: number;
  stream = 0;
  segment = 0;
  index = 0;
  readonly layer: number;
  readonly mustBeFresh: boolean;
  kind: RequestClass;
  hops = NO_OTHER_COPY;
  claim = Claim.None;
  /** The distance from this router to the one that made the claim, in the directory's units. */
  claimDistance = GONE;
  private readonly byHistory: RequestClass;
  private readonly askedAt: number;

  /**
   * A request that `isDemand` is entered in the history. Any other leaves no trace, and its Data is not kept.
   * `cached` is the chunk that answers it, if the scheme has that, which spares reading the name again.
   */
  constructor(
    private readonly learner: Learner,
    request: Request,
    readonly isDemand: boolean,
    cached: Chunk | undefined,
  ) {
    this.hash = cached ? cached.hash : hashOf(request.key);
    this.layer = cached ? cached.layer : request.position.layer;
    this.mustBeFresh = request.mustBeFresh;
    if (cached) {
      this.stream = cached.stream;
      this.segment = cached.segment;
      this.index = cached.index;
    } else {
      findStream(request.key, request.position, this);
    }
    this.kind = this.byHistory = isDemand ? learner.observe(this.hash) : learner.pooled;
    this.askedAt = learner.now;
  }

  /** Whether the history knew the name. */
  get isReturn(): boolean {
    return this.byHistory !== this.learner.newNames;
  }

  get age(): number {
    return this.learner.now - this.askedAt;
  }

  /** Refines its class by all that is known besides the name's history. The learner finds out which of it matters. */
  classify(source: Source, isKeptBelow: boolean, isSmall: boolean): void {
    const flags = Number(isKeptBelow) + 2 * Number(isSmall) + 4 * Number(this.mustBeFresh);
    this.kind = this.learner.refine(this.byHistory, source + 3 * (Math.min(LAST_LAYER_CLASS, this.layer) + 4 * flags));
  }
}
