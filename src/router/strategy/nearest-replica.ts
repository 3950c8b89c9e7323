import { Scope } from "../scope.ts";
import { bestRoute } from "./best-route.ts";
import type { StrategyDefinition } from "./strategy.ts";

export const nearestReplica: StrategyDefinition = {
  name: "nearest-replica",
  version: 1,
  describe: "Asks the caches of the neighbours off the path first, then behaves as best-route.",
  create(suppression, parameters) {
    const fallback = bestRoute.create(suppression, parameters);
    return {
      ...fallback,
      afterReceiveInterest(entry, ingress, forwarding, detours) {
        const parent = forwarding.bestHop(ingress);
        // The parent will see the Interest anyway, and nothing is nearer than a local producer.
        if (!parent?.local && forwarding.scope === Scope.Global) {
          const offPath = forwarding.neighbours.filter((face) => face !== parent);
          if (detours.probe(entry, ingress, offPath)) return;
        }
        fallback.afterReceiveInterest(entry, ingress, forwarding, detours);
      },
    };
  },
};
