import type { Face } from "../link/face.ts";
import type { RouterState } from "../state/router-state.ts";
import type { Variation } from "../strategy/strategy.ts";
import type { OutRecord, PitEntry } from "../table/pit.ts";
import { InterestPacket, rewriteInterest } from "../wire/interest.ts";
import { NOT_A_NACK } from "../wire/lp.ts";
import { isRpc } from "../wire/scope.ts";
import { AwaitingRoutes } from "./awaiting-routes.ts";

/** NFD's outgoing Interest, outgoing Nack and Interest finalize pipelines. */
export class OutgoingPipelines {
  readonly awaitingRoutes = new AwaitingRoutes();
  private readonly stored: InterestPacket;

  constructor(readonly state: RouterState) {
    this.stored = new InterestPacket(state.seed);
  }

  /** Parses the entry's latest Interest. The result is valid until the next call. */
  interestOf(entry: PitEntry<Face>): InterestPacket {
    this.stored.parse(entry.bytes, entry.start, entry.end);
    return this.stored;
  }

  /** Whether this upstream may still answer: it has not Nacked, timed out or closed. */
  isAwaited(record: OutRecord<Face>): boolean {
    return record.nackReason === NOT_A_NACK && record.expiresAt >= this.state.now && !record.face.closed;
  }

  awaitsUpstream(entry: PitEntry<Face>): boolean {
    const records = entry.outRecords;
    for (let index = 0; index < records.length; index++) if (this.isAwaited(records[index]!)) return true;
    return false;
  }

  /** The InterestLifetime in milliseconds, cut to the configured limit. */
  lifetime(interest: InterestPacket): number {
    return Math.min(interest.lifetime, this.state.config.limits.interestLifetime);
  }

  /** The outgoing Interest pipeline. Undefined if HopLimit forbids the hop. */
  sendInterest(
    entry: PitEntry<Face>,
    interest: InterestPacket,
    ingress: Face,
    egress: Face,
    variation?: Variation,
  ): OutRecord<Face> | undefined {
    const { state } = this;
    if (interest.hopLimitAt >= 0 && interest.bytes[interest.hopLimitAt] === 0 && !egress.local) {
      state.tracer?.note(`not sent to face ${egress.id}: HopLimit is used up`);
      return undefined;
    }
    const record = entry.ensureOutRecord(egress);
    const isRenewal = record.expiresAt > 0;
    if (isRenewal && record.expiresAt <= state.now && record.nackReason === NOT_A_NACK) egress.counters.timedOut++;
    if (egress.unansweredInterests++ === 0) egress.unansweredSince = state.now;
    record.nonce = variation ? variation.nonce : interest.nonce;
    record.sentAt = state.now;
    record.expiresAt = state.now + this.lifetime(interest);
    record.nackReason = NOT_A_NACK;

    const header = state.header(isRpc(interest.name));
    header.incomingFaceId = ingress.id;
    header.congestionMark = entry.congestionMark;
    header.cacheReport = ingress.wantsCacheReports;
    header.nonDiscovery = entry.nonDiscovery;
    header.hintType = entry.hintType;
    header.hint = entry.hint;
    if (variation) {
      header.probe = variation.probe ?? false;
      header.control ||= header.probe;
      const wire = rewriteInterest(interest, record.nonce, variation.forwardingHint ?? interest.forwardingHint);
      state.sendInterest(egress, header, wire, 0, wire.length);
    } else {
      state.sendInterest(egress, header, interest.bytes, interest.start, interest.end);
    }
    return record;
  }

  /** The outgoing Nack pipeline. The downstream gets back its own nonce, and no longer waits. */
  sendNack(entry: PitEntry<Face>, interest: InterestPacket, downstream: Face, reason: number): void {
    const record = entry.inRecordOf(downstream);
    if (!record) return;
    entry.inRecords = entry.inRecords.filter((other) => other !== record);
    const { bytes, nonce, nonceAt } = interest;
    bytes.writeInt32BE(record.nonce, nonceAt);
    this.state.sendNack(downstream, reason, record.pitToken, interest);
    bytes.writeInt32BE(nonce, nonceAt);
  }

  /** Ends an entry whose last downstream has stopped waiting. */
  expire(entry: PitEntry<Face>): void {
    const { state } = this;
    state.tick();
    for (const { face, nackReason } of entry.outRecords) if (nackReason === NOT_A_NACK) face.counters.timedOut++;
    state.tracer?.expired(entry.inRecords.at(-1)?.face ?? entry.creator, entry.bytes, entry.start, entry.end);
    this.reject(entry);
  }

  /** Gives up on an entry. Its nonces are remembered, in case they are still going round. */
  reject(entry: PitEntry<Face>): void {
    if (!entry.page) return;
    this.state.counters.unsatisfied++;
    this.finalize(entry, true);
  }

  finalize(entry: PitEntry<Face>, rememberNonces: boolean): void {
    const { state } = this;
    if (rememberNonces) this.rememberNonces(entry);
    state.timers.cancel(entry.expiry);
    if (entry.detour) state.timers.cancel(entry.detour);
    if (entry.strategyInfo?.timer) state.timers.cancel(entry.strategyInfo.timer);
    if (this.awaitingRoutes.size > 0) this.awaitingRoutes.delete(entry);
    entry.creator.pitEntries -= entry.weight;
    state.pit.delete(entry);
  }

  private rememberNonces({ hash, outRecords }: PitEntry<Face>): void {
    for (const { nonce } of outRecords) this.state.deadNonces.add(hash, nonce, this.state.now);
  }
}
