import { type Face, FaceId } from "../link/face.ts";
import type { RouterState } from "../state/router-state.ts";
import type { StoredEntry } from "../table/content-store.ts";
import { Timer } from "../util/timers.ts";
import { DataPacket } from "../wire/data.ts";
import { InterestPacket } from "../wire/interest.ts";
import { LinkHeader } from "../wire/lp.ts";
import { cloneBytes } from "../wire/tlv.ts";
import { wantedName } from "./disk-tier/disk-index.ts";
import type { DiskTier, Waiter } from "./disk-tier/tier.ts";
import { type RequestView, ResponseView } from "./packet-views.ts";
import type { SchemeHost } from "./scheme-host.ts";
import type { SchemeTable } from "./scheme-table.ts";

/** Bytes of the Interests that may wait for disks, each counted with `HELD_OVERHEAD_BYTES` more. */
const MAX_HELD_BYTES = 16e6;
const HELD_OVERHEAD_BYTES = 800;
/** More than this many served packets are left to expire by themselves. */
const MAX_SERVED = 1024;

/** Where a scheme is told that a Data from the disk has come from. */
const DISK_FACE = { id: FaceId.ContentStore, neighbour: undefined } as Face;
const NO_FIELDS = new LinkHeader();

/** Takes an Interest up again where it was held. `addressed`: it came by a detour that names this router. */
type Resume = (ingress: Face, interest: InterestPacket, header: LinkHeader, addressed: boolean) => void;

interface Place {
  readonly tier: DiskTier;
  readonly location: number;
}

interface Held extends Waiter {
  readonly ingress: Face;
  readonly wire: Buffer;
  readonly header: LinkHeader;
  readonly addressed: boolean;
  readonly timeout: Timer;
  readonly deadline: number;
  /** The blocks that are yet to be tried; undefined while it waits for an index to load. */
  places: Place[] | undefined;
  waitsAt: { tier: DiskTier; among: Set<Waiter> } | undefined;
}

/**
 * Answers Interests from the disk tiers. An Interest whose Data is on a disk is held, before the scheme or the PIT
 * has seen it, until its block has been read. It then goes through the pipeline like any other: as a hit if the
 * read has brought its Data, and as a miss if the read has failed or taken too long.
 */
export class DiskLookup {
  /** Interests that are being held. */
  size = 0;
  private heldBytes = 0;
  private readonly interest: InterestPacket;
  private readonly data: DataPacket;
  private readonly response: ResponseView;
  /** Packets that were served without entering memory. They stay until all who waited for them have been answered. */
  private readonly served: Array<{ tier: DiskTier; entry: StoredEntry }> = [];

  constructor(
    private readonly state: RouterState,
    private readonly schemes: SchemeTable,
    private readonly resume: Resume,
  ) {
    this.interest = new InterestPacket(state.seed);
    this.data = new DataPacket(state.seed);
    this.response = new ResponseView(state);
  }

  /** For an Interest that memory cannot answer. True if it now waits for a disk, and will be resumed. */
  hold(host: SchemeHost, ingress: Face, interest: InterestPacket, header: LinkHeader, addressed: boolean): boolean {
    const { state } = this;
    if (this.served.length > 0) for (const { tier, entry } of this.served.splice(0)) tier.release(entry);
    const tiers = this.tiersFor(host, interest);
    if (isBuffered(tiers, interest)) return false;
    const places = placesOf(tiers, interest);
    const loading = places.length === 0 ? tiers.find((tier) => tier.indexExpectedMs > 0) : undefined;
    const first = places[0]?.tier ?? loading;
    if (!first) return false;
    if (this.heldBytes >= MAX_HELD_BYTES) {
      first.noteLate();
      return false;
    }

    const held: Held = {
      ingress,
      addressed,
      wire: cloneBytes(interest.bytes, interest.start, interest.end),
      header: header.copy(),
      wanted: wantedName(interest),
      canBePrefix: interest.canBePrefix,
      takesAny: !interest.mustBeFresh && !interest.name.endsWithDigest,
      places: loading ? undefined : places,
      waitsAt: undefined,
      resume: () => this.onRead(held),
      // The network is left at least half of the Interest's life.
      deadline: state.now + Math.min(first.config.readTimeoutMs, interest.lifetime / 2),
      timeout: new Timer(() => this.onTimeout(held)),
    };
    if (loading) held.waitsAt = { tier: loading, among: loading.awaitIndex(held) };
    else if (!this.readNext(held)) return false;
    this.size++;
    this.heldBytes += held.wire.length + HELD_OVERHEAD_BYTES;
    state.timers.set(
      held.timeout,
      Math.min(held.deadline, loading ? state.now + loading.indexExpectedMs : held.deadline),
    );
    state.tracer?.note("waits for the disk");
    return true;
  }

