import type { RouterState } from "../../state/router-state.ts";
import { Timer } from "../../util/timers.ts";
import type { DiskDevice } from "./device.ts";
import { MAX_BLOCK_BYTES } from "./format.ts";
import type { ReadPace } from "./read-pace.ts";
import type { Segment } from "./segment.ts";

const MAX_IN_FLIGHT = 2;
const MAX_QUEUED = 4096;
/** The pace holds a read back for at most this share of the time that is left to any of its waiters. */
const DEFERRED_SHARE = 0.4;

/** One block that is to be read, for any number of waiters. */
export interface Read<Waiter> {
  readonly segment: Segment;
  readonly location: number;
  /** Whoever gives up takes itself out. A read that nobody waits for any more is not started. */
  readonly waiters: Set<Waiter>;
  /** When it was queued, and later when it was started. */
  since: number;
  /** From then on it starts as soon as the disk is free, whatever the pace. */
  dueAt: number;
}

/** Queues the reads of blocks, so that the disk has few at a time and reads none twice at once. */
export class BlockReader<Waiter extends { readonly deadline: number }> {
  private readonly reads = new Map<number, Read<Waiter>>();
  private readonly queue: Array<Read<Waiter>> = [];
  /** Oldest first. */
  private readonly inFlight: Array<Read<Waiter>> = [];
  private readonly spare: Buffer[] = [];
  private readonly wakeUp = new Timer(() => this.startNext());

  constructor(
    private readonly state: RouterState,
    private readonly device: DiskDevice,
    private readonly pace: ReadPace,
    /** The bytes are valid during the call only. */
    private readonly onRead: (read: Read<Waiter>, outcome: Buffer | Error) => void,
  ) {}

  /** Whether the disk has been sitting on one read for longer than this many milliseconds. */
  isStalled(timeoutMs: number): boolean {
    return this.inFlight.length > 0 && this.now() - this.inFlight[0]!.since > timeoutMs;
  }

  /** Undefined if the disk is so far behind that the read would not be done in time. */
  request(segment: Segment, location: number, waiter: Waiter, timeoutMs: number): Read<Waiter> | undefined {
    if (this.isStalled(timeoutMs)) return undefined;
    let read = this.reads.get(location);
    if (!read) {
      const { queue } = this;
      if (queue.length >= MAX_QUEUED || (queue.length > 0 && this.now() - queue[0]!.since > timeoutMs / 2))
        return undefined;
      read = { segment, location, waiters: new Set(), since: this.now(), dueAt: Number.POSITIVE_INFINITY };
      this.reads.set(location, read);
      queue.push(read);
    }
    read.waiters.add(waiter);
    const dueAt = this.state.now + DEFERRED_SHARE * (waiter.deadline - this.state.now);
    if (dueAt < read.dueAt) {
      read.dueAt = dueAt;
      this.startNext();
    }
    return read;
  }

  private now(): number {
    return this.state.env.clock.now();
  }

  private startNext(): void {
    const { queue, pace } = this;
    while (this.inFlight.length < MAX_IN_FLIGHT && queue.length > 0) {
      const now = this.now();
      const place = now >= pace.nextAt ? 0 : queue.findIndex(({ dueAt }) => dueAt <= now);
      if (place < 0) {
        this.state.timers.set(
          this.wakeUp,
          queue.reduce((time, { dueAt }) => Math.min(time, dueAt), pace.nextAt),
        );
        return;
      }
      const read = queue.splice(place, 1)[0]!;
      if (read.waiters.size > 0) this.start(read);
      else this.reads.delete(read.location);
    }
  }

  private start(read: Read<Waiter>): void {
    const { segment, location } = read;
    const length = segment.lengthOf(location);
    const buffer = this.spare.pop() ?? Buffer.allocUnsafeSlow(MAX_BLOCK_BYTES);
    const modelledBytes = segment.modelledLengthOf(location);
    const askedAt = read.since;
    read.since = this.now();
    this.pace.onRead(askedAt, read.since);
    this.inFlight.push(read);
    const from = { id: segment.id, part: "packets", offset: segment.offsetOf(location), modelledBytes } as const;
    this.device.read(from, buffer.subarray(0, length), (error, count) => {
      this.inFlight.splice(this.inFlight.indexOf(read), 1);
      this.reads.delete(location);
      this.startNext();
      this.onRead(read, error ?? buffer.subarray(0, count));
      this.spare.push(buffer);
    });
  }
}
