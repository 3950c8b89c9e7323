import { mayRetransmit, rejectForNoRoute, relayNacks } from "./best-route.ts";
import type { StrategyDefinition } from "./strategy.ts";

export const random: StrategyDefinition = {
  name: "random",
  version: 1,
  describe: "Sends each Interest to one next hop, drawn at random.",
  create: (suppression) => ({
    afterReceiveInterest(entry, ingress, forwarding) {
      if (forwarding.awaitsUpstream(entry) && !mayRetransmit(entry, suppression, forwarding)) return;
      const usable = forwarding.usableHops(ingress);
      const egress = usable[Math.floor(forwarding.random() * usable.length)] ?? forwarding.bestHop(ingress);
      if (egress) forwarding.sendInterest(entry, ingress, egress);
      else rejectForNoRoute(entry, ingress, forwarding);
    },
    afterReceiveNack: relayNacks,
  }),
};
