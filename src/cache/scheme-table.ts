import type { CacheEntry } from "../table/cs-entry.ts";
import { createPolicy } from "../table/eviction/guarded.ts";
import { isBuiltIn } from "../table/eviction/policy.ts";
import { Partition } from "../table/partition.ts";
import { PrefixTable } from "../table/prefix-table.ts";
import { sameChoice } from "../util/options.ts";
import type { NameKey, NameView } from "../wire/name.ts";
import type { CachePrefixConfig, PartitionConfig } from "./config.ts";
import type { DiskTier } from "./disk-tier/tier.ts";
import { NO_RUN } from "./disk-tier/write-queue.ts";
import { DiskTiers, type OpenDisk } from "./disk-tiers.ts";
import type { SchemeServices, Storage } from "./scheme-context.ts";
import { SchemeHost } from "./scheme-host.ts";

/** Which scheme, partition and disk each name falls to. */
export class SchemeTable {
  /** In canonical order, so the root prefix is first and every prefix follows those above it. */
  list: readonly SchemeHost[] = [];
  private table: PrefixTable<SchemeHost>;
  private partitions = new Map<NameKey, { partition: Partition; config: PartitionConfig }>();
  private readonly diskTiers: DiskTiers;
  /** What reloads have replaced, while it may still have entries. */
  private leaving: { hosts: readonly SchemeHost[]; partitions: readonly Partition[] } | undefined;

  constructor(
    private readonly services: SchemeServices,
    openDisk?: OpenDisk,
  ) {
    this.table = new PrefixTable(services.state.seed);
    this.diskTiers = new DiskTiers(services.state, openDisk, {
      runOf: (name) => this.runOf(name),
      diskHits: () => this.disks.reduce((sum, { counters }) => sum + counters.hits, 0),
      onEvict: (key, tier) => {
        const host = this.matchKey(key);
        if (host.storage.disk === tier) host.onDiskEvict(key);
      },
    });
  }

  get disks(): readonly DiskTier[] {
    return this.diskTiers.list;
  }

  get root(): SchemeHost {
    return this.list[0]!;
  }

  match(name: NameView): SchemeHost {
    return this.list.length === 1 ? this.list[0]! : this.table.match(name)!;
  }

  matchKey(name: NameKey): SchemeHost {
    return this.list.length === 1 ? this.list[0]! : this.table.matchKey(name)!;
  }

  /** How a prefix's own partition is set up; undefined if it shares one. */
  partitionConfigOf(host: SchemeHost): PartitionConfig | undefined {
    return this.partitions.get(host.config.prefix)?.config;
  }

  /** Keeps what is cached, and every scheme and policy that has not changed. If it throws, nothing changes. */
  configure(configs: readonly CachePrefixConfig[]): void {
    const { seed } = this.services.state;
    const table = new PrefixTable<SchemeHost>(seed);
    const partitions: typeof this.partitions = new Map();
    const list: SchemeHost[] = [];
    const disks = this.diskTiers.plan(configs);
    try {
      for (const config of configs.toSorted((a, b) => (a.prefix < b.prefix ? -1 : 1))) {
        const own = config.partition && this.partitionFor(config.prefix, config.partition);
        if (own) partitions.set(config.prefix, { partition: own, config: config.partition! });
        const above = table.matchKey(config.prefix);
        const chosenPolicy = config.partition?.evictionIsChosen ? config.partition.eviction.definition.name : undefined;
        const host = this.hostFor(config, {
          partition: own ?? above!.partition,
          chosenPolicy: own ? chosenPolicy : above!.storage.chosenPolicy,
          disk: disks.tierOf(config) ?? (own ? undefined : above!.storage.disk),
        });
        list.push(host);
        table.set(config.prefix, host);
      }
    } catch (error) {
      for (const host of list) if (!this.list.includes(host)) host.close();
      throw error;
    }

    const [previous, previousTable] = [this.list, this.table];
    const kept = [...partitions.values()].map(({ partition }) => partition);
    const retired = [...this.partitions.values()]
      .map(({ partition }) => partition)
      .filter((old) => !kept.includes(old));
    [this.table, this.partitions, this.list] = [table, partitions, list];
    const replaced = previous.filter((host) => !list.includes(host));
    for (const host of replaced) host.silence();
    disks.commit();
    for (const { partition, config } of partitions.values()) partition.capacity = config.capacity;
    if (list.length !== previous.length || list.some((host) => !previous.includes(host))) {
      this.rehome(replaced, retired);
      for (const disk of this.disks) {
        // A pin lasts only as long as the name stays with the scheme that set it.
        const unpinIfMoved = (key: NameKey): void => {
          if (previousTable.matchKey(key) !== table.matchKey(key)) disk.setPinned(key, false);
        };
        if (disk.hasPins) disk.forEach(unpinIfMoved);
      }
    }
    if (!this.leaving) this.trim();
    for (const host of list) {
      if (!previous.includes(host)) for (const face of this.services.state.neighbours) host.onNeighbour(face, true);
    }
  }

  close(): void {
    for (const host of this.list) host.close();
    this.diskTiers.close();
  }

  private rehome(replaced: readonly SchemeHost[], retired: readonly Partition[]): void {
    const hosts = [...(this.leaving?.hosts ?? []), ...replaced];
    const partitions = [...(this.leaving?.partitions ?? []), ...retired];
    this.leaving = { hosts, partitions };
    const ownerOf = (entry: CacheEntry): SchemeHost => (this.list.length === 1 ? this.root : this.matchKey(entry.key));
    this.services.state.store.rehome(ownerOf, partitions, () => {
      this.leaving = undefined;
      for (const host of hosts) host.close();
      this.trim();
    });
  }

  private trim(): void {
    for (const { partition } of this.partitions.values()) this.services.state.store.trim(partition);
  }

  /** Numbered names that differ only in their last component are a run: the chunks of a segment, or of a file. */
  private runOf(name: NameView): string {
    const isNumbered = this.matchKey(name.key).locate(name).stream.length < name.end - name.start;
    return isNumbered ? name.key.slice(0, name.lengths[name.depth - 1]) : NO_RUN;
  }

  private partitionFor(prefix: NameKey, config: PartitionConfig): Partition {
    const old = this.partitions.get(prefix);
    if (old && sameChoice(old.config.eviction, config.eviction)) return old.partition;
    const { state } = this.services;
    const { name } = config.eviction.definition;
    const policy = createPolicy(config.eviction, { now: () => state.now, random: state.env.random }, (err) =>
      state.incidents.report(`eviction policy ${name} failed and was replaced by lru`, { err }),
    );
    return new Partition(config.capacity, policy, !isBuiltIn(config.eviction.definition));
  }

  private hostFor(config: CachePrefixConfig, storage: Storage): SchemeHost {
    const old = this.table.get(config.prefix);
    const unchanged =
      old?.partition === storage.partition &&
      old.storage.chosenPolicy === storage.chosenPolicy &&
      old.storage.disk === storage.disk &&
      sameChoice(old.config.scheme, config.scheme) &&
      JSON.stringify(old.config.names) === JSON.stringify(config.names);
    return unchanged ? old : new SchemeHost(config, storage, this.services, (key) => this.matchKey(key));
  }
}