  /** The entry that answers from a disk tier without waiting. It is moved into memory if its scheme agrees. */
  find(host: SchemeHost, request: RequestView, isDemand: boolean): StoredEntry | undefined {
    for (const tier of this.tiersFor(host, request.interest)) {
      const found = tier.find(request.interest);
      if (!found) continue;
      this.state.tracer?.note("from the disk");
      if (!isDemand) return found;
      tier.counters.hits++;
      const entry = tier.use(found);
      const promoted = this.state.admitEnabled ? this.promote(entry, host, request) : undefined;
      if (promoted) tier.release(entry);
      else if (this.served.length < MAX_SERVED) this.served.push({ tier, entry });
      // A hook may have evicted it from both.
      return promoted ?? (entry.cached ? entry : undefined);
    }
    return undefined;
  }

  private promote(entry: StoredEntry, host: SchemeHost, request: RequestView): StoredEntry | undefined {
    const { state, data } = this;
    data.parse(entry.bytes, entry.start, entry.end);
    const owner = this.schemes.match(data.name);
    const downstream = { face: request.face, hint: request.hint };
    const response = this.response.open(owner, DISK_FACE, data, NO_FIELDS, undefined, [downstream]);
    response.fromDisk = true;
    response.state = owner === host ? request.state : undefined;
    const promoted = owner.onPromote(response) ? state.store.insert(data, owner, entry.size, state.now) : undefined;
    if (!promoted) return undefined;
    promoted.freshUntil = entry.freshUntil;
    owner.onAdmit(promoted, response);
    return promoted.cached ? promoted : undefined;
  }

  /** As in memory, a CanBePrefix Interest may be answered by what is cached for a longer prefix. */
  private tiersFor(host: SchemeHost, { canBePrefix, name }: InterestPacket): readonly DiskTier[] {
    if (!canBePrefix) return host.disks;
    const below = this.schemes.list.filter(({ config }) => config.prefix.startsWith(name.key));
    return below.length === 0 ? host.disks : [...new Set([host, ...below].flatMap(({ disks }) => disks))];
  }

  /** False if no block is left that can be read in time. */
  private readNext(held: Held): boolean {
    for (let place = held.places!.shift(); place; place = held.places!.shift()) {
      const among = place.tier.request(place.location, held);
      held.waitsAt = among && { tier: place.tier, among };
      if (among) return true;
    }
    return false;
  }

  private onRead(held: Held): void {
    const { interest, state } = this;
    interest.parse(held.wire, 0, held.wire.length);
    const tiers = this.tiersFor(this.schemes.match(interest.name), interest);
    held.places ??= placesOf(tiers, interest);
    const isSettled = held.places.length === 0 || state.store.find(interest, state.now) || isBuffered(tiers, interest);
    if (isSettled || !this.readNext(held)) this.letGo(held);
    else state.timers.set(held.timeout, held.deadline);
  }

  private onTimeout(held: Held): void {
    this.state.tick();
    held.waitsAt?.among.delete(held);
    if (held.places) held.waitsAt?.tier.noteLate(held);
    this.letGo(held);
  }

  private letGo({ ingress, wire, header, addressed, timeout }: Held): void {
    const { interest, state } = this;
    state.timers.cancel(timeout);
    this.size--;
    this.heldBytes -= wire.length + HELD_OVERHEAD_BYTES;
    if (ingress.closed) return;
    interest.parse(wire, 0, wire.length);
    state.tracer?.received(ingress, header, wire, 0, wire.length);
    state.tracer?.note("has waited for the disk");
    this.resume(ingress, interest, header, addressed);
    state.tracer?.done();
  }
}

function isBuffered(tiers: readonly DiskTier[], interest: InterestPacket): boolean {
  for (const tier of tiers) if (tier.find(interest)) return true;
  return false;
}

function placesOf(tiers: readonly DiskTier[], interest: InterestPacket): Place[] {
  const places: Place[] = [];
  for (const tier of tiers) for (const location of tier.candidates(interest)) places.push({ tier, location });
  return places;
}
