import { GeneralStatus } from "@ndn/nfdmgmt";
import { Encoder } from "@ndn/tlv";
import type { SchemeHost } from "../cache/scheme-host.ts";
import type { Face } from "../link/face.ts";
import {
  type CachePrefixStatus,
  type FaceHealth,
  type FaceStatus,
  PRODUCT,
  type WeirStatus,
} from "../mgmt-protocol/weir-status.ts";
import type { Router } from "../router/router.ts";
import { finish, mapInSteps, type Steps } from "../util/steps.ts";
import { uriFromKey } from "../wire/uri.ts";
import { FACES_PER_STEP, type Module } from "./module.ts";

export interface About {
  readonly version: string;
  readonly udpDriver: string;
  readonly peers: { isPeer(face: Face): boolean; healthOf(face: Face): FaceHealth };
}

function describePrefix({ schemes }: Router, host: SchemeHost): CachePrefixStatus {
  const { prefix, scheme } = host.config;
  const { hits, misses, admissions, errors, partition } = host;
  const own = schemes.partitionConfigOf(host);
  const finite = (limit: number): number | null => (Number.isFinite(limit) ? limit : null);
  return {
    prefix: uriFromKey(prefix),
    scheme: scheme.definition.name,
    options: scheme.options,
    hits,
    misses,
    admissions,
    errors,
    state: host.status(),
    disk: host.config.disk && host.storage.disk?.status(),
    partition: own && {
      eviction: own.eviction.definition.name,
      packets: partition.packets,
      bytes: partition.bytes,
      pinned: partition.pinnedPackets,
      evictions: partition.evictions,
      maxPackets: finite(partition.capacity.packets),
      maxBytes: finite(partition.capacity.bytes),
    },
  };
}

function describeFace(face: Face, { peers }: About): FaceStatus {
  const { malformed, untranslatable, dropped, marked, controlBytes, nacked, timedOut, retransmitted, unrecovered } =
    face.counters;
  const health = peers.healthOf(face);
  return {
    id: face.id,
    name: face.name ?? null,
    isPeer: peers.isPeer(face),
    up: health.state === "up",
    ...health,
    queuedBytes: face.transport.queuedBytes,
    ...{ malformed, untranslatable, dropped, marked, controlBytes, nacked, timedOut, retransmitted, unrecovered },
  };
}

/** What NFD's datasets have no field for. It lists only faces that are still open at its end. */
export function* describeWeir(router: Router, about: About): Steps<WeirStatus> {
  const { state, schemes } = router;
  const faces = yield* mapInSteps(state.faces.list(), FACES_PER_STEP, (face) => describeFace(face, about));
  const { unsolicited, detours, bounces } = state.counters;
  return {
    name: uriFromKey(state.config.name),
    udpDriver: about.udpDriver,
    caching: schemes.list.map((host) => describePrefix(router, host)),
    neighbours: state.neighbours.map(({ id, neighbour }) => ({
      faceId: id,
      name: uriFromKey(neighbour!.name),
      rttMs: neighbour!.rtt,
    })),
    faces: faces.filter(({ id }) => state.faces.get(id)),
    counters: { unsolicited, detours, bounces },
    tables: router.transients(),
    incidents: state.incidents.counts(),
  };
}

export function statusModule(router: Router, about: About): Module {
  const { state } = router;
  const startedAt = state.env.clock.now();

  function general(): GeneralStatus {
    const { counters } = state;
    // The start is worked out from now, since a host without a real-time clock learns the date late.
    const currentTimestamp = Date.now();
    return Object.assign(new GeneralStatus(), {
      nfdVersion: `${PRODUCT} ${about.version}`,
      startTimestamp: Math.max(0, Math.floor(currentTimestamp - (state.now - startedAt))),
      currentTimestamp,
      nNameTreeEntries: state.fib.size + state.pit.size + router.strategies.size,
      nFibEntries: state.fib.size,
      nPitEntries: state.pit.size,
      nMeasurementsEntries: router.strategies.measurements.size,
      nCsEntries: state.store.size,
      nInInterests: counters.inInterests,
      nInData: counters.inData,
      nInNacks: counters.inNacks,
      nOutInterests: counters.outInterests,
      nOutData: counters.outData,
      nOutNacks: counters.outNacks,
      nSatisfiedInterests: counters.satisfied,
      nUnsatisfiedInterests: counters.unsatisfied,
    });
  }

  function* own(): Steps<Uint8Array[]> {
    return [Buffer.from(JSON.stringify(yield* describeWeir(router, about)))];
  }

  return {
    datasets: {
      "status/general": { read: () => [Encoder.encode(general())] },
      "status/weir": { read: () => (state.faces.size < FACES_PER_STEP ? finish(own()) : own()) },
    },
  };
}
