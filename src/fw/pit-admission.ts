import type { Face } from "../link/face.ts";
import type { RouterState } from "../state/router-state.ts";
import type { PitEntry } from "../table/pit.ts";
import type { InterestPacket } from "../wire/interest.ts";
import type { LinkHeader } from "../wire/lp.ts";
import { Scope } from "../wire/scope.ts";

/** Once the table is crowded, only faces that hold fewer entries than this may add more. */
const MODEST_SHARE_ENTRIES = 128;
const CROWDED_FULLNESS = 0.75;
/** A joiner is a downstream of an entry other than its first. The table may have this many for each entry of its limit. */
const JOINERS_PER_ENTRY = 4;

/** The entry for an Interest, made or refreshed within the limits. Undefined if there is no room. */
export function enterPit(
  { pit, config: { limits } }: RouterState,
  interest: InterestPacket,
  ingress: Face,
  known: PitEntry<Face> | undefined,
): PitEntry<Face> | undefined {
  // A large Interest counts as several, or one face could take all the table's bytes.
  const weight = Math.ceil(((interest.end - interest.start) * limits.pitEntries) / limits.pitBytes);
  const fullness = Math.max(pit.size / limits.pitEntries, pit.bytes / limits.pitBytes);
  const share =
    fullness < CROWDED_FULLNESS ? limits.pitEntriesPerFace : Math.min(MODEST_SHARE_ENTRIES, limits.pitEntriesPerFace);
  const hasRoom = fullness < 1 && (known?.creator ?? ingress).pitEntries < share;

  if (known) {
    if (pit.joiners >= JOINERS_PER_ENTRY * limits.pitEntries && !known.inRecordOf(ingress)) return undefined;
    if (weight > known.weight && !hasRoom) return known;
    pit.keep(known, interest);
  } else if (!hasRoom && !(interest.scope === Scope.Localhost && ingress.pitEntries === 0)) {
    // The exception lets the operator look at a router that is being flooded.
    return undefined;
  }
  const entry = known ?? pit.add(interest, ingress);
  entry.creator.pitEntries += weight - entry.weight;
  entry.weight = weight;
  return entry;
}

/** Makes or renews the downstream's in-record, and lets the entry live as long as its last downstream waits. */
export function recordDownstream(
  { pit, timers }: RouterState,
  entry: PitEntry<Face>,
  ingress: Face,
  nonce: number,
  header: LinkHeader,
  expiresAt: number,
): void {
  const isNew = entry.expiry.slot < 0;
  const record = entry.ensureInRecord(ingress);
  record.nonce = nonce;
  record.pitToken = header.pitToken;
  record.expiresAt = expiresAt;
  record.nonDiscovery = entry.nonDiscovery = header.nonDiscovery;
  entry.congestionMark = header.congestionMark;
  timers.set(entry.expiry, isNew ? expiresAt : reviewRecords(pit, entry, expiresAt));
}

/** For an entry that another Interest has joined. Returns when its last downstream stops waiting. */
function reviewRecords(pit: RouterState["pit"], entry: PitEntry<Face>, expiresAt: number): number {
  // Faces come and go, so a name that stays pending would otherwise collect records without end.
  entry.inRecords = entry.inRecords.filter((other) => !other.face.closed);
  entry.outRecords = entry.outRecords.filter((other) => !other.face.closed);
  pit.joiners += entry.inRecords.length - 1 - entry.joiners;
  entry.joiners = entry.inRecords.length - 1;
  return entry.inRecords.reduce((latest, other) => Math.max(latest, other.expiresAt), expiresAt);
}
