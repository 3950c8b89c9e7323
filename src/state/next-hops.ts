// Where an Interest may go, by the FIB and by its scope.
import type { Face } from "../link/face.ts";
import type { Fib, NextHop } from "../table/fib.ts";
import type { InterestPacket } from "../wire/interest.ts";
import { Scope } from "../wire/scope.ts";

/** The next hops of the first forwarding hint that has a route, or of the name if there is no hint. Cheapest first. */
export function nextHops(fib: Fib<Face>, { forwardingHint, name }: InterestPacket): ReadonlyArray<NextHop<Face>> {
  if (forwardingHint.length === 0) return fib.match(name);
  for (const hint of forwardingHint) {
    const hops = fib.matchKey(hint);
    if (hops.length > 0) return hops;
  }
  return [];
}

/** A /localhost Interest stays on this host, and a /localhop one crosses one link at most. */
export function withinScope({ scope }: InterestPacket, ingress: Face, egress: Face): boolean {
  return egress.local || scope === Scope.Global || (scope === Scope.Localhop && ingress.local);
}

/** Whether an Interest that came in on one face may leave on the other. Only on an ad hoc link may it go back. */
export function isEligible(interest: InterestPacket, ingress: Face, egress: Face): boolean {
  return (egress !== ingress || egress.adHoc) && withinScope(interest, ingress, egress);
}

/** The cheapest eligible next hop that is up. Failing that, one that is down and may yet come back. */
export function bestHop(fib: Fib<Face>, interest: InterestPacket, ingress: Face): Face | undefined {
  let down: Face | undefined;
  const hops = nextHops(fib, interest);
  for (let index = 0; index < hops.length; index++) {
    const { face } = hops[index]!;
    if (!isEligible(interest, ingress, face)) continue;
    if (face.up) return face;
    down ??= face;
  }
  return down;
}
