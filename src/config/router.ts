// The settings that a daemon's configuration and a scenario have in common.
import * as z from "zod";
import type { CachePrefixConfig, PartitionConfig } from "../cache/config.ts";
import { locatorFor } from "../cache/position.ts";
import * as field from "../input/fields.ts";
import { lce } from "../scheme/lce.ts";
import { DEFAULT_LIMITS } from "../state/settings.ts";
import { lru } from "../table/eviction/lru.ts";
import type { Capacity } from "../table/partition.ts";
import { MAX_PREFIX_DEPTH } from "../table/prefix-table.ts";
import { choose } from "../util/options.ts";
import type { NameKey } from "../wire/name.ts";
import { depthOfKey, keyFromUri } from "../wire/uri.ts";
import { diskField } from "./disk.ts";
import { choiceField, type Registry } from "./plugins.ts";

export const DEFAULT_CAPACITY: Capacity = { bytes: 256e6, packets: 65_536 };

export function readPrefix(uri: string): NameKey {
  const key = keyFromUri(uri);
  if (depthOfKey(key) > MAX_PREFIX_DEPTH) throw new Error(`a prefix has at most ${MAX_PREFIX_DEPTH} components`);
  return key;
}

export const prefixField = field.text(readPrefix);

const nameRule = field.section({
  pattern: field.text((pattern) => locatorFor({ pattern, firstLayer: 0 }) && pattern),
  firstLayer: field.integer().default(0),
});

/** Reports the second of two items that share a key. */
export function distinct<Item>(key: keyof Item & string, identity: (item: Item) => unknown = (item) => item[key]) {
  return (items: readonly Item[], context: z.RefinementCtx): void => {
    const seen = new Set<unknown>();
    for (const [index, item] of items.entries()) {
      const id = identity(item);
      if (id !== undefined && seen.has(id))
        context.addIssue({ code: "custom", path: [index, key], message: "this is given twice" });
      seen.add(id);
    }
  };
}

/** A bound in bytes alone still bounds packets, since each costs a few hundred bytes of its own. */
function capacityOf(size: number | undefined, packets: number | undefined): Capacity | undefined {
  if (size === undefined && packets === undefined) return undefined;
  return { bytes: size ?? Number.POSITIVE_INFINITY, packets: packets ?? Math.max(4096, Math.ceil(size! / 512)) };
}

/** A daemon gives `resolvePath`, for the directories of its disks. A scenario does not. */
export function cacheField(registry: Registry, resolvePath?: (path: string) => string) {
  const settings = {
    size: field.size().optional(),
    packets: field.integer().optional(),
    scheme: choiceField(registry.schemes).optional(),
    eviction: choiceField(registry.evictions).optional(),
    names: nameRule.optional(),
    disk: diskField(resolvePath).optional(),
  };
  const prefixConfig = z.lazy(() =>
    field.section({ prefix: prefixField, ...settings }).superRefine(({ prefix, size, packets, eviction }, context) => {
      if (prefix === "")
        context.addIssue({ code: "custom", path: ["prefix"], message: 'the settings for "/" go directly under cache' });
      if (eviction && size === undefined && packets === undefined) {
        context.addIssue({
          code: "custom",
          path: ["eviction"],
          message: "a prefix with its own eviction needs its own size or packets",
        });
      }
    }),
  );

  return field
    .defaulted({ ...settings, prefixes: field.list(prefixConfig).superRefine(distinct("prefix")).default([]) })
    .transform((cache, context): CachePrefixConfig[] => {
      const paths = [cache.disk?.path];
      for (const [index, { disk }] of cache.prefixes.entries()) {
        if (disk?.path !== undefined && paths.includes(disk.path)) {
          const message = "another disk has this path; each needs a directory of its own";
          context.addIssue({ code: "custom", path: ["prefixes", index, "disk", "path"], message });
        }
        paths.push(disk?.path);
      }
      const eviction = cache.eviction ?? choose(lru);
      const main: PartitionConfig = {
        capacity: capacityOf(cache.size, cache.packets) ?? DEFAULT_CAPACITY,
        eviction,
        evictionIsChosen: !!cache.eviction,
      };
      const caching: CachePrefixConfig[] = [
        { prefix: "", scheme: cache.scheme ?? choose(lce), partition: main, names: cache.names, disk: cache.disk },
      ];
      for (const own of cache.prefixes.toSorted((a, b) => a.prefix.length - b.prefix.length)) {
        const above = caching.findLast(({ prefix }) => own.prefix.startsWith(prefix))!;
        const capacity = capacityOf(own.size, own.packets);
        caching.push({
          prefix: own.prefix,
          scheme: own.scheme ?? above.scheme,
          disk: own.disk,
          names: own.names ?? above.names,
          partition: capacity && {
            capacity,
            eviction: own.eviction ?? eviction,
            evictionIsChosen: !!(own.eviction ?? cache.eviction),
          },
        });
      }
      return caching;
    });
}

const count = (value: number) => field.integer({ min: 1 }).default(value);
const bytes = (value: number) => field.size({ min: 20_000 }).default(value);

export const limitsField = field.defaulted({
  pitEntries: count(DEFAULT_LIMITS.pitEntries),
  pitEntriesPerFace: count(DEFAULT_LIMITS.pitEntriesPerFace),
  pitBytes: bytes(DEFAULT_LIMITS.pitBytes),
  interestLifetime: field.duration({ min: 1000 }).default(DEFAULT_LIMITS.interestLifetime),
  faces: count(DEFAULT_LIMITS.faces),
  routes: count(DEFAULT_LIMITS.routes),
  sendQueue: bytes(DEFAULT_LIMITS.sendQueue),
  reassembly: bytes(DEFAULT_LIMITS.reassembly),
});
