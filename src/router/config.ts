import type { EvictionDefinition } from "../table/eviction/policy.ts";
import type { Choice } from "../table/options.ts";
import type { Capacity } from "../table/partition.ts";
import type { NameKey } from "../wire/name.ts";
import type { NameRule } from "./naming.ts";
import type { SchemeDefinition } from "./scheme.ts";

export interface PartitionConfig {
  readonly capacity: Capacity;
  readonly eviction: Choice<EvictionDefinition>;
}

/** How the names under one prefix are cached. */
export interface ZoneConfig {
  readonly prefix: NameKey;
  readonly scheme: Choice<SchemeDefinition>;
  /** Without one, the zone shares that of the nearest zone above it. */
  readonly partition?: PartitionConfig | undefined;
  readonly names?: NameRule | undefined;
}

export interface Limits {
  readonly pitEntries: number;
  readonly pitEntriesPerFace: number;
  readonly pitBytes: number;
  /** Milliseconds. */
  readonly interestLifetime: number;
  readonly faces: number;
  readonly routes: number;
  /** Bytes per face. */
  readonly sendQueue: number;
  /** Bytes in all. */
  readonly reassembly: number;
}

export const DEFAULT_LIMITS: Limits = {
  pitEntries: 100_000,
  pitEntriesPerFace: 25_000,
  pitBytes: 32e6,
  interestLifetime: 3_600_000,
  faces: 1024,
  routes: 200_000,
  sendQueue: 8e6,
  reassembly: 8e6,
};

export interface RouterConfig {
  /** What neighbours know this router by. It is also one of its network regions. */
  readonly name: NameKey;
  readonly regions: readonly NameKey[];
  /** Prefix and strategy name. */
  readonly strategies: ReadonlyArray<readonly [NameKey, NameKey]>;
  /** One of them has the empty prefix and a partition. */
  readonly zones: readonly ZoneConfig[];
  /** Whoever proves to hold this key is a trusted neighbour. */
  readonly domainKey?: Uint8Array | undefined;
  /** Milliseconds. */
  readonly helloInterval: number;
  readonly limits: Limits;
}

export const DEFAULT_HELLO_INTERVAL = 60_000;
