import type { NameKey } from "../wire/name.ts";
import type { Core, Pending } from "./core.ts";
import type { Face } from "./face.ts";
import type { Forwarding } from "./forwarding.ts";

/** A probe is given three round trips, and this many milliseconds for a busy neighbour. */
const PROBE_GRACE = 50;

/**
 * Tries a pending Interest somewhere other than its route. Whatever happens there, a Nack, silence
 * or a lost face, the Interest then goes on by its route, so a wrong guess costs only time.
 */
export class Detours {
  constructor(
    private readonly core: Core,
    private readonly forwarding: Forwarding,
    private readonly onFailed: (entry: Pending, tried: Face) => void,
    private readonly resume: (entry: Pending) => void,
  ) {}

  /** Asks neighbours to answer from their caches, or else to bounce the Interest. False if none was asked. */
  probe(entry: Pending, ingress: Face, faces: readonly Face[], timeout?: number): boolean {
    if (!this.mayStart(entry)) return false;
    const variation = { nonce: this.core.newNonce(), probe: true };
    let rtt = 0;
    for (const face of faces) {
      // A face that waits for this name has no copy of it.
      if (!face.neighbour || entry.inRecordOf(face) || !this.forwarding.isEligible(ingress, face)) continue;
      this.forwarding.sendInterest(entry, ingress, face, variation);
      rtt = Math.max(rtt, face.neighbour.rtt);
    }
    return this.await(entry, timeout ?? 3 * rtt + PROBE_GRACE);
  }

  /** Sends the Interest to a router any number of hops away, by a forwarding hint that names it. */
  toward(entry: Pending, ingress: Face, router: NameKey, timeout: number): boolean {
    if (!this.mayStart(entry)) return false;
    const hop = this.core.fib.matchKey(router).find(({ face }) => face.up && this.forwarding.isEligible(ingress, face));
    if (hop)
      this.forwarding.sendInterest(entry, ingress, hop.face, { nonce: this.core.newNonce(), forwardingHint: [router] });
    return this.await(entry, timeout);
  }

  onBounce(entry: Pending, face: Face): void {
    entry.outRecords = entry.outRecords.filter((record) => record.face !== face);
    this.onFailed(entry, face);
    if (entry.outRecords.length === 0) this.fail(entry);
  }

  /** Stops waiting. A late Data still satisfies the entry. */
  abandon(entry: Pending): void {
    if (!entry.detour) return;
    this.core.timers.cancel(entry.detour);
    entry.detour = undefined;
    entry.outRecords = [];
  }

  private mayStart(entry: Pending): boolean {
    return !entry.detoured && entry.outRecords.length === 0;
  }

  private await(entry: Pending, timeout: number): boolean {
    if (entry.outRecords.length === 0) return false;
    this.core.counters.detours++;
    entry.detoured = true;
    // Leave the route at least half of the Interest's life.
    entry.detour = this.core.timers.after(Math.min(timeout, this.forwarding.lifetime() / 2), () => {
      this.core.tick();
      this.forwarding.recall(entry);
      for (const { face } of entry.outRecords) this.onFailed(entry, face);
      this.fail(entry);
    });
    return true;
  }

  private fail(entry: Pending): void {
    this.core.counters.bounces++;
    this.abandon(entry);
    this.resume(entry);
  }
}
