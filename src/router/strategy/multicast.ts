import type { StrategyDefinition } from "./strategy.ts";

export const multicast: StrategyDefinition = {
  name: "multicast",
  version: 5,
  describe: "Sends an Interest to every next hop, those that appear while it is pending included.",
  create: (suppression) => ({
    afterReceiveInterest(entry, ingress, forwarding) {
      for (const { face } of forwarding.nextHops()) {
        if (!forwarding.isEligible(ingress, face)) continue;
        const record = entry.outRecordOf(face);
        if (!record || suppression.allows(record, forwarding.now - record.sentAt))
          forwarding.sendInterest(entry, ingress, face);
      }
    },
    afterNewNextHop(entry, egress, forwarding) {
      const downstream = entry.inRecords.find(({ face }) => forwarding.isEligible(face, egress));
      if (downstream) forwarding.sendInterest(entry, downstream.face, egress);
    },
  }),
};
