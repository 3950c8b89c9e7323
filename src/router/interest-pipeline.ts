import type { CsEntry } from "../table/cs-entry.ts";
import { rewriteInterest } from "../wire/interest.ts";
import { type LinkHeader, NackReason } from "../wire/lp.ts";
import type { NameKey } from "../wire/name.ts";
import { MAX_PACKET_SIZE } from "../wire/tlv.ts";
import type { Core, Pending } from "./core.ts";
import { Detours } from "./detours.ts";
import { type Face, FaceId } from "./face.ts";
import type { Forwarding } from "./forwarding.ts";
import { RequestView } from "./hook-views.ts";
import { enterPit } from "./pit-room.ts";
import type { MissAction } from "./scheme.ts";
import { isForRouters, Scope, scopeOf } from "./scope.ts";
import type { Zone } from "./zone.ts";
import type { Zones } from "./zones.ts";

/** The same nonce from the same neighbour is a retransmission; from anywhere else it has gone round. */
function isLooping(entry: Pending, nonce: number, ingress: Face): boolean {
  if (!ingress.multiAccess && entry.inRecordOf(ingress)?.nonce === nonce) return false;
  for (const record of entry.inRecords) if (record.nonce === nonce) return true;
  for (const record of entry.outRecords) if (record.nonce === nonce) return true;
  return false;
}

/** The stages that an Interest or a Nack goes through, under NFD's names for them. */
export class InterestPipeline {
  private readonly detours: Detours;
  private readonly request: RequestView;

  constructor(
    private readonly core: Core,
    private readonly forwarding: Forwarding,
    private readonly zones: Zones,
  ) {
    this.request = new RequestView(forwarding);
    this.detours = new Detours(
      core,
      forwarding,
      (entry, tried) => zones.match(forwarding.interest.name).onBounce(entry.key, tried),
      (entry) => this.resume(entry),
    );
  }

  onIncomingInterest(ingress: Face, header: LinkHeader): void {
    const { core, forwarding } = this;
    const { interest } = forwarding;
    if (interest.hopLimitAt >= 0 && interest.bytes[interest.hopLimitAt]!-- === 0) return;
    forwarding.scope = scopeOf(interest.name);
    if (forwarding.scope === Scope.Localhost && !ingress.local) return;

    const { forwardingHint } = interest;
    const arrived = forwardingHint.length > 0 && this.isInRegion(forwardingHint);
    if ((arrived || interest.nonceAt < 0) && !this.rewrite(arrived)) return;

    const entry = core.pit.find(interest);
    if (
      core.deadNonces.has(interest.name.hash, interest.nonce, core.now) ||
      (entry && isLooping(entry, interest.nonce, ingress))
    ) {
      this.refuse(ingress, header, NackReason.Duplicate);
      return;
    }
    if (isForRouters(interest.name, forwarding.scope)) {
      const pending = this.makePending(ingress, header, entry);
      if (pending) this.forward(ingress, header, pending);
      return;
    }

    const zone = this.zones.match(interest.name);
    const request = this.request.open(
      zone,
      ingress,
      header,
      entry,
      arrived && forwardingHint.includes(core.config.name),
    );
    // A scheme's own fetches are no demand: they neither reach its Interest hooks nor count.
    const isDemand = ingress.id !== FaceId.Prefetch;
    if (isDemand) zone.onInterest(request);
    const cached = core.serveEnabled && !entry?.inRecords.length ? core.store.find(interest, core.now) : undefined;
    if (cached) this.onContentStoreHit(ingress, header, zone, cached, isDemand);
    else this.onContentStoreMiss(ingress, header, zone, entry, isDemand);
  }

  onIncomingNack(ingress: Face, header: LinkHeader): void {
    const { core, forwarding } = this;
    const entry = ingress.multiAccess ? undefined : core.pit.find(forwarding.interest);
    const record = entry?.outRecordOf(ingress);
    if (!entry || !record || record.nonce !== forwarding.interest.nonce) return;
    record.nackReason = header.nackReason;
    forwarding.recall(entry);
    if (entry.detour) {
      this.detours.onBounce(entry, ingress);
      return;
    }
    core.strategies.match(forwarding.interest.name).afterReceiveNack?.(entry, forwarding);
    if (!forwarding.awaitsUpstream(entry)) forwarding.reject(entry);
  }

  onNewNextHop(prefix: NameKey, face: Face): void {
    const { core, forwarding } = this;
    core.tick();
    for (const entry of forwarding.awaitingRoutes) {
      if (entry.detour || !entry.key.startsWith(prefix)) continue;
      forwarding.recall(entry);
      if (!forwarding.nextHops().some((hop) => hop.face === face)) continue;
      core.strategies.match(forwarding.interest.name).afterNewNextHop?.(entry, face, forwarding);
    }
  }

  private onContentStoreHit(ingress: Face, received: LinkHeader, zone: Zone, cached: CsEntry, isDemand: boolean): void {
    const { core, request } = this;
    core.counters.satisfied++;
    if (isDemand) {
      core.counters.hits++;
      core.store.use(cached);
      zone.onHit(request, cached);
    }
    // The scheme may have evicted the entry, but nothing has been stored since, so its bytes are intact.
    this.reply(ingress, received, zone, cached.bytes, cached.start, cached.end);
  }

