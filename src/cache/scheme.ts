import type { Neighbour } from "../link/face.ts";
import type { CacheEntry } from "../table/cs-entry.ts";
import type { Capacity } from "../table/partition.ts";
import type { OptionSchema, OptionValues, Plugin } from "../util/options.ts";
import type { Hint } from "../wire/hint.ts";
import type { NameKey } from "../wire/name.ts";
import type { Position } from "./position.ts";

export interface SchemeFace {
  readonly id: number;
  /** Undefined for applications and plain forwarders. An Interest from such a face enters the domain here. */
  readonly neighbour: Neighbour | undefined;
}

/** What the hooks know of any packet. The object is reused: keep its values, never the object. */
interface Packet<State> {
  readonly key: NameKey;
  readonly uri: string;
  readonly position: Position;
  /** Where it came from. */
  readonly face: SchemeFace;
  /** What the same scheme on that neighbour attached to it. */
  readonly hint: Hint | undefined;
  /** Stays with the pending Interest, from `onInterest` or `onMiss` to `onData`. */
  state: State | undefined;
  /** Set it to attach a hint to the Data on its way down. */
  hintDown: Hint | undefined;
}

export interface Request<State = unknown> extends Packet<State> {
  /** Whether the name is already being waited for. */
  readonly pending: boolean;
  readonly mustBeFresh: boolean;
  /** A neighbour asks only for what is cached here. On a miss it is bounced, unless `onMiss` acts. */
  readonly probe: boolean;
  /** It came by a detour that names this router. */
  readonly addressed: boolean;
  /** It has a forwarding hint that names some other place. */
  readonly inTransit: boolean;
  /** Where its route leads. */
  readonly nextHop: SchemeFace | undefined;
  /** Set it to attach a hint to the Interest on its way up. */
  hintUp: Hint | undefined;
}

export interface Downstream {
  readonly face: SchemeFace;
  /** The hint that its Interest had. */
  readonly hint: Hint | undefined;
}

/** Where a cache keeps a Data. */
export type Tier = "memory" | "disk";

export interface Response<State = unknown> extends Packet<State> {
  /** Bytes that it would take of the cache. */
  readonly size: number;
  /** The Data's FreshnessPeriod, in milliseconds. */
  readonly freshnessPeriod: number;
  /** False if it will not be cached whatever the scheme says: it is marked NoCache, or admission is switched off. */
  readonly cacheable: boolean;
  /** Milliseconds since the Interest was last sent to the face that answered. */
  readonly rtt: number | undefined;
  /** Who asked for it, the scheme's own `fetch` apart. */
  readonly downstreams: readonly Downstream[];
  /** Whether the scheme's own `fetch` asked for it. */
  readonly prefetched: boolean;
  /** It was read from this router's own disk to answer an Interest, and has not passed `onData` this time. */
  readonly fromDisk: boolean;
  /** An admitted Data goes to both tiers. Set this in `onData` or `onHandOver` to have it in only one. */
  tier: Tier | undefined;
  /** A copy of the whole packet. */
  wire(): Uint8Array;
}

export type MissAction =
  /** Ask these neighbours' caches first. Once for each pending name, before it has been forwarded. */
  | { readonly action: "probe"; readonly faces: readonly SchemeFace[]; readonly timeout?: number }
  /** Ask this router first, however far away. Likewise once. */
  | { readonly action: "detour"; readonly router: NameKey; readonly timeout: number }
  /** Send it along its route now, even though the name is pending. */
  | { readonly action: "resend"; readonly newNonce?: boolean }
  /** If another face's Interest for it is under way, wait for that one. A retransmission is left to the strategy. */
  | { readonly action: "aggregate" }
  /** Answer with this encoded Data, which must satisfy the Interest. */
  | { readonly action: "reply"; readonly data: Uint8Array };

export interface Message {
  readonly face: SchemeFace;
  /** The name that it is about. */
  readonly key: NameKey;
  readonly payload: Uint8Array;
}

/**
 * One router's instance of a caching scheme. Every hook is optional and synchronous. If one throws,
 * the error is logged and that packet is treated as if the hook were missing.
 */
export interface Scheme<PitState = unknown, EntryState = unknown> {
  /** Before the cache is searched. */
  onInterest?(request: Request<PitState>): void;
  onHit?(request: Request<PitState>, entry: CacheEntry<EntryState>): void;
  /** Before aggregation, so also when the name is pending. Returning nothing leaves it to the strategy. */
  // biome-ignore lint/suspicious/noConfusingVoidType: a hook that only takes note needs no return statement
  onMiss?(request: Request<PitState>): MissAction | void;
  /** A probe or detour through this face came to nothing. The Interest goes on by its route. */
  onBounce?(key: NameKey, face: SchemeFace): void;
  /** A Data that was asked for. True admits it; so does a missing hook. */
  onData?(response: Response<PitState>): boolean;
  /** A Data that nobody asked for, with a hint, from a neighbour. True admits it. */
  onHandOver?(response: Response<never>): boolean;
  /** The Data has been put in memory. */
  onAdmit?(entry: CacheEntry<EntryState>, response: Response<PitState>): void;
  /** The entry is leaving memory, or a reload is giving it to another scheme. It can be read for the last time. */
  onEvict?(entry: CacheEntry<EntryState>): void;
  /** A Data from the disk is about to answer an Interest. True copies it to memory; so does a missing hook. */
  onPromote?(response: Response<PitState>): boolean;
  /** The disk has taken an admitted Data. It does not when it is failing, too slow or at its write limit. */
  onDiskAdmit?(key: NameKey, response: Response<PitState>): void;
  /** A Data has left the disk. It is not called for what is lost with a damaged file or a failed disk. */
  onDiskEvict?(key: NameKey): void;
  onMessage?(message: Message): void;
  /** Another router's `ask`. Returns the answer, of up to 4,096 bytes. */
  onAsk?(question: {
    readonly from: NameKey;
    readonly key: NameKey;
    readonly payload: Uint8Array;
  }): Uint8Array | undefined;
  /** A neighbour was found, or lost. One that restarts is lost and found. */
  onNeighbour?(face: SchemeFace, present: boolean): void;
  /** Counters and tables for `weir status`: anything that JSON can hold. */
  status?(): Record<string, unknown>;
}

