// Whether the forwarder's own tables lead anywhere for a prefix. No Interest is sent: it would travel past the peers.
import type { Name } from "@ndn/packet";
import { parseName, showName } from "../../client/names.ts";
import type { Overview } from "../../client/overview.ts";
import { describeFace, type Finding } from "./finding.ts";

const SCOPED = /^\/local(host|hop)(\/|$)/;

function longestMatch<Entry extends { prefix: string }>(entries: readonly Entry[], name: Name): Entry | undefined {
  return entries
    .filter(({ prefix }) => parseName(prefix).isPrefixOf(name))
    .sort((a, b) => b.prefix.length - a.prefix.length)[0];
}

const learnsRoutes = ({ strategy }: { strategy: string }): boolean => strategy.includes("/self-learning");

function checkPrefix(overview: Overview, name: Name, deadFaces: ReadonlySet<number>, level: Finding["level"]): Finding {
  const prefix = showName(name);
  const ok = (message: string): Finding => ({ level: "ok", check: "route", message });
  const bad = (message: string, advice: string): Finding => ({ level, check: "route", message, advice });
  const entry = longestMatch(overview.fib, name);
  if (!entry) {
    const below = overview.fib.find((route) => !SCOPED.test(route.prefix) && name.isPrefixOf(parseName(route.prefix)));
    if (below) return ok(`There are routes for parts of ${prefix}, such as ${below.prefix}.`);
    if (learnsRoutes(longestMatch(overview.strategies, name)!))
      return ok(`There is no route for ${prefix} yet; self-learning will look for one when it is asked for.`);
    return bad(
      `There is no route for ${prefix}.`,
      `Start its producer here, or run "weir route add ${prefix} udp://HOST". To keep the route over a restart, add it to "routes" in the configuration.`,
    );
  }
  const isNull = (faceId: number): boolean => overview.faces.find(({ id }) => id === faceId)?.remoteUri === "null://";
  const hops = entry.nextHops.toSorted((a, b) => a.cost - b.cost).map(({ faceId }) => faceId);
  const usable = hops.find((faceId) => !isNull(faceId) && !deadFaces.has(faceId));
  if (usable !== undefined) return ok(`The route for ${prefix} leads to ${describeFace(overview, usable)}.`);
  return hops.every(isNull)
    ? bad(`The route for ${prefix} is a black hole.`, `Remove the route of ${entry.prefix}, or add a longer one.`)
    : bad(`Every route for ${prefix} leads to a peer that does not answer.`, "Mend the peer, or add another route.");
}

/** Checks the prefixes asked about. With none, it checks those that the cache has settings for. */
export function checkRoutes(overview: Overview, asked: readonly Name[], deadFaces: ReadonlySet<number>): Finding[] {
  if (asked.length > 0) return asked.map((name) => checkPrefix(overview, name, deadFaces, "fault"));
  const cached = (overview.weir?.caching ?? []).map(({ prefix }) => parseName(prefix)).filter(({ length }) => length);
  if (cached.length > 0) return cached.map((name) => checkPrefix(overview, name, deadFaces, "warning"));
  if (overview.fib.some(({ prefix }) => !SCOPED.test(prefix)) || overview.strategies.some(learnsRoutes)) return [];
  return [
    {
      level: "warning",
      check: "route",
      message: "There are no routes, so no Interest can be forwarded yet.",
      advice: 'Publish something here, or join other routers: see "weir setup --help".',
    },
  ];
}
