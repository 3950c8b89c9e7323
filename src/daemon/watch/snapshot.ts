import { FaceId } from "../../link/face.ts";
import { VERSION } from "../../util/package.ts";
import { type Steps, sortInSteps } from "../../util/steps.ts";
import { uriFromKey } from "../../wire/uri.ts";
import { mapCache } from "./cache-map.ts";
import type { History } from "./history.ts";
import type { Watched } from "./watched.ts";

const MAX_ROWS = 200;

/** All that the dashboard shows. */
export function* takeSnapshot(daemon: Watched, history: History) {
  const cache = yield* mapCache(daemon.router);
  const prefixes = yield* sortInSteps(daemon.rib.prefixes());
  const { state } = daemon.router;
  const { name, udpDriver, caching, incidents, faces: statuses } = yield* daemon.statusInSteps();
  // Peers first, so that a crowd of viewers cannot push an outage off the page.
  const faces = statuses
    .filter(({ id }) => id >= FaceId.FirstOrdinary)
    .sort((a, b) => Number(b.isPeer) - Number(a.isPeer));
  const now = state.env.clock.now();
  return {
    name,
    version: VERSION,
    udpDriver,
    pending: state.pit.size,
    unsatisfied: state.counters.unsatisfied,
    nacksReceived: state.counters.inNacks,
    caching,
    incidents,
    history: history.samples.map(({ at, ...sample }) => ({ secondsAgo: (now - at) / 1000, ...sample })),
    cache,
    faceCount: faces.length,
    faces: faces.slice(0, MAX_ROWS).map((status) => {
      const { remoteUri, neighbour, counters } = state.faces.get(status.id)!;
      return {
        ...status,
        remoteUri,
        neighbour: neighbour && { name: uriFromKey(neighbour.name), rttMs: neighbour.rtt },
        counters,
      };
    }),
    routeCount: daemon.rib.size,
    routes: prefixes
      .slice(0, MAX_ROWS)
      .flatMap((prefix) =>
        daemon.rib.routesOf(prefix).map(({ face, cost }) => ({ prefix: uriFromKey(prefix), face: face.id, cost })),
      )
      .slice(0, MAX_ROWS),
  };
}

export type Snapshot = ReturnType<typeof takeSnapshot> extends Steps<infer Result> ? Result : never;
