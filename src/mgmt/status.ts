import { GeneralStatus } from "@ndn/nfdmgmt";
import { Encoder } from "@ndn/tlv";
import type { Router } from "../router/router.ts";
import type { Zone } from "../router/zone.ts";
import { uriFromKey } from "../wire/uri.ts";
import type { Module } from "./module.ts";

export const PRODUCT = "Weir";

export interface About {
  readonly version: string;
  readonly udpDriver: string;
}

function describeZone({ zones }: Router, zone: Zone) {
  const { prefix, scheme } = zone.config;
  const { hits, misses, admissions, errors, partition } = zone;
  const own = zones.partitionConfigOf(zone);
  const finite = (limit: number): number | null => (Number.isFinite(limit) ? limit : null);
  return {
    prefix: uriFromKey(prefix),
    scheme: scheme.definition.name,
    options: scheme.options,
    hits,
    misses,
    admissions,
    errors,
    state: zone.status(),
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

/** What NFD's datasets have no field for. */
export function describeWeir(router: Router, about: About) {
  const { core, zones } = router;
  const { unsolicited, detours, bounces } = core.counters;
  return {
    name: uriFromKey(core.config.name),
    udpDriver: about.udpDriver,
    caching: zones.list.map((zone) => describeZone(router, zone)),
    neighbours: core.neighbours.map(({ id, neighbour }) => ({
      faceId: id,
      name: uriFromKey(neighbour!.name),
      rttMs: neighbour!.rtt,
    })),
    faces: core.faces
      .list()
      .map(
        ({
          id,
          up,
          counters: { malformed, untranslatable, dropped, marked, controlBytes },
          transport: { queuedBytes },
        }) => ({
          id,
          up,
          queuedBytes,
          malformed,
          untranslatable,
          dropped,
          marked,
          controlBytes,
        }),
      ),
    counters: { unsolicited, detours, bounces },
    tables: router.transients(),
    incidents: core.incidents.counts(),
  };
}

export type WeirStatus = ReturnType<typeof describeWeir>;

export function statusModule(router: Router, about: About): Module {
  const { core } = router;
  const startedAt = core.env.clock.now();

  function general(): GeneralStatus {
    const { counters } = core;
    // The start is worked out from now, since a host without a real-time clock learns the date late.
    const currentTimestamp = Date.now();
    return Object.assign(new GeneralStatus(), {
      nfdVersion: `${PRODUCT} ${about.version}`,
      startTimestamp: Math.max(0, Math.floor(currentTimestamp - (core.now - startedAt))),
      currentTimestamp,
      nNameTreeEntries: core.fib.size + core.pit.size + core.strategies.size,
      nFibEntries: core.fib.size,
      nPitEntries: core.pit.size,
      nMeasurementsEntries: 0,
      nCsEntries: core.store.size,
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

  return {
    datasets: {
      "status/general": { read: () => [Encoder.encode(general())] },
      "status/weir": { read: () => [Buffer.from(JSON.stringify(describeWeir(router, about)))] },
    },
  };
}
