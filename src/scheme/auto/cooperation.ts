// How routers that run `auto` avoid keeping the same Data twice, and find each other's copies.
//
// An Interest's hint is [claim, distance]: a router at that distance below will keep the Data. The parent
// notes that in its directory as the Data passes, and a report follows only if things turn out otherwise,
// or when the Data is evicted. A Data's hint is [hops] from the cache that had it; from the origin it has none.
import type { Downstream, MissAction, Request, Response, SchemeContext, SchemeFace } from "../../cache/scheme.ts";
import type { Learner } from "../../table/eviction/learned/learner.ts";
import { hashOf } from "../../util/name-hash.ts";
import type { Hint } from "../../wire/hint.ts";
import type { NameKey } from "../../wire/name.ts";
import { DISTANCE_UNIT_MS, Directory, GONE, type Holder, MAX_DIRECTORY } from "./directory.ts";
import type { Holdings } from "./holdings.ts";
import { Shares } from "./shares.ts";
import { Claim, type Wanted } from "./wanted.ts";
import { NO_OTHER_COPY } from "./worth.ts";

/** To spare the origin, a copy below is used if it is at most this many times as far away. */
const MAX_DETOUR = 3.5;
/** A probe is given twice its round trip, and this long for a busy neighbour. */
const PROBE_GRACE_MS = 50;
/** The share of each new sample in the smoothed round trip to the origin. */
const RTT_GAIN = 0.1;
/** A new parent is told of this many entries at a time, with a pause between. */
const ANNOUNCE_ENTRIES = 500;
const ANNOUNCE_PAUSE_MS = 10;
const FROM_HERE = [1];

function holdsFor(claim: number | undefined, fromOrigin: boolean): boolean {
  return claim === Claim.Always || (claim === Claim.IfFromOrigin && fromOrigin);
}

const distanceIn = (hint: Hint | undefined): number => Math.min(GONE - 1, hint?.[1] ?? 0);

export class Cooperation {
  readonly directory: Directory;
  readonly shares = new Shares();
  readonly counters = { redirected: 0, bounced: 0 };
  /** While every cache has room, each keeps all that passes and there is nothing to say. */
  private isEngaged = false;
  private readonly originRtt = new WeakMap<SchemeFace, number>();
  /** Milliseconds within which a copy below would be used, going by the latest fetch from the origin. */
  private reach = Number.POSITIVE_INFINITY;

  constructor(
    private readonly router: SchemeContext<number>,
    learner: Learner,
    private readonly holdings: Holdings,
    limit: () => number,
  ) {
    this.directory = new Directory(router, {
      limit,
      holds: (hash) => learner.isHeld(hash),
      addDemand: (hash, requests) => learner.addRequests(hash, requests),
    });
  }

  get isActive(): boolean {
    return this.isEngaged && this.router.neighbours.length > 0;
  }

  /** This cache is full, or a neighbour has shown by a hint or a message that some cache in the domain is. */
  engage(): void {
    if (this.isEngaged) return;
    this.isEngaged = true;
    for (const face of this.router.neighbours) this.router.send(face, this.router.prefix);
    if (this.isActive) this.announce();
  }

  onNeighbour(face: SchemeFace, present: boolean): void {
    if (!present) this.directory.forget(face);
    if (!present || !this.isEngaged) return;
    this.router.send(face, this.router.prefix);
    this.announce(face);
  }

  /**
   * The hops to the nearest copy below that requests would be sent to, averaged over all who ask here. The child
   * that leads to it has none to go, so with only one child a second copy here is worth nothing.
   */
  hopsBelow(hash: number, mustBeFresh: boolean): number {
    return this.hopsTo(this.directory.nearest(hash, mustBeFresh));
  }

  /** Returns whether a router below will keep the Data. */
  onHit(request: Request<Wanted>, { hash }: Wanted): boolean {
    if (!this.isActive || !request.face.neighbour) return false;
    request.hintDown = FROM_HERE;
    return this.noteClaim(request, hash, false);
  }

  /** Sends the Interest to a child that leads to a copy, if that is better than its route. */
  redirect(request: Request<Wanted>, wanted: Wanted, isRoomAmple: boolean): MissAction | undefined {
    const holder = request.pending ? undefined : this.directory.nearest(wanted.hash, wanted.mustBeFresh, request.face);
    if (!holder) return undefined;
    const nextHop = request.probe ? undefined : request.nextHop;
    // With ample room the routers above should hold this too. They only will if they see the requests for it.
    if (isRoomAmple && nextHop?.neighbour) return undefined;
    if (nextHop && holder.distance > MAX_DETOUR * (this.originRtt.get(nextHop) ?? holder.distance)) return undefined;
    this.counters.redirected++;
    return { action: "probe", faces: [holder.face], timeout: 2 * holder.distance + PROBE_GRACE_MS };
  }

