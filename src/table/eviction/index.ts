import { fifo } from "./fifo.ts";
import { lfu } from "./lfu.ts";
import { lru } from "./lru.ts";
import type { EvictionDefinition } from "./policy.ts";
import { random } from "./random.ts";
import { slru } from "./slru.ts";

export const EVICTION_POLICIES: readonly EvictionDefinition[] = [lru, fifo, lfu, slru, random];
