import { ResponseView } from "../cache/packet-views.ts";
import type { SchemeHost } from "../cache/scheme-host.ts";
import type { SchemeTable } from "../cache/scheme-table.ts";
import type { Face } from "../link/face.ts";
import type { RouterState } from "../state/router-state.ts";
import { DEAD_NONCE_LIFETIME_MS } from "../table/dead-nonces.ts";
import type { InRecord, PitEntry } from "../table/pit.ts";
import { readAnnouncement } from "../wire/announcement.ts";
import type { DataPacket } from "../wire/data.ts";
import type { LinkHeader } from "../wire/lp.ts";
import { isForRouters, isRpc, Scope, scopeOf } from "../wire/scope.ts";
import type { OutgoingPipelines } from "./outgoing-pipelines.ts";
import type { StrategyDispatcher } from "./strategy-dispatcher.ts";

/** One copy serves all of a face's Interests, unless it tells them apart by PIT token. */
function mergeDownstreams(matches: readonly PitEntry<Face>[], now: number): Array<InRecord<Face>> {
  const records = matches.flatMap((entry) => entry.inRecords).filter((record) => record.expiresAt >= now);
  return [...new Map(records.map((record) => [`${record.face.id} ${record.pitToken}`, record])).values()];
}

/** Whether the policy for unsolicited Data lets this face offer it to the cache. */
function mayPush({ config }: RouterState, face: Face): boolean {
  const policy = config.forwarding?.unsolicitedData;
  return policy === "admit-all" || policy === (face.local ? "admit-local" : "admit-network");
}

function verdict(isWanted: boolean, isAllowed: boolean, isCached: boolean): string {
  if (isCached) return "cached";
  if (!isWanted) return "not cached";
  return isAllowed ? "wanted, but the cache has no room" : "wanted, but caching is forbidden";
}

/** The stages that a Data goes through. */
export class DataPipeline {
  private readonly response: ResponseView;

  constructor(
    private readonly state: RouterState,
    private readonly outgoing: OutgoingPipelines,
    private readonly strategies: StrategyDispatcher,
    private readonly schemes: SchemeTable,
  ) {
    this.response = new ResponseView(state);
  }

  onIncomingData(ingress: Face, data: DataPacket, received: LinkHeader): void {
    const { state } = this;
    const scope = scopeOf(data.name);
    if (scope === Scope.Localhost && !ingress.local) {
      state.tracer?.note("dropped: /localhost from a face that is not local");
      return;
    }
    if (received.announcement && !this.isDecodable(ingress, received.announcement)) return;
    const host = isForRouters(data.name, scope) ? undefined : this.schemes.match(data.name);
    const matches = state.pit.match(data);
    if (matches.length === 0) {
      this.onDataUnsolicited(ingress, data, received, host);
      return;
    }

    const announcement = this.showStrategies(matches, ingress, data, received);
    const downstreams = matches.length === 1 ? matches[0]!.inRecords : mergeDownstreams(matches, state.now);
    const response = host && this.response.open(host, ingress, data, received, matches[0], downstreams);
    if (response) this.offer(host, data, received, host.onData(response));
    for (let index = 0; index < downstreams.length; index++) {
      const { face, pitToken, expiresAt } = downstreams[index]!;
      if ((face === ingress && !face.adHoc) || face.closed || expiresAt < state.now) continue;
      const header = state.header(!host && isRpc(data.name));
      header.pitToken = pitToken;
      header.incomingFaceId = ingress.id;
      header.congestionMark = received.congestionMark;
      header.cacheReport = received.cacheReport;
      header.announcement = announcement;
      if (response) {
        header.hintType = host.hintType;
        header.hint = response.hintDown;
      }
      state.sendData(face, header, data.bytes, data.start, data.end);
    }
    state.tracer?.noteUnlessSent("no other face is waiting");

    for (let index = 0; index < matches.length; index++) {
      const entry = matches[index]!;
      state.counters.satisfied++;
      // A copy of the Interest that comes round later is normally answered by the cache. Its nonce is remembered if
      // the Data will be stale by then, or if the Interest forked, so that a copy is certainly still under way.
      const goesStale = entry.mustBeFresh && data.freshnessPeriod < DEAD_NONCE_LIFETIME_MS;
      this.outgoing.finalize(entry, goesStale || entry.outRecords.length > 1);
    }
  }

  /** A packet whose prefix announcement NFD cannot decode is dropped here, as it would be there. */
  private isDecodable(ingress: Face, announcement: Buffer): boolean {
    const fault = readAnnouncement(announcement);
    if (typeof fault !== "string") return true;
    ingress.counters.malformed++;
    this.state.tracer?.note(`dropped: ${fault}`);
    return false;
  }

  /** Calls the strategies that watch for this Data. Returns the prefix announcement that goes on with it. */
  private showStrategies(
    matches: readonly PitEntry<Face>[],
    upstream: Face,
    { name }: DataPacket,
    received: LinkHeader,
  ): Buffer | undefined {
    let { announcement } = received;
    for (let index = 0; index < matches.length; index++) {
      const entry = matches[index]!;
      if (!entry.strategyInfo) continue;
      const arrived = { name, upstream, announcement };
      this.strategies.afterReceiveData(entry, arrived);
      announcement = arrived.announcement;
    }
    return announcement;
  }

  /** Data that nobody asked for reaches the scheme if a neighbour hands it over with a hint, or if the policy allows. */
  private onDataUnsolicited(ingress: Face, data: DataPacket, received: LinkHeader, host: SchemeHost | undefined): void {
    const { state } = this;
    this.strategies.afterUnsolicitedData(data.name, ingress);
    const isPushed = mayPush(state, ingress);
    const response =
      received.hint || isPushed ? host && this.response.open(host, ingress, data, received, undefined, []) : undefined;
    if (host && response?.hint) {
      state.tracer?.note("handed over");
      if (this.offer(host, data, received, host.onHandOver(response))) return;
    } else if (host && response && isPushed) {
      state.tracer?.note("unsolicited");
      this.offer(host, data, received, host.onData(response));
    } else {
      state.tracer?.note("dropped: unsolicited");
    }
    state.counters.unsolicited++;
  }

  /** Caches the Data if the scheme wants it and nothing forbids it. True if it is cached. */
  private offer(host: SchemeHost, data: DataPacket, received: LinkHeader, isWanted: boolean): boolean {
    const { state, response } = this;
    const isAllowed = state.admitEnabled && !received.noCache;
    const isCached = isWanted && isAllowed && host.admit(data, response);
    state.tracer?.note(`scheme ${host.config.scheme.definition.name}: ${verdict(isWanted, isAllowed, isCached)}`);
    return isCached;
  }
}
