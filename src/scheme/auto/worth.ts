// What a chunk is worth: the hits that it will bring for the room and time that it takes, times what a hit saves.
import { FIRST_OWN_CLASS, type Learner } from "../../table/eviction/learned/learner.ts";
import type { Guess, RequestClass } from "../../table/eviction/learned/request-class.ts";
import { LAYER_WEIGHTS, weightOf } from "../../video/format/layer-weights.ts";
import type { Arrival } from "./audience.ts";
import type { Scarcity } from "./scarcity.ts";
import { type Streams, UNKNOWN_INDEX } from "./streams.ts";

/** Stands for the hops to the origin, when no cache is known to have another copy. */
export const NO_OTHER_COPY = 255;
/** A hit that only spares a fetch from another cache is worth this much for each hop. One that spares the origin is worth 1. */
const WORTH_PER_HOP = 0.2;
/** Halfway between counting all layers alike, which suits the hit ratio, and by their weights in the quality V. */
const LAYER_WORTH = LAYER_WEIGHTS.map(Math.sqrt);
/** The segment by which half of the advantage of being early is gone, and what is left to the last. */
const EARLY_SEGMENTS = 16;
const LATE_RELIEF = 0.1;
/** No segment counts as larger than this many usual ones. */
const MAX_BURST = 3;
/** With ample room, the long-run rate may differ from the learned density by this factor at most. */
const MAX_STEADYING = 4;
/** From this count on, that rate already allows for the viewers who are on their way. */
const FAMILIAR_COUNT = 2;

/** All that the worth of a Data depends on, whether it is cached, on its way or only asked for. */
export interface Chunk {
  readonly hash: number;
  readonly stream: number;
  readonly segment: number;
  readonly layer: number;
  /** Its place in its segment. */
  readonly index: number;
  /** Its class by its own history, and the requests since it was asked for. */
  readonly kind: RequestClass;
  readonly age: number;
  /** Hops to the nearest other copy, or NO_OTHER_COPY. */
  readonly hops: number;
}

/** Times until a viewer is due have a class for each doubling, up to this many requests. */
const MAX_DUE_REQUESTS = 2 ** 26;

const levelOf = (dueIn: number): number => 31 - Math.clz32(Math.min(dueIn, MAX_DUE_REQUESTS));
const middleOf = (level: number): number => 1.5 * 2 ** level;

/** What a class of viewers expects before it has evidence: little until they are nearly due, and then that they come. */
function guessFor(dueIn: number): Guess {
  return (age) => (age < dueIn / 2 ? 0.1 : 1) / Math.max(dueIn, age);
}

export class Valuer {
  constructor(
    private readonly learner: Learner,
    private readonly streams: Streams,
    private readonly scarcity: Scarcity,
  ) {}

  /** Once the worth is known to be `enough` or more, it returns that and spares itself the rest of the work. */
  worthOf(chunk: Chunk, isCached: boolean, enough: number): number {
    const { learner } = this;
    const scarce = this.scarcity.level;
    // Where room is scarce, a miss travels to the next copy, however far, and a hit saves that way.
    let saving = Math.min(1, chunk.hops * WORTH_PER_HOP);
    let own = isCached ? learner.density(chunk.kind, chunk.age) : learner.netDensity(chunk.kind, chunk.age);
    let viewerShare = 1;
    if (scarce < 1) {
      // Where it is ample, the parent will have the chunk, so a hit only saves bandwidth on one link. That is least
      // if the placement stands still, so the name's long-run rate is used, as far as what was learned allows.
      const count = learner.countOf(chunk.hash);
      const steady = Math.min(MAX_STEADYING * own, Math.max(own / MAX_STEADYING, count / learner.countWindow));
      own = scarce * own + (1 - scarce) * steady;
      saving = scarce * saving + (1 - scarce) * reliefOf(chunk, this.streams.find(chunk.stream)?.segmentSize ?? 1);
      if (count >= FAMILIAR_COUNT) viewerShare = scarce;
    }
    saving *= weightOf(chunk.layer, LAYER_WORTH);
    if (own * saving >= enough) return enough;
    const arrival = this.arrivalAt(chunk);
    return (own + (arrival ? viewerShare * this.densityFor(arrival) : 0)) * saving;
  }

  /**
   * The class that is to learn from what follows this request. If a viewer is due sooner than the chunk's own history
   * would bring it back, that is the class of such viewers, which so learns how far they can be trusted.
   */
  learningClassOf(chunk: Chunk): RequestClass {
    const arrival = this.arrivalAt(chunk);
    return arrival && arrival.dueIn * this.learner.density(chunk.kind, 0) < 1 ? this.classFor(arrival) : chunk.kind;
  }

  private arrivalAt({ stream, segment, layer, index }: Chunk): Arrival | undefined {
    const audience = this.streams.find(stream);
    if (!audience || (index === UNKNOWN_INDEX && !audience.isOrderly)) return undefined;
    return audience.nextArrival(segment, layer, this.learner.now);
  }

  /** Viewers are classed by when they are due, and then by their stretch, in steps of a factor of 4. */
  private classFor({ dueIn, stretch }: Arrival): RequestClass {
    const { learner } = this;
    const level = levelOf(dueIn);
    const byTime =
      learner.pooled.children[FIRST_OWN_CLASS + level] ??
      learner.split(learner.pooled, FIRST_OWN_CLASS + level, guessFor(middleOf(level)));
    return learner.split(byTime, Number(stretch >= 0.25) + Number(stretch >= 1) + Number(stretch >= 4));
  }

  /**
   * Within a class, a viewer who is due sooner is worth more in proportion. The chunks that it has passed have its
   * request in their counts, so those ahead of it are given as much: otherwise they would seem the less popular.
   */
  private densityFor(arrival: Arrival): number {
    const { learner } = this;
    const byClass = learner.density(this.classFor(arrival), 0);
    return (byClass * middleOf(levelOf(arrival.dueIn))) / arrival.dueIn + 1 / learner.countWindow;
  }
}

/**
 * How much a hit lowers the bandwidth that a viewer needs. A late segment can be fetched ahead of time, and slowly,
 * so early ones count most. So do the last chunks of a segment that is larger than usual, since they make the peak.
 */
function reliefOf({ segment, index }: Chunk, segmentSize: number): number {
  if (index === UNKNOWN_INDEX) return 1;
  const burst = Math.min(MAX_BURST, (index + 1) / segmentSize);
  const earliness = EARLY_SEGMENTS / (EARLY_SEGMENTS + (segment >>> 0));
  return LATE_RELIEF + (earliness * (1 + burst)) / 2;
}
