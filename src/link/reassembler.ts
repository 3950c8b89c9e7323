import { LRUCache } from "lru-cache";
import { Timer, type Timers } from "../util/timers.ts";
import { cloneBytes } from "../wire/bytes.ts";
import type { FrameView } from "../wire/lp.ts";
import { MAX_PACKET_SIZE } from "../wire/tlv.ts";
import { MAX_FRAME_AGE_MS } from "./reliability.ts";

export const MAX_FRAGMENTS = 400;
/** How long a packet waits for its next fragment. On a reliable face it waits as long as one may be sent again. */
const TIMEOUT_MS = 500;
/** Each fragment may pin a block of Node's buffer pool, so every packet is charged as a full one. */
const CHARGE_BYTES = 2 * MAX_PACKET_SIZE;

interface Partial {
  readonly count: number;
  readonly payloads: Map<number, Buffer>;
  readonly timer: Timer;
  bytes: number;
  firstFrame?: Buffer;
}

export interface Reassembled {
  /** Its header speaks for the packet. */
  readonly firstFrame: Buffer;
  readonly packet: Buffer;
}

/** Joins NDNLPv2 fragments, in any order. When full, it gives up the packet that has waited longest. */
export class Reassembler {
  private partials: LRUCache<string, Partial> | undefined;
  private limit = 0;

  constructor(private readonly timers: Timers) {}

  get size(): number {
    return this.partials?.size ?? 0;
  }

  setLimit(bytes: number): void {
    if (bytes === this.limit) return;
    this.limit = bytes;
    this.partials?.clear();
    this.partials = undefined;
  }

  /** Gives the whole packet, or a fault, or nothing while fragments are missing. */
  accept(
    from: { readonly id: number; readonly sender: string; readonly reliable?: boolean },
    frame: FrameView,
    bytes: Buffer,
    start: number,
    now: number,
  ): Reassembled | string | undefined {
    const { fragIndex, fragCount } = frame;
    if (fragIndex >= fragCount || fragCount > MAX_FRAGMENTS) return "bad FragIndex or FragCount";
    if (frame.sequenceAt < 0) return "fragment without Sequence";
    const key = `${from.id} ${from.sender} ${BigInt.asUintN(64, bytes.readBigUInt64BE(frame.sequenceAt) - BigInt(fragIndex))}`;
    this.partials ??= new LRUCache({
      max: Math.max(1, Math.floor(this.limit / CHARGE_BYTES)),
      dispose: (partial) => this.timers.cancel(partial.timer),
    });
    const { partials } = this;
    let partial = partials.get(key);
    if (!partial) {
      partial = { count: fragCount, payloads: new Map(), bytes: 0, timer: new Timer(() => partials.delete(key)) };
      partials.set(key, partial);
    }
    if (partial.count !== fragCount) return "FragCount changed within a packet";
    if (partial.payloads.has(fragIndex)) return undefined;

    partial.bytes += frame.payloadEnd - frame.payloadStart;
    if (partial.bytes > MAX_PACKET_SIZE) {
      partials.delete(key);
      return "packet is too large";
    }
    partial.payloads.set(fragIndex, cloneBytes(bytes, frame.payloadStart, frame.payloadEnd));
    if (fragIndex === 0) partial.firstFrame = cloneBytes(bytes, start, frame.payloadEnd);
    if (partial.payloads.size < fragCount) {
      this.timers.set(partial.timer, now + (from.reliable ? MAX_FRAME_AGE_MS : TIMEOUT_MS));
      return undefined;
    }
    partials.delete(key);
    const { payloads } = partial;
    const packet = Buffer.concat(Array.from({ length: fragCount }, (_, index) => payloads.get(index)!));
    return { firstFrame: partial.firstFrame!, packet };
  }
}
