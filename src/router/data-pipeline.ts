import { DEAD_NONCE_LIFETIME } from "../table/dead-nonces.ts";
import type { InRecord } from "../table/pit.ts";
import type { DataPacket } from "../wire/data.ts";
import type { LinkHeader } from "../wire/lp.ts";
import type { Core, Pending } from "./core.ts";
import type { Face } from "./face.ts";
import type { Forwarding } from "./forwarding.ts";
import { ResponseView } from "./hook-views.ts";
import { isCall, isForRouters, Scope, scopeOf } from "./scope.ts";
import type { Zone } from "./zone.ts";
import type { Zones } from "./zones.ts";

/** One copy serves all of a face's Interests, unless it tells them apart by PIT token. */
function mergeDownstreams(matches: readonly Pending[], now: number): Array<InRecord<Face>> {
  const records = matches.flatMap((entry) => entry.inRecords).filter((record) => record.expiresAt >= now);
  return [...new Map(records.map((record) => [`${record.face.id} ${record.pitToken}`, record])).values()];
}

/** The stages that a Data goes through. */
export class DataPipeline {
  private readonly response: ResponseView;

  constructor(
    private readonly core: Core,
    private readonly forwarding: Forwarding,
    private readonly zones: Zones,
  ) {
    this.response = new ResponseView(core);
  }

  onIncomingData(ingress: Face, data: DataPacket, received: LinkHeader): void {
    const { core } = this;
    const scope = scopeOf(data.name);
    if (scope === Scope.Localhost && !ingress.local) return;
    const zone = isForRouters(data.name, scope) ? undefined : this.zones.match(data.name);
    const matches = core.pit.match(data);
    if (matches.length === 0) {
      this.onDataUnsolicited(ingress, data, received, zone);
      return;
    }

    const downstreams = matches.length === 1 ? matches[0]!.inRecords : mergeDownstreams(matches, core.now);
    const response = zone && this.response.open(zone, ingress, data, received, matches[0], downstreams);
    if (response && zone.onData(response)) this.admit(zone, data, received);
    for (const { face, pitToken, expiresAt } of downstreams) {
      if (face === ingress || face.closed || expiresAt < core.now) continue;
      const header = core.header(!zone && isCall(data.name));
      header.pitToken = pitToken;
      header.incomingFaceId = ingress.id;
      header.congestionMark = received.congestionMark;
      if (response) {
        header.hintType = zone.hintType;
        header.hint = response.hintDown;
      }
      core.sendData(face, header, data.bytes, data.start, data.end);
    }

    for (const entry of matches) {
      core.counters.satisfied++;
      // Where the Interest forked, a copy is still under way. The cache may have lost the Data by the time it comes round.
      const goesStale = entry.mustBeFresh && data.freshnessPeriod < DEAD_NONCE_LIFETIME;
      this.forwarding.finalize(entry, goesStale || entry.outRecords.length > 1, ingress);
    }
  }

  /** Only a scheme can take in Data that nobody asked for, and only from a trusted neighbour. */
  private onDataUnsolicited(ingress: Face, data: DataPacket, received: LinkHeader, zone: Zone | undefined): void {
    const response = received.hint && zone && this.response.open(zone, ingress, data, received, undefined, []);
    if (!(response?.hint && zone?.onHandOver(response) && this.admit(zone, data, received))) {
      this.core.counters.unsolicited++;
    }
  }

  private admit(zone: Zone, data: DataPacket, received: LinkHeader): boolean {
    const { core, response } = this;
    if (!core.admitEnabled || received.noCache) return false;
    const entry = core.store.insert(data, zone, response.size, core.now);
    if (entry) zone.onAdmit(entry, response);
    return entry !== undefined;
  }
}
