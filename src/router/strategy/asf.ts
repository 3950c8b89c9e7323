import type { Pending } from "../core.ts";
import type { Face } from "../face.ts";
import type { Forwarding } from "../forwarding.ts";
import { mayRetransmit, rejectForNoRoute, relayNacks } from "./best-route.ts";
import type { StrategyDefinition } from "./strategy.ts";

const FIRST_PROBE_WITHIN = 5000;
const INITIAL_TIMEOUT = 1000;
const MIN_TIMEOUT = 200;

/** How one face has served one FIB entry. Times are in milliseconds, smoothed as in RFC 6298. */
class FaceRecord {
  rtt = Number.POSITIVE_INFINITY;
  variation = 0;
  misses = 0;

  get timeout(): number {
    return Number.isFinite(this.rtt) ? Math.max(MIN_TIMEOUT, this.rtt + 4 * this.variation) : INITIAL_TIMEOUT;
  }

  add(sample: number): void {
    const isFirst = !Number.isFinite(this.rtt);
    this.variation = isFirst ? sample / 2 : this.variation + (Math.abs(sample - this.rtt) - this.variation) / 4;
    this.rtt = isFirst ? sample : this.rtt + (sample - this.rtt) / 8;
    this.misses = 0;
  }
}

class Measurements {
  private readonly records = new WeakMap<Face, FaceRecord>();

  constructor(public probeAt: number) {}

  of(face: Face): FaceRecord {
    if (!this.records.has(face)) this.records.set(face, new FaceRecord());
    return this.records.get(face)!;
  }
}

function parameter(given: ReadonlyMap<string, number>, name: string, fallback: number, min: number): number {
  const value = given.get(name) ?? fallback;
  if (!(value >= min)) throw new RangeError(`${name} must be at least ${min}`);
  return value;
}

/** After "An Experimental Investigation of Hyperbolic Routing with a Smart Forwarding Plane in NDN". */
export const asf: StrategyDefinition = {
  name: "asf",
  version: 5,
  describe: "Sends an Interest to the next hop that has answered fastest, and now and then tries another beside it.",
  create(suppression, parameters) {
    const interval = parameter(parameters, "probing-interval", 60_000, 1000);
    const maxMisses = parameter(parameters, "max-timeouts", 3, 1);
    // Kept by a FIB entry's list of next hops, and so gone with it.
    const byRoute = new WeakMap<object, Measurements>();

    function measurementsFor(forwarding: Forwarding): Measurements {
      const route = forwarding.nextHops();
      if (!byRoute.has(route))
        byRoute.set(
          route,
          new Measurements(forwarding.now + forwarding.random() * Math.min(interval, FIRST_PROBE_WITHIN)),
        );
      return byRoute.get(route)!;
    }

    /** Working faces by round trip, then untried ones by cost, then those that have stopped answering. */
    function ranked(ingress: Face, forwarding: Forwarding, known: Measurements): Face[] {
      const failures = (face: Face): number => (known.of(face).misses >= maxMisses ? known.of(face).misses : 0);
      return forwarding
        .usableHops(ingress)
        .sort((a, b) => failures(a) - failures(b) || known.of(a).rtt - known.of(b).rtt || 0);
    }

    function send(
      entry: Pending,
      ingress: Face,
      egress: Face,
      forwarding: Forwarding,
      known: Measurements,
      isProbe = false,
    ): void {
      const record = known.of(egress);
      // A probe has a nonce of its own, or where the two paths meet it would count as a loop.
      if (!forwarding.sendInterest(entry, ingress, egress, isProbe ? { nonce: forwarding.newNonce() } : undefined))
        return;
      forwarding.stopwatches.start(entry, egress, record.timeout, (rtt) =>
        rtt === undefined ? record.misses++ : record.add(rtt),
      );
    }

    return {
      afterReceiveInterest(entry, ingress, forwarding) {
        const isRetry = forwarding.awaitsUpstream(entry);
        if (isRetry && !mayRetransmit(entry, suppression, forwarding)) return;
        const known = measurementsFor(forwarding);
        const faces = ranked(ingress, forwarding, known);
        const best =
          (isRetry ? faces.find((face) => !entry.outRecordOf(face)) : undefined) ??
          faces[0] ??
          forwarding.bestHop(ingress);
        if (!best) return rejectForNoRoute(entry, ingress, forwarding);
        send(entry, ingress, best, forwarding, known);

        const others = faces.filter((face) => face !== best);
        if (forwarding.now < known.probeAt || others.length === 0) return;
        known.probeAt = forwarding.now + interval;
        // The lower of two draws favours the better ranks.
        const rank = Math.floor(Math.min(forwarding.random(), forwarding.random()) * others.length);
        send(entry, ingress, others[rank]!, forwarding, known, true);
      },
      afterReceiveNack(entry, forwarding) {
        const known = measurementsFor(forwarding);
        for (const record of entry.outRecords) if (!forwarding.isAwaited(record)) known.of(record.face).misses++;
        relayNacks(entry, forwarding);
      },
    };
  },
};
