// Symmetric hash-routing, from "Hash-routing schemes for information centric networking" (Saino, Psaras and Pavlou,
// 2013). Each name has one owner among the domain's routers, which alone caches it. The edge router sends an Interest
// to the owner, and on a miss the owner fetches the Data from the origin.
//
// Owners are chosen by rendezvous hashing, not modulo the number of routers, so that a router that leaves moves only
// its own names. Where the two legs share links, a router that waits on both passes the Data straight to the viewer.
import { defineScheme, type Scheme } from "../cache/scheme.ts";
import { hashOf } from "../util/name-hash.ts";
import type { NameKey } from "../wire/name.ts";
import { prefixesOfKey } from "../wire/uri.ts";
import { capacityInPackets } from "./parts/capacity.ts";

/** The hint of an Interest that has been to its owner, and is on its way to the origin. */
const TO_ORIGIN = [1];
const MEMBERS_MAX_AGE_MS = 1000;

/** The router that gives a name the highest score. */
export function ownerOf(key: NameKey, members: ReadonlyMap<NameKey, number>): NameKey | undefined {
  const hash = hashOf(key);
  let [owner, best]: [NameKey | undefined, number] = [undefined, -1];
  for (const [name, seed] of members) {
    let score = Math.imul(hash ^ seed, 0x9e3779b1);
    score = Math.imul(score ^ (score >>> 15), 0x85ebca6b);
    score = (score ^ (score >>> 13)) >>> 0;
    if (score > best) [owner, best] = [name, score];
  }
  return owner;
}

export const hashRouting = defineScheme({
  name: "hash-routing",
  describe: "Hash-routing: each name is cached by one router of the domain, and all its Interests go there first.",
  needsRoutesToRouters: true,
  options: {
    routers: {
      type: "text",
      default: "",
      describe: "The prefix of the routers' names; by default this router's, less its last component.",
    },
    timeout: {
      type: "duration",
      default: 2000,
      min: 10,
      describe: "How long the owner has to deliver, before the usual route is taken.",
    },
  },
  create(router, { routers, timeout }): Scheme {
    const group = routers ? router.keyOf(routers) : prefixesOfKey(router.name).at(-2)!;
    const counters = { redirected: 0, bounced: 0 };
    let [members, listedAt] = [new Map<NameKey, number>(), Number.NEGATIVE_INFINITY];
    /** The names that `members` was worked out from, which is slow enough to do only when they change. */
    let listed: NameKey[] = [];

    /** The routers that there is a route to, and this one if it has a cache. */
    function currentMembers(): ReadonlyMap<NameKey, number> {
      if (router.now() - listedAt < MEMBERS_MAX_AGE_MS) return members;
      listedAt = router.now();
      const keys = router.routesUnder(group).map(({ key }) => key);
      const candidates = keys.filter((key) => key !== router.name);
      if (capacityInPackets(router.cache) > 0) candidates.push(router.name);
      if (candidates.length === listed.length && candidates.every((key, index) => key === listed[index]))
        return members;
      const names = candidates.filter((key) => key === router.name || prefixesOfKey(key).at(-2) === group);
      [members, listed] = [new Map(names.map((name) => [name, hashOf(name)])), candidates];
      return members;
    }

    return {
      onMiss(request) {
        const { pending, addressed, hint } = request;
        // What is pending here may be the other leg of this very request, so waiting for it could be a deadlock.
        if (request.inTransit) return pending ? { action: "resend" } : undefined;
        const owner = addressed || hint ? router.name : ownerOf(request.key, currentMembers());
        if (owner !== undefined && owner !== router.name) {
          if (pending) return undefined;
          counters.redirected++;
          return { action: "detour", router: owner, timeout };
        }
        request.hintUp = TO_ORIGIN;
        if (addressed) return { action: "resend", newNonce: true };
        return hint && pending ? { action: "resend" } : undefined;
      },
      onBounce: () => void counters.bounced++,
      onData: ({ key }) => ownerOf(key, currentMembers()) === router.name,
      status: () => ({ members: currentMembers().size, ...counters }),
    };
  },
});
