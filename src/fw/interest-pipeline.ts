import { DiskLookup } from "../cache/disk-lookup.ts";
import { RequestView } from "../cache/packet-views.ts";
import type { SchemeHost } from "../cache/scheme-host.ts";
import type { SchemeTable } from "../cache/scheme-table.ts";
import { type Face, FaceId } from "../link/face.ts";
import type { RouterState } from "../state/router-state.ts";
import type { CsEntry } from "../table/cs-entry.ts";
import type { PitEntry } from "../table/pit.ts";
import { type InterestPacket, rewriteInterest, withHopLimit } from "../wire/interest.ts";
import { type LinkHeader, NackReason } from "../wire/lp.ts";
import type { NameKey } from "../wire/name.ts";
import { isForRouters, Scope } from "../wire/scope.ts";
import { type Fault, MAX_PACKET_SIZE } from "../wire/tlv.ts";
import { MissActions } from "./miss-actions.ts";
import type { OutgoingPipelines } from "./outgoing-pipelines.ts";
import { enterPit, recordDownstream } from "./pit-admission.ts";
import type { StrategyDispatcher } from "./strategy-dispatcher.ts";

/** The same nonce from the same neighbour is a retransmission; from anywhere else it has gone round. */
function isLooping(entry: PitEntry<Face>, nonce: number, ingress: Face): boolean {
  if (!ingress.multiAccess && entry.inRecordOf(ingress)?.nonce === nonce) return false;
  for (const record of entry.inRecords) if (record.nonce === nonce) return true;
  for (const record of entry.outRecords) if (record.nonce === nonce) return true;
  return false;
}

/** The stages that an Interest goes through, under NFD's names for them. */
export class InterestPipeline {
  readonly disks: DiskLookup;
  private readonly missActions: MissActions;
  private readonly request: RequestView;

  constructor(
    private readonly state: RouterState,
    private readonly outgoing: OutgoingPipelines,
    private readonly strategies: StrategyDispatcher,
    private readonly schemes: SchemeTable,
  ) {
    this.request = new RequestView(state);
    this.disks = new DiskLookup(state, schemes, (ingress, interest, header, addressed) =>
      this.lookUp(ingress, interest, header, addressed, false),
    );
    this.missActions = new MissActions(outgoing, strategies.offPath);
  }

  onIncomingInterest(ingress: Face, interest: InterestPacket, header: LinkHeader): void {
    const { state } = this;
    const { forwardingHint } = interest;
    const arrived = forwardingHint.length > 0 && this.isInRegion(forwardingHint);
    const fault = this.prepare(ingress, interest, arrived);
    if (fault) {
      state.tracer?.note(`dropped: ${fault}`);
      return;
    }
    this.lookUp(ingress, interest, header, arrived && forwardingHint.includes(state.config.name), true);
  }

  /**
   * Searches the PIT and the cache. An Interest that has to wait for a disk comes here a second time, without
   * `mayWait`. `addressed`: it came by a detour that names this router.
   */
  private lookUp(
    ingress: Face,
    interest: InterestPacket,
    header: LinkHeader,
    addressed: boolean,
    mayWait: boolean,
  ): void {
    const { state } = this;
    const entry = state.pit.find(interest);
    if (
      state.deadNonces.has(interest.name.hash, interest.nonce, state.now) ||
      (entry && isLooping(entry, interest.nonce, ingress))
    ) {
      this.onInterestLoop(ingress, interest, header);
      return;
    }
    if (isForRouters(interest.name, interest.scope)) {
      const pending = this.makePending(ingress, interest, header, entry);
      if (pending) this.forward(ingress, interest, header, pending);
      return;
    }

    const host = this.schemes.match(interest.name);
    const mayServe = state.serveEnabled && !entry?.inRecords.length;
    const hasDisk = mayServe && this.schemes.disks.length > 0;
    let cached = hasDisk ? state.store.find(interest, state.now) : undefined;
    if (hasDisk && !cached && mayWait && this.disks.hold(host, ingress, interest, header, addressed)) return;
    const request = this.request.open(host, ingress, interest, header, entry, addressed);
    // A scheme's own fetches are no demand: they neither reach its Interest hooks nor count.
    const isDemand = ingress.id !== FaceId.Prefetch;
    if (isDemand) host.onInterest(request);
    // The hook may have evicted what was found before it.
    if (hasDisk ? cached && !cached.cached : mayServe) cached = state.store.find(interest, state.now);
    if (hasDisk) cached ??= this.disks.find(host, request, isDemand);
    if (cached) this.onContentStoreHit(ingress, interest, header, host, cached, isDemand);
    else this.onContentStoreMiss(ingress, interest, header, host, entry, isDemand);
  }

  /**
   * Counts the HopLimit down, adds a missing nonce, and takes off a forwarding hint that has reached its region.
   * Returns why, if the Interest may go no further.
   */
  private prepare(ingress: Face, interest: InterestPacket, dropHint: boolean): Fault {
    if (interest.hopLimitAt >= 0 && interest.bytes[interest.hopLimitAt]!-- === 0) return "HopLimit is 0";
    if (interest.scope === Scope.Localhost && !ingress.local) return "/localhost from a face that is not local";
    if (!dropHint && interest.nonceAt >= 0) return undefined;
    const nonce = interest.nonceAt < 0 ? this.state.newNonce() : interest.nonce;
    const wire = rewriteInterest(interest, nonce, dropHint ? [] : interest.forwardingHint);
    return wire.length > MAX_PACKET_SIZE ? "no room for a nonce" : interest.parse(wire, 0, wire.length);
  }