/** The disk tier under a scheme's partition. It evicts what was written first. Other schemes may share it. */
export interface SchemeDisk {
  /** Bytes. */
  readonly capacity: number;
  readonly bytes: number;
  readonly packets: number;
  has(key: NameKey): boolean;
  /** Keeps a Data from eviction until it is unpinned or the scheme stops. False if it is not on the disk. */
  pin(key: NameKey): boolean;
  unpin(key: NameKey): void;
  evict(key: NameKey): void;
  /** Calls back later with each of the scheme's names on the disk, a slice at a time. It reads the whole index. */
  forEach(visit: (key: NameKey) => void): void;
}

/** The partition of memory that a scheme's names are cached in. Other schemes may share it. */
export interface SchemeCache<EntryState = unknown> {
  /** Undefined if there is no disk tier. */
  readonly disk: SchemeDisk | undefined;
  /** The eviction policy, if the user has named one. A scheme that chooses its own victims should heed it, or warn. */
  readonly chosenPolicy: string | undefined;
  readonly capacity: Capacity;
  readonly bytes: number;
  readonly packets: number;
  /** Whether there is no need to evict for it. Also true while the cache shrinks after a reload, and admits nothing. */
  hasRoomFor(size: number): boolean;
  get(key: NameKey): CacheEntry<EntryState> | undefined;
  /** What the eviction policy would evict next. It may be another scheme's. */
  victim(): CacheEntry | undefined;
  /** Hides an entry from the eviction policy. With all entries pinned, nothing more is admitted. */
  pin(entry: CacheEntry<EntryState>): void;
  unpin(entry: CacheEntry<EntryState>): void;
  evict(entry: CacheEntry): void;
}

export interface FetchOptions {
  /** Send the Interest to this face instead of along its route. */
  readonly via?: SchemeFace;
  /** Send it to this router, by a forwarding hint. */
  readonly toward?: NameKey;
  readonly hint?: Hint;
  readonly canBePrefix?: boolean;
  readonly mustBeFresh?: boolean;
  /** Milliseconds; 4000 unless given. */
  readonly lifetime?: number;
}

/** All that a scheme can see and do: no more than a real router could. */
export interface SchemeContext<EntryState = unknown> {
  /** This router's name. */
  readonly name: NameKey;
  /** The prefix that the scheme was chosen for. */
  readonly prefix: NameKey;
  readonly cache: SchemeCache<EntryState>;
  readonly neighbours: readonly SchemeFace[];
  /** Milliseconds from any origin. No two routers share it. */
  now(): number;
  /** From 0 up to but not including 1. */
  random(): number;
  /** Both return how to cancel. */
  after(milliseconds: number, callback: () => void): () => void;
  every(milliseconds: number, callback: () => void): () => void;
  /** Where the route for a name leads: the parent, for that name. */
  nextHop(key: NameKey): SchemeFace | undefined;
  locate(key: NameKey): Position;
  keyOf(uri: string): NameKey;
  uriOf(key: NameKey): string;
  /** Fetches a Data, which passes through `onData`. The callback gets the packet, or nothing on failure. */
  fetch(key: NameKey, options?: FetchOptions, callback?: (wire: Uint8Array | undefined) => void): void;
  /** Sends up to 4,096 bytes to the same scheme on a neighbour. Like any packet, they may be lost. */
  send(face: SchemeFace, about: NameKey, payload?: Uint8Array): void;
  /**
   * Puts a question to the same scheme on a router any number of hops away, past any forwarder. Both
   * need the domain key. The callback gets the answer, or nothing on failure.
   */
  ask(router: NameKey, about: NameKey, payload: Uint8Array, callback?: (answer: Uint8Array | undefined) => void): void;
  /** The routes at or below a prefix, with their costs. It reads the whole table, so keep it off the packet path. */
  routesUnder(prefix: NameKey): Array<{ key: NameKey; cost: number }>;
  /** Logs, at a bounded rate. */
  warn(problem: string): void;
  /** Sends a cached Data to a neighbour's `onHandOver`. */
  handOver(entry: CacheEntry<EntryState>, face: SchemeFace, hint: Hint): void;
}

export interface SchemeDefinition<Schema extends OptionSchema = OptionSchema> extends Plugin<Schema> {
  readonly kind: "scheme";
  /** Set it if the scheme reaches routers by name. The simulator and the lab then add those routes. */
  readonly needsRoutesToRouters?: boolean;
  // biome-ignore lint/suspicious/noExplicitAny: each scheme picks the types of its own state
  create(router: SchemeContext<any>, options: OptionValues<Schema>): Scheme<any, any>;
}

/** Only infers the types of the options. */
export function defineScheme<const Schema extends OptionSchema>(
  definition: Omit<SchemeDefinition<Schema>, "kind">,
): SchemeDefinition<Schema> {
  return { kind: "scheme", ...definition };
}
