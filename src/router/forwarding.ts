import type { NextHop } from "../table/fib.ts";
import type { OutRecord } from "../table/pit.ts";
import { InterestPacket, rewriteInterest } from "../wire/interest.ts";
import { NOT_A_NACK } from "../wire/lp.ts";
import type { NameKey } from "../wire/name.ts";
import type { Core, Pending } from "./core.ts";
import type { Face } from "./face.ts";
import { isCall, Scope, scopeOf } from "./scope.ts";
import { Stopwatches } from "./stopwatches.ts";

/** How an Interest differs, on one way out, from the one that came in. */
export interface Variation {
  readonly nonce: number;
  readonly forwardingHint?: readonly NameKey[];
  readonly probe?: boolean;
}

/** What the pipelines and strategies do with a pending Interest. */
export class Forwarding {
  /** The Interest in hand: the one just received, or the one that `recall` took from its entry. */
  readonly interest: InterestPacket;
  scope: Scope = Scope.Global;
  /** Entries whose strategy wants to hear of new next hops. */
  readonly awaitingRoutes = new Set<Pending>();

  readonly stopwatches: Stopwatches;

  constructor(private readonly core: Core) {
    this.stopwatches = new Stopwatches(core);
    this.interest = new InterestPacket(core.seed);
  }

  get now(): number {
    return this.core.now;
  }

  get neighbours(): readonly Face[] {
    return this.core.neighbours;
  }

  random(): number {
    return this.core.env.random();
  }

  newNonce(): number {
    return this.core.newNonce();
  }

  recall(entry: Pending): void {
    this.interest.parse(entry.bytes, entry.start, entry.end);
    this.scope = scopeOf(this.interest.name);
  }

  /** By the first forwarding hint that has a route, or without hints by name. */
  nextHops(): ReadonlyArray<NextHop<Face>> {
    const { forwardingHint, name } = this.interest;
    if (forwardingHint.length === 0) return this.core.fib.match(name);
    for (const hint of forwardingHint) {
      const hops = this.core.fib.matchKey(hint);
      if (hops.length > 0) return hops;
    }
    return [];
  }

  withinScope(ingress: Face, egress: Face): boolean {
    return egress.local || this.scope === Scope.Global || (this.scope === Scope.Localhop && ingress.local);
  }

  isEligible(ingress: Face, egress: Face): boolean {
    return egress !== ingress && this.withinScope(ingress, egress);
  }

  /** The eligible next hops that are up, the cheapest first. */
  usableHops(ingress: Face): Face[] {
    return this.nextHops()
      .map(({ face }) => face)
      .filter((face) => face.up && this.isEligible(ingress, face));
  }

  /** The cheapest eligible next hop that is up. Failing that, one that is down and may yet come back. */
  bestHop(ingress: Face): Face | undefined {
    let down: Face | undefined;
    for (const { face } of this.nextHops()) {
      if (!this.isEligible(ingress, face)) continue;
      if (face.up) return face;
      down ??= face;
    }
    return down;
  }

  isAwaited(record: OutRecord<Face>): boolean {
    return record.nackReason === NOT_A_NACK && record.expiresAt >= this.core.now && !record.face.closed;
  }

  awaitsUpstream(entry: Pending): boolean {
    for (const record of entry.outRecords) if (this.isAwaited(record)) return true;
    return false;
  }

  lifetime(): number {
    return Math.min(this.interest.lifetime, this.core.config.limits.interestLifetime);
  }

  /** The outgoing Interest pipeline. Undefined if HopLimit forbids the hop. */
  sendInterest(entry: Pending, ingress: Face, egress: Face, variation?: Variation): OutRecord<Face> | undefined {
    const { core, interest } = this;
    if (interest.hopLimitAt >= 0 && interest.bytes[interest.hopLimitAt] === 0 && !egress.local) return undefined;
    const record = entry.ensureOutRecord(egress);
    record.nonce = variation ? variation.nonce : interest.nonce;
    record.sentAt = core.now;
    record.expiresAt = core.now + this.lifetime();
    record.nackReason = NOT_A_NACK;

    const header = core.header(isCall(interest.name));
    header.incomingFaceId = ingress.id;
    header.congestionMark = entry.congestionMark;
    header.hintType = entry.hintType;
    header.hint = entry.hint;
    if (variation) {
      header.probe = variation.probe ?? false;
      header.control ||= header.probe;
      const wire = rewriteInterest(interest, record.nonce, variation.forwardingHint ?? interest.forwardingHint);
      core.sendInterest(egress, header, wire, 0, wire.length);
    } else {
      core.sendInterest(egress, header, interest.bytes, interest.start, interest.end);
    }
    return record;
  }

  /** The outgoing Nack pipeline. The downstream gets back its own nonce, and no longer waits. */
  sendNack(entry: Pending, downstream: Face, reason: number): void {
    const record = entry.inRecordOf(downstream);
    if (!record) return;
    entry.inRecords = entry.inRecords.filter((other) => other !== record);
    const { bytes, nonce, nonceAt } = this.interest;
    bytes.writeInt32BE(record.nonce, nonceAt);
    this.core.sendNack(downstream, reason, record.pitToken, this.interest);
    bytes.writeInt32BE(nonce, nonceAt);
  }

  /** Gives up on an entry. Its nonces are remembered, in case they are still going round. */
  reject(entry: Pending): void {
    if (!entry.page) return;
    this.core.counters.unsatisfied++;
    this.finalize(entry, true);
  }

  finalize(entry: Pending, rememberNonces: boolean, answeredBy?: Face): void {
    const { core } = this;
    this.stopwatches.stop(entry, answeredBy);
    if (rememberNonces) for (const { nonce } of entry.outRecords) core.deadNonces.add(entry.hash, nonce, core.now);
    core.timers.cancel(entry.expiry);
    if (entry.detour) core.timers.cancel(entry.detour);
    if (this.awaitingRoutes.size > 0) this.awaitingRoutes.delete(entry);
    entry.creator.pitEntries -= entry.weight;
    core.pit.delete(entry);
  }
}
