import type { NameKey } from "../../wire/name.ts";
import { originRouters, type Topology } from "../topology/graph.ts";
import { type PathStep, pathFinder } from "../topology/paths.ts";
import type { CacheSurvey } from "../workload/workload.ts";
import { roomFor } from "./router-plan.ts";
import type { Setup } from "./setup.ts";

/** Gives every router's first step towards the origin of a name, while nothing has failed. */
function stepsOf(topology: Topology): (name: NameKey) => ReadonlyArray<PathStep | undefined> {
  const pathsTo = pathFinder(topology);
  const origins = [...originRouters(topology)]
    .map(([prefix, routers]) => ({ prefix, routers, steps: undefined as Array<PathStep | undefined> | undefined }))
    .sort((a, b) => b.prefix.length - a.prefix.length);
  return (name) => {
    const origin = origins.find(({ prefix }) => name.startsWith(prefix));
    if (!origin) return [];
    origin.steps ??= pathsTo(origin.routers);
    return origin.steps;
  };
}

/** Gives the routers from a client to the origin of a prefix, the nearest first. */
export function pathsOf(topology: Topology): CacheSurvey["path"] {
  const stepsTo = stepsOf(topology);
  return (client, name) => {
    const steps = stepsTo(name);
    const path: number[] = [];
    for (let router = topology.clients[client]!.at; router >= 0; router = steps[router]?.next ?? -1) path.push(router);
    return path;
  };
}

/** Gives the number of links from a client to the origin of a name, their own two included. */
export function routeHopsOf(topology: Topology): (client: number, name: NameKey) => number {
  const stepsTo = stepsOf(topology);
  return (client, name) => 2 + (stepsTo(name)[topology.clients[client]!.at]?.hops ?? 0);
}

export function surveyOf({ topology, routers }: Setup, holds: CacheSurvey["holds"]): CacheSurvey {
  return {
    path: pathsOf(topology),
    nameOf: (router) => topology.routers[router]!,
    holds,
    capacity: (router, prefix) => roomFor(routers[router]!.config, prefix),
  };
}