  /** Tells the parent of this router's own claim, or else passes on the one from below. */
  claim(request: Request<Wanted>, wanted: Wanted, own: Claim): void {
    const { hint, face } = request;
    if (own !== Claim.None) {
      wanted.claim = own;
      wanted.claimDistance = 0;
    } else if (hint && wanted.claim === Claim.None) {
      wanted.claim = hint[0] === Claim.IfFromOrigin ? Claim.IfFromOrigin : Claim.Always;
      wanted.claimDistance = distanceIn(hint) + Math.round((face.neighbour?.rtt ?? 0) / DISTANCE_UNIT_MS);
    }
    if (wanted.claim === Claim.None) return;
    request.hintUp = wanted.claimDistance === 0 ? [wanted.claim] : [wanted.claim, wanted.claimDistance];
  }

  onBounce(key: NameKey, face: SchemeFace): void {
    this.counters.bounced++;
    this.directory.note(face, hashOf(key), GONE);
  }

  /** Passes on where a Data came from, and notes the claims on it. Returns how many of its downstreams will keep it. */
  onData(response: Response<Wanted>, wanted: Wanted | undefined): number {
    const { hint, face, rtt } = response;
    const hops = hint?.[0];
    if (hops !== undefined) {
      response.hintDown = [Math.min(NO_OTHER_COPY - 1, hops + 1)];
    } else if (rtt !== undefined) {
      const smoothed = rtt * RTT_GAIN + (1 - RTT_GAIN) * (this.originRtt.get(face) ?? rtt);
      this.originRtt.set(face, smoothed);
      this.reach = MAX_DETOUR * smoothed;
    }
    if (!wanted) return 0;
    const freshUntil = wanted.mustBeFresh ? this.router.now() + response.freshnessPeriod : undefined;
    let keepers = 0;
    for (const downstream of response.downstreams)
      keepers += Number(this.noteClaim(downstream, wanted.hash, hops === undefined, freshUntil));
    return keepers;
  }

  /** Once it is decided whether this router keeps a Data, corrects what the claim has led the parent to believe. */
  settleClaim({ key, hint }: Response<Wanted>, wanted: Wanted, isKept: boolean): void {
    const believed = holdsFor(wanted.claim, hint === undefined) ? wanted.claimDistance : GONE;
    const actual = isKept ? 0 : this.directory.distanceOf(wanted.hash);
    if (Math.abs(actual - believed) > 1) this.directory.report(wanted.hash, key, actual);
  }

  /** This router has cached a Data, so the parent should stop counting this many requests for it. */
  takeDemand(key: NameKey, hash: number, requests: number): void {
    if (this.isActive) this.directory.report(hash, key, 0, -requests);
  }

  /** `requests` are missing from the parent's count, and tell it how much the Data is wanted. */
  onLoss(key: NameKey, hash: number, requests: number): void {
    if (this.isActive) this.directory.report(hash, key, this.directory.distanceOf(hash), requests);
  }

  private hopsTo(holder: Holder | undefined): number {
    if (!holder || holder.distance > this.reach) return NO_OTHER_COPY;
    const links = Math.round(holder.distance / (holder.face.neighbour?.rtt || holder.distance)) || 1;
    return Math.min(NO_OTHER_COPY - 1, links) * (1 - this.shares.of(holder.face));
  }

  private noteClaim({ face, hint }: Downstream, hash: number, fromOrigin: boolean, freshUntil?: number): boolean {
    if (!holdsFor(hint?.[0], fromOrigin)) return false;
    this.directory.note(face, hash, distanceIn(hint), freshUntil);
    return true;
  }

  /** Reports what this router holds, as far as a directory has room: to one parent, or to each. */
  private announce(parent?: SchemeFace): void {
    const { router, holdings } = this;
    let left = MAX_DIRECTORY;
    const tell = (key: NameKey): void => {
      if ((!parent || router.nextHop(key) === parent) && left-- > 0) this.directory.report(hashOf(key), key, 0);
    };
    const tellFrom = (first: number): void => {
      const end = Math.min(holdings.size, first + ANNOUNCE_ENTRIES);
      for (let row = first; row < end; row++) tell(holdings.entryAt(row).key);
      if (end < holdings.size) router.after(ANNOUNCE_PAUSE_MS, () => tellFrom(end));
    };
    tellFrom(0);
    router.cache.disk?.forEach(tell);
  }
}