  private onInterestLoop(ingress: Face, interest: InterestPacket, header: LinkHeader): void {
    this.state.tracer?.note("dropped: its nonce has been seen, so it is looping");
    if (header.probe || !this.strategies.ignoresLoops(interest.name))
      this.refuse(ingress, interest, header, NackReason.Duplicate);
  }

  private onContentStoreHit(
    ingress: Face,
    interest: InterestPacket,
    received: LinkHeader,
    host: SchemeHost,
    cached: CsEntry,
    isDemand: boolean,
  ): void {
    const { state, request } = this;
    state.tracer?.note("hit");
    state.counters.satisfied++;
    const announcement = received.nonDiscovery
      ? undefined
      : this.strategies.announcementForHit(interest.name, cached, ingress);
    if (isDemand) {
      state.counters.hits++;
      state.store.use(cached);
      host.onHit(request, cached);
    }
    // The scheme may have evicted the entry, but nothing has been stored since, so its bytes are intact.
    this.reply(ingress, received, host, cached.bytes, cached.start, cached.end, announcement);
  }

  private onContentStoreMiss(
    ingress: Face,
    interest: InterestPacket,
    header: LinkHeader,
    host: SchemeHost,
    known: PitEntry<Face> | undefined,
    isDemand: boolean,
  ): void {
    const { state, request } = this;
    state.tracer?.note("miss");
    const action = isDemand ? host.onMiss(request) : undefined;
    if (action) state.tracer?.note(`scheme ${host.config.scheme.definition.name}: ${action.action}`);
    if (action?.action === "reply") {
      const wire = Buffer.from(action.data.buffer, action.data.byteOffset, action.data.length);
      state.counters.satisfied++;
      this.reply(ingress, header, host, wire, 0, wire.length);
      return;
    }
    if (header.probe && !action) {
      this.refuse(ingress, interest, header, NackReason.NoRoute);
      return;
    }
    if (isDemand) {
      state.counters.misses++;
      host.misses++;
    }
    const isNewDownstream = !known?.inRecordOf(ingress);
    const entry = this.makePending(ingress, interest, header, known);
    if (!entry) return;
    entry.inRecordOf(ingress)!.hint = request.hint;
    entry.state = request.state;
    entry.stateOwner = host;
    entry.hintType = host.hintType;
    entry.hint = isDemand ? request.hintUp : header.hint;
    if (action && this.missActions.carryOut(action, entry, interest, ingress, request.addressed, isNewDownstream))
      return;
    if (header.probe) {
      this.outgoing.sendNack(entry, interest, ingress, NackReason.NoRoute);
      if (entry.inRecords.length === 0) this.outgoing.reject(entry);
    } else if (entry.detour) {
      state.tracer?.note("aggregated");
    } else {
      this.forward(ingress, interest, header, entry);
    }
  }

  /** Records the downstream. Undefined, after a Nack, if the PIT has no room. */
  private makePending(
    ingress: Face,
    interest: InterestPacket,
    header: LinkHeader,
    known: PitEntry<Face> | undefined,
  ): PitEntry<Face> | undefined {
    const { state, outgoing } = this;
    if (interest.hopLimitAt < 0) this.addDefaultHopLimit(interest);
    const entry = enterPit(state, interest, ingress, known);
    if (!entry) {
      state.tracer?.note("dropped: the PIT is full");
      state.incidents.report("PIT is full", { face: ingress.id });
      this.refuse(ingress, interest, header, NackReason.Congestion);
      return undefined;
    }
    recordDownstream(state, entry, ingress, interest.nonce, header, state.now + outgoing.lifetime(interest));
    return entry;
  }

  /** An Interest that has no room for the three bytes goes on without them. */
  private addDefaultHopLimit(interest: InterestPacket): void {
    const hopLimit = this.state.config.forwarding?.defaultHopLimit;
    const wire = hopLimit ? withHopLimit(interest, hopLimit) : undefined;
    if (wire && wire.length <= MAX_PACKET_SIZE) interest.parse(wire, 0, wire.length);
  }

  private forward(ingress: Face, interest: InterestPacket, header: LinkHeader, entry: PitEntry<Face>): void {
    if (header.nextHopFaceId < 0) {
      this.strategies.afterReceiveInterest(entry, interest, ingress);
      return;
    }
    const egress = this.state.faces.get(header.nextHopFaceId);
    if (egress) this.outgoing.sendInterest(entry, interest, ingress, egress);
    else this.state.tracer?.note("dropped: its NextHopFaceId names no face");
  }

  private reply(
    ingress: Face,
    received: LinkHeader,
    host: SchemeHost,
    bytes: Buffer,
    start: number,
    end: number,
    announcement?: Buffer,
  ): void {
    const header = this.state.header();
    header.announcement = announcement;
    header.pitToken = received.pitToken;
    header.incomingFaceId = FaceId.ContentStore;
    header.hintType = host.hintType;
    header.hint = this.request.hintDown;
    this.state.sendData(ingress, header, bytes, start, end);
  }

  private refuse(ingress: Face, interest: InterestPacket, header: LinkHeader, reason: number): void {
    this.state.sendNack(ingress, reason, header.pitToken, interest, header.probe);
  }

  private isInRegion(forwardingHint: readonly NameKey[]): boolean {
    const { name, regions } = this.state.config;
    return forwardingHint.some((hint) => hint === name || regions.some((region) => region.startsWith(hint)));
  }
}
