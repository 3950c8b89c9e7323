import { createPolicy } from "../table/eviction/guarded.ts";
import { sameChoice } from "../table/options.ts";
import { Partition } from "../table/partition.ts";
import { PrefixTable } from "../table/prefix-table.ts";
import type { NameKey, NameView } from "../wire/name.ts";
import type { PartitionConfig, ZoneConfig } from "./config.ts";
import type { SchemeServices } from "./scheme-context.ts";
import { Zone } from "./zone.ts";

/** Which scheme and which partition each name falls to. */
export class Zones {
  /** In canonical order, so the root zone is first and every zone follows those above it. */
  list: readonly Zone[] = [];
  private table: PrefixTable<Zone>;
  private partitions = new Map<NameKey, { partition: Partition; config: PartitionConfig }>();

  constructor(private readonly services: SchemeServices) {
    this.table = new PrefixTable(services.core.seed);
  }

  get root(): Zone {
    return this.list[0]!;
  }

  match(name: NameView): Zone {
    return this.list.length === 1 ? this.list[0]! : this.table.match(name)!;
  }

  matchKey(name: NameKey): Zone {
    return this.table.matchKey(name)!;
  }

  /** How a zone's own partition is set up; undefined if it shares one. */
  partitionConfigOf(zone: Zone): PartitionConfig | undefined {
    return this.partitions.get(zone.config.prefix)?.config;
  }

  /** Keeps what is cached, and every scheme and policy that has not changed. If it throws, nothing changes. */
  configure(configs: readonly ZoneConfig[]): void {
    const { store, seed } = this.services.core;
    const table = new PrefixTable<Zone>(seed);
    const partitions: typeof this.partitions = new Map();
    const list: Zone[] = [];
    try {
      for (const config of configs.toSorted((a, b) => (a.prefix < b.prefix ? -1 : 1))) {
        const own = config.partition && this.partitionFor(config.prefix, config.partition);
        if (own) partitions.set(config.prefix, { partition: own, config: config.partition! });
        const zone = this.zoneFor(config, own ?? table.matchKey(config.prefix)!.partition);
        list.push(zone);
        table.set(config.prefix, zone);
      }
    } catch (error) {
      for (const zone of list) if (!this.list.includes(zone)) zone.close();
      throw error;
    }

    const previous = this.list;
    const kept = [...partitions.values()].map(({ partition }) => partition);
    const retired = [...this.partitions.values()]
      .map(({ partition }) => partition)
      .filter((old) => !kept.includes(old));
    [this.table, this.partitions, this.list] = [table, partitions, list];
    for (const zone of previous) if (!list.includes(zone)) zone.close();
    if (list.length !== previous.length || list.some((zone) => !previous.includes(zone))) {
      store.rehome((entry) => table.matchKey(entry.key)!, retired);
    }
    for (const { partition, config } of partitions.values()) {
      partition.capacity = config.capacity;
      store.trim(partition);
    }
    for (const zone of list) {
      if (!previous.includes(zone)) for (const face of this.services.core.neighbours) zone.onNeighbour(face, true);
    }
  }

  close(): void {
    for (const zone of this.list) zone.close();
  }

  private partitionFor(prefix: NameKey, config: PartitionConfig): Partition {
    const old = this.partitions.get(prefix);
    if (old && sameChoice(old.config.eviction, config.eviction)) return old.partition;
    const { core } = this.services;
    const { name } = config.eviction.definition;
    const policy = createPolicy(config.eviction, { now: () => core.now, random: core.env.random }, (err) =>
      core.incidents.report(`eviction policy ${name} failed and was replaced by lru`, { err }),
    );
    return new Partition(config.capacity, policy);
  }

  private zoneFor(config: ZoneConfig, partition: Partition): Zone {
    const old = this.table.get(config.prefix);
    const unchanged =
      old?.partition === partition &&
      sameChoice(old.config.scheme, config.scheme) &&
      JSON.stringify(old.config.names) === JSON.stringify(config.names);
    return unchanged ? old : new Zone(config, partition, this.services);
  }
}
