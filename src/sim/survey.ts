import type { NameKey } from "../wire/name.ts";
import type { Topology } from "./topology/graph.ts";
import { type PathStep, pathFinder } from "./topology/paths.ts";
import type { CacheSurvey } from "./workload/workload.ts";

/** Gives the routers from a client to the origin of a prefix, the nearest first. */
export function pathsOf(topology: Topology): CacheSurvey["path"] {
  const pathsTo = pathFinder(topology);
  const known = new Map<NameKey, Array<PathStep | undefined>>();
  return (client, name) => {
    const prefix =
      topology.origins
        .map((origin) => origin.prefix)
        .filter((served) => name.startsWith(served))
        .sort()
        .at(-1) ?? "";
    if (!known.has(prefix))
      known.set(prefix, pathsTo(topology.origins.filter((origin) => origin.prefix === prefix).map(({ at }) => at)));
    const path: number[] = [];
    for (let router = topology.clients[client]!.at; router >= 0; router = known.get(prefix)![router]?.next ?? -1)
      path.push(router);
    return path;
  };
}

export function surveyOf(topology: Topology, holds: CacheSurvey["holds"]): CacheSurvey {
  return { path: pathsOf(topology), holds };
}
