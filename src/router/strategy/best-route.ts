import { NackReason } from "../../wire/lp.ts";
import type { Pending } from "../core.ts";
import type { Face } from "../face.ts";
import type { Forwarding } from "../forwarding.ts";
import type { StrategyDefinition } from "./strategy.ts";
import type { Suppression } from "./suppression.ts";

/** The cheapest upstream that has not been tried, or else the one tried longest ago. */
function nextInTurn(entry: Pending, ingress: Face, forwarding: Forwarding): Face | undefined {
  let earliest: { face: Face; sentAt: number } | undefined;
  for (const { face } of forwarding.nextHops()) {
    if (!face.up || !forwarding.isEligible(ingress, face)) continue;
    const record = entry.outRecordOf(face);
    if (!record || record.expiresAt <= forwarding.now) return face;
    if (!earliest || record.sentAt < earliest.sentAt) earliest = record;
  }
  return earliest?.face;
}

/** Passes a Nack on once no upstream is left to answer, with the mildest reason that any gave. */
export function relayNacks(entry: Pending, forwarding: Forwarding): void {
  const awaited = entry.outRecords.filter((record) => forwarding.isAwaited(record));
  const reasons = entry.outRecords.map((record) => record.nackReason).filter((reason) => reason > NackReason.None);
  const reason = reasons.length > 0 ? Math.min(...reasons) : NackReason.None;
  // Two routers that are each other's last hope would wait for ever.
  if (awaited.length === 1) forwarding.sendNack(entry, awaited[0]!.face, reason);
  if (awaited.length === 0) for (const { face } of entry.inRecords) forwarding.sendNack(entry, face, reason);
}

export function rejectForNoRoute(entry: Pending, ingress: Face, forwarding: Forwarding): void {
  forwarding.sendNack(entry, ingress, NackReason.NoRoute);
  for (const { face } of entry.inRecords) forwarding.sendNack(entry, face, NackReason.NoRoute);
  forwarding.reject(entry);
}

/** Suppression for the entry as a whole, from when it was last sent to any upstream. */
export function mayRetransmit(entry: Pending, suppression: Suppression, { now }: Forwarding): boolean {
  let last = Number.NEGATIVE_INFINITY;
  for (const record of entry.outRecords) last = Math.max(last, record.sentAt);
  return suppression.allows(entry, now - last);
}

export const bestRoute: StrategyDefinition = {
  name: "best-route",
  version: 5,
  describe: "Sends an Interest to the cheapest next hop, and each retransmission to the next in turn.",
  create: (suppression) => ({
    afterReceiveInterest(entry, ingress, forwarding) {
      if (!forwarding.awaitsUpstream(entry)) {
        const egress = forwarding.bestHop(ingress);
        if (egress) forwarding.sendInterest(entry, ingress, egress);
        else rejectForNoRoute(entry, ingress, forwarding);
      } else if (mayRetransmit(entry, suppression, forwarding)) {
        const egress = nextInTurn(entry, ingress, forwarding);
        if (egress) forwarding.sendInterest(entry, ingress, egress);
      }
    },
    afterReceiveNack: relayNacks,
  }),
};
