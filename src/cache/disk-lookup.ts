import { type Face, FaceId } from "../link/face.ts";
import type { RouterState } from "../state/router-state.ts";
import type { StoredEntry } from "../table/content-store.ts";
import { DataPacket } from "../wire/data.ts";
import { InterestPacket } from "../wire/interest.ts";
import { LinkHeader } from "../wire/lp.ts";
import type { DiskTier } from "./disk-tier/tier.ts";
import { HeldInterest, type Place } from "./held-interest.ts";
import { type RequestView, ResponseView } from "./packet-views.ts";
import type { SchemeHost } from "./scheme-host.ts";
import type { SchemeTable } from "./scheme-table.ts";

/** Bytes of the Interests that may wait for disks, each counted with `HELD_OVERHEAD_BYTES` more. */
const MAX_HELD_BYTES = 16e6;
const HELD_OVERHEAD_BYTES = 800;
/** More than this many served packets are left to expire by themselves. */
const MAX_SERVED = 1024;
const MAX_SPARE_HELD = 1024;

/** Where a scheme is told that a Data from the disk has come from. */
const DISK_FACE = { id: FaceId.ContentStore, neighbour: undefined } as Face;
const NO_FIELDS = new LinkHeader();

/** Takes an Interest up again where it was held. `addressed`: it came by a detour that names this router. */
type Resume = (ingress: Face, interest: InterestPacket, header: LinkHeader, addressed: boolean) => void;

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
  private readonly spare: HeldInterest[] = [];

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

    const held = (this.spare.pop() ?? this.newHeld()).fill(ingress, interest, header, addressed);
    // The network is left at least half of the Interest's life.
    held.deadline = state.now + Math.min(first.config.readTimeoutMs, interest.lifetime / 2);
    if (loading) {
      held.tier = loading;
      held.among = loading.awaitIndex(held);
    } else {
      held.places = places;
      if (!this.readNext(held)) {
        this.recycle(held);
        return false;
      }
    }
    this.size++;
    this.heldBytes += held.length + HELD_OVERHEAD_BYTES;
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
      else if (this.served.length < MAX_SERVED) this.served.push({ tier, entry: entry.show() });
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
  private readNext(held: HeldInterest): boolean {
    for (let place = held.places!.shift(); place; place = held.places!.shift()) {
      held.tier = place.tier;
      held.among = place.tier.request(place.location, held);
      if (held.among) return true;
    }
    return false;
  }

  private onRead(held: HeldInterest): void {
    const { interest, state } = this;
    interest.parse(held.bytes, 0, held.length);
    const tiers = this.tiersFor(this.schemes.match(interest.name), interest);
    held.places ??= placesOf(tiers, interest);
    const isSettled = held.places.length === 0 || state.store.find(interest, state.now) || isBuffered(tiers, interest);
    if (isSettled || !this.readNext(held)) this.letGo(held);
    else state.timers.set(held.timeout, held.deadline);
  }

  private onTimeout(held: HeldInterest): void {
    this.state.tick();
    held.among?.delete(held);
    if (held.places) held.tier?.noteLate(held);
    this.letGo(held);
  }

  private letGo(held: HeldInterest): void {
    const { interest, state } = this;
    const { ingress, bytes, length, header } = held;
    state.timers.cancel(held.timeout);
    this.size--;
    this.heldBytes -= length + HELD_OVERHEAD_BYTES;
    if (ingress && !ingress.closed) {
      interest.parse(bytes, 0, length);
      state.tracer?.received(ingress, header, bytes, 0, length);
      state.tracer?.note("has waited for the disk");
      this.resume(ingress, interest, header, held.addressed);
      state.tracer?.done();
    }
    this.recycle(held);
  }

  private newHeld(): HeldInterest {
    return new HeldInterest(
      (held) => this.onRead(held),
      (held) => this.onTimeout(held),
    );
  }

  private recycle(held: HeldInterest): void {
    if (this.spare.length < MAX_SPARE_HELD) this.spare.push(held.clear());
  }
}

function isBuffered(tiers: readonly DiskTier[], interest: InterestPacket): boolean {
  for (const tier of tiers) if (tier.find(interest)) return true;
  return false;
}

function placesOf(tiers: readonly DiskTier[], interest: InterestPacket): Place[] {
  const placesAt = (tier: DiskTier): Place[] => tier.candidates(interest).map((location) => ({ tier, location }));
  return tiers.length === 1 ? placesAt(tiers[0]!) : tiers.flatMap(placesAt);
}