  private onContentStoreMiss(
    ingress: Face,
    header: LinkHeader,
    zone: Zone,
    known: Pending | undefined,
    isDemand: boolean,
  ): void {
    const { core, request } = this;
    const action = isDemand ? zone.onMiss(request) : undefined;
    if (action?.action === "reply") {
      const wire = Buffer.from(action.data.buffer, action.data.byteOffset, action.data.length);
      core.counters.satisfied++;
      this.reply(ingress, header, zone, wire, 0, wire.length);
      return;
    }
    if (header.probe && !action) {
      this.refuse(ingress, header, NackReason.NoRoute);
      return;
    }
    if (isDemand) {
      core.counters.misses++;
      zone.misses++;
    }
    const entry = this.makePending(ingress, header, known);
    if (!entry) return;
    entry.inRecordOf(ingress)!.hint = request.hint;
    entry.state = request.state;
    entry.stateOwner = zone;
    entry.hintType = zone.hintType;
    entry.hint = isDemand ? request.hintUp : header.hint;
    if (action && this.obey(action, ingress, entry)) return;
    if (header.probe) {
      this.forwarding.sendNack(entry, ingress, NackReason.NoRoute);
      if (entry.inRecords.length === 0) this.forwarding.reject(entry);
    } else if (!entry.detour) {
      this.forward(ingress, header, entry);
    }
  }

  /** Records the downstream. Undefined, after a Nack, if the PIT has no room. */
  private makePending(ingress: Face, header: LinkHeader, known: Pending | undefined): Pending | undefined {
    const { core, forwarding } = this;
    const { interest } = forwarding;
    const entry = enterPit(core, interest, ingress, known, forwarding.scope);
    if (!entry) {
      core.incidents.report("PIT is full", { face: ingress.id });
      this.refuse(ingress, header, NackReason.Congestion);
      return undefined;
    }
    const record = entry.ensureInRecord(ingress);
    record.nonce = interest.nonce;
    record.pitToken = header.pitToken;
    record.expiresAt = core.now + forwarding.lifetime();
    entry.congestionMark = header.congestionMark;
    let expiresAt = record.expiresAt;
    if (known) {
      // Faces come and go, so a name that stays pending would otherwise collect records without end.
      entry.inRecords = entry.inRecords.filter((other) => !other.face.closed);
      entry.outRecords = entry.outRecords.filter((other) => !other.face.closed);
      core.pit.joiners += entry.inRecords.length - 1 - entry.joiners;
      entry.joiners = entry.inRecords.length - 1;
      for (const other of entry.inRecords) expiresAt = Math.max(expiresAt, other.expiresAt);
    }
    core.timers.set(entry.expiry, expiresAt);
    return entry;
  }

  private forward(ingress: Face, header: LinkHeader, entry: Pending): void {
    if (header.nextHopFaceId < 0) {
      this.dispatch(entry, ingress);
      return;
    }
    const egress = this.core.faces.get(header.nextHopFaceId);
    if (egress) this.forwarding.sendInterest(entry, ingress, egress);
  }

  private dispatch(entry: Pending, ingress: Face): void {
    const { forwarding } = this;
    const strategy = this.core.strategies.match(forwarding.interest.name);
    if (strategy.afterNewNextHop) forwarding.awaitingRoutes.add(entry);
    strategy.afterReceiveInterest(entry, ingress, forwarding, this.detours);
  }

  /** After a failed detour, the strategy sees the Interest as if it had just come. */
  private resume(entry: Pending): void {
    const downstream = entry.inRecords.at(-1);
    if (downstream) this.dispatch(entry, downstream.face);
    else this.forwarding.reject(entry);
  }

  /** False if the scheme's wish cannot be met, and the Interest takes its usual way. */
  private obey(action: Exclude<MissAction, { action: "reply" }>, ingress: Face, entry: Pending): boolean {
    const { forwarding, detours } = this;
    if (action.action === "probe")
      return detours.probe(entry, ingress, action.faces as readonly Face[], action.timeout);
    if (action.action === "detour") return detours.toward(entry, ingress, action.router, action.timeout);

    // An Interest that was brought here by name may have to leave the way it came.
    const back = this.request.addressed;
    const egress = forwarding
      .nextHops()
      .find(({ face }) => face.up && (back || face !== ingress) && forwarding.withinScope(ingress, face));
    if (!egress) return false;
    detours.abandon(entry);
    entry.detoured = true;
    forwarding.sendInterest(entry, ingress, egress.face, action.newNonce ? { nonce: this.core.newNonce() } : undefined);
    return true;
  }

  private reply(ingress: Face, received: LinkHeader, zone: Zone, bytes: Buffer, start: number, end: number): void {
    const header = this.core.header();
    header.pitToken = received.pitToken;
    header.incomingFaceId = FaceId.ContentStore;
    header.hintType = zone.hintType;
    header.hint = this.request.hintDown;
    this.core.sendData(ingress, header, bytes, start, end);
  }

  private refuse(ingress: Face, header: LinkHeader, reason: number): void {
    this.core.sendNack(ingress, reason, header.pitToken, this.forwarding.interest, header.probe);
  }

  private isInRegion(forwardingHint: readonly NameKey[]): boolean {
    const { name, regions } = this.core.config;
    return forwardingHint.some((hint) => hint === name || regions.some((region) => region.startsWith(hint)));
  }

  /** Adds a missing nonce, and takes off a forwarding hint that has done its job. False if it no longer fits. */
  private rewrite(dropHint: boolean): boolean {
    const { interest } = this.forwarding;
    const nonce = interest.nonceAt < 0 ? this.core.newNonce() : interest.nonce;
    const wire = rewriteInterest(interest, nonce, dropHint ? [] : interest.forwardingHint);
    return wire.length <= MAX_PACKET_SIZE && !interest.parse(wire, 0, wire.length);
  }
}
