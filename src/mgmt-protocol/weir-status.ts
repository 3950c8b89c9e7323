// The dataset /localhost/nfd/status/weir, in JSON: what NFD's datasets have no field for.

/** The version in the general status starts with this, which is how a tool tells Weir from NFD. */
export const PRODUCT = "Weir";

export interface PartitionStatus {
  eviction: string;
  packets: number;
  bytes: number;
  pinned: number;
  evictions: number;
  /** Null where there is no limit. */
  maxPackets: number | null;
  maxBytes: number | null;
}

/** A disk tier. Sizes are in bytes, and counts are since the router started. */
export interface DiskStatus {
  path: string | null;
  /** `read-only` also stands for a disk that is full; `problem` says which. */
  state: "loading" | "ok" | "stalled" | "read-only" | "failed";
  problem: string | null;
  packets: number;
  bytes: number;
  maxBytes: number;
  pinned: number;
  /** Memory that its index takes. */
  indexBytes: number;
  writesPerDay: number;
  writesLeft: number;
  /** Interests that it answered. They are among the hits of their prefixes too. */
  hits: number;
  /** Interests that went on to the network because it was too slow. */
  late: number;
  /** Reads that were put off, to leave the processor to hits from memory. */
  deferred: number;
  /** Data that it took, and Data that a scheme admitted but it did not take. */
  admissions: number;
  declined: number;
  evictions: number;
  /** Blocks and journals that failed their checksums or were cut short. */
  damaged: number;
  /** Failed reads, writes and attempts to open. */
  errors: number;
  admittedBytes: number;
  writtenBytes: number;
  readBytes: number;
}

export interface CachePrefixStatus {
  prefix: string;
  scheme: string;
  options: Readonly<Record<string, unknown>>;
  hits: number;
  misses: number;
  admissions: number;
  errors: number;
  /** What the scheme's `status` hook returns. */
  state: Record<string, unknown>;
  /** Undefined if the prefix shares that of a shorter one. */
  partition: PartitionStatus | undefined;
  /** Undefined if the prefix has none of its own. */
  disk?: DiskStatus | undefined;
}

export interface FaceHealth {
  /** `down`: there is no connection. `silent`: Interests go out, and nothing comes back. */
  state: "up" | "down" | "silent";
  /** How long a peer has been down or silent; null if it is not, or not yet for long enough to count. */
  outageMs: number | null;
}

export interface FaceStatus extends FaceHealth {
  id: number;
  /** The name of the peer in the configuration. */
  name: string | null;
  /** Whether the operator opened the face, and it leads to one other node. */
  isPeer: boolean;
  /** Whether `state` is `up`. */
  up: boolean;
  /** Interests forwarded to it that ended in a Nack, and that ended with no answer. */
  nacked: number;
  timedOut: number;
  /** On a reliable link: frames sent again, and packets given up. */
  retransmitted: number;
  unrecovered: number;
  queuedBytes: number;
  malformed: number;
  untranslatable: number;
  dropped: number;
  marked: number;
  controlBytes: number;
}

export interface WeirStatus {
  name: string;
  udpDriver: string;
  caching: CachePrefixStatus[];
  neighbours: Array<{ faceId: number; name: string; rttMs: number }>;
  faces: FaceStatus[];
  counters: { unsolicited: number; detours: number; bounces: number };
  /** The sizes of the tables that only traffic fills. */
  tables: Record<string, number>;
  incidents: Record<string, number>;
}
