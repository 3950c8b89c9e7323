import { ChannelStatus, CsInfo, FaceStatus, GeneralStatus, TT as MT, RibEntry, StrategyChoice } from "@ndn/nfdmgmt";
import { TT } from "@ndn/packet";
import { Decoder, Encoder, NNI } from "@ndn/tlv";
import { FaceFlag, FibEntry, PERSISTENCIES } from "../mgmt-protocol/records.ts";
import { MANAGEMENT_FACE_ID, ORIGINS, RouteFlag } from "../mgmt-protocol/routes.ts";
import { PRODUCT, type WeirStatus } from "../mgmt-protocol/weir-status.ts";
import { dataset, MANAGEMENT_PREFIX, type Managed, readDataset } from "./control.ts";
import { parseName, showName } from "./names.ts";

export async function listFaces(forwarder: Managed) {
  return (await dataset(forwarder, FaceStatus)).map((face) => ({
    id: face.faceId,
    remoteUri: face.uri,
    localUri: face.localUri,
    local: face.faceScope === 1,
    persistency: PERSISTENCIES[face.facePersistency]!,
    mtu: face.mtu ?? null,
    expiresInMs: face.expirationPeriod ?? null,
    localFields: !!(face.flags & FaceFlag.LocalFields),
    congestionMarking: !!(face.flags & FaceFlag.CongestionMarking),
    in: {
      interests: Number(face.nInInterests),
      data: Number(face.nInData),
      nacks: Number(face.nInNacks),
      bytes: Number(face.nInBytes),
    },
    out: {
      interests: Number(face.nOutInterests),
      data: Number(face.nOutData),
      nacks: Number(face.nOutNacks),
      bytes: Number(face.nOutBytes),
    },
  }));
}

/** A route's cost may be any 64-bit number, and NDNts refuses those that JavaScript cannot hold. Lowers them in place. */
function limitRouteNumbers(entries: Uint8Array): void {
  for (const decoder = new Decoder(entries); !decoder.eof; ) {
    const { type, value } = decoder.read();
    if (type === MT.RibEntry || type === MT.Route) limitRouteNumbers(value);
    else if (type !== TT.Name && value.length === 8 && NNI.decode(value, { big: true }) > Number.MAX_SAFE_INTEGER)
      value.set(Encoder.encode(NNI(Number.MAX_SAFE_INTEGER)));
  }
}

/** Without the route to Weir's own management, which is listed for `nfdc`'s sake and cannot be changed. */
export async function readRib(forwarder: Managed): Promise<RibEntry[]> {
  const entries = await dataset(forwarder, RibEntry, limitRouteNumbers);
  const own = entries.find(({ name }) => name.equals(MANAGEMENT_PREFIX));
  if (own) own.route = own.route.filter(({ faceId }) => faceId !== MANAGEMENT_FACE_ID);
  return entries;
}

export async function listRoutes(forwarder: Managed) {
  return (await readRib(forwarder)).flatMap(({ name, route }) =>
    route.map(({ faceId, origin, cost, flags, expirationPeriod }) => ({
      prefix: showName(name),
      faceId,
      origin: Object.entries(ORIGINS).find(([, number]) => number === origin)?.[0] ?? String(origin),
      cost,
      childInherit: !!(flags & RouteFlag.ChildInherit),
      capture: !!(flags & RouteFlag.Capture),
      expiresInMs: expirationPeriod ?? null,
    })),
  );
}

export async function readWeirStatus(forwarder: Managed): Promise<WeirStatus> {
  return JSON.parse(String(await readDataset(forwarder, parseName("/localhost/nfd/status/weir"))));
}

/** All that a forwarder tells of itself. `weir` is null for any other forwarder. */
export async function readOverview(forwarder: Managed) {
  const [[general], [cs], faces, channels, routes, fib, strategies] = await Promise.all([
    dataset(forwarder, GeneralStatus),
    dataset(forwarder, CsInfo),
    listFaces(forwarder),
    dataset(forwarder, ChannelStatus),
    listRoutes(forwarder),
    dataset(forwarder, FibEntry),
    dataset(forwarder, StrategyChoice),
  ]);
  if (!general || !cs) throw new Error("the forwarder sent an empty status");
  return {
    version: general.nfdVersion,
    uptimeMs: general.uptime,
    listeners: channels.map(({ localUri }) => localUri),
    in: { interests: general.nInInterests, data: general.nInData, nacks: general.nInNacks },
    out: { interests: general.nOutInterests, data: general.nOutData, nacks: general.nOutNacks },
    pit: {
      entries: general.nPitEntries,
      satisfied: general.nSatisfiedInterests,
      unsatisfied: general.nUnsatisfiedInterests,
    },
    cache: {
      packets: Number(cs.nCsEntries),
      capacity: Number(cs.capacity),
      hits: Number(cs.nHits),
      misses: Number(cs.nMisses),
    },
    faces,
    routes,
    fib: fib.map(({ name, nextHops }) => ({
      prefix: showName(name),
      nextHops: nextHops.map(({ faceId, cost }) => ({ faceId, cost })),
    })),
    strategies: strategies.map(({ name, strategy }) => ({ prefix: showName(name), strategy: showName(strategy) })),
    weir: general.nfdVersion.startsWith(PRODUCT) ? await readWeirStatus(forwarder) : null,
  };
}

export type Overview = Awaited<ReturnType<typeof readOverview>>;
