import type { LinkProperties } from "../experiment/topology/graph.ts";
import { omittedBytes } from "../experiment/workload/payload.ts";
import type { Transport } from "../link/face.ts";
import { exponential, type Random } from "../util/random.ts";
import { Timer } from "../util/timers.ts";
import { copyBytes, packetMemory } from "../wire/bytes.ts";
import type { VirtualClock } from "./virtual-clock.ts";

const BACKGROUND_PACKET_BYTES = 1000;
/** After a longer silence, only this many milliseconds of background traffic are played to fill the queue. */
const BACKGROUND_MEMORY_MS = 10_000;
/** Room for most simulated frames, which carry no payload. */
const SMALL_FRAME_BYTES = 128;

/**
 * Where the Data that is being delivered came from. A router handles a packet synchronously, so any Data
 * that it sends meanwhile is that same Data, and inherits these values. At other times they are zero: a cache hit.
 */
export class Provenance {
  hops = 0;
  fromOrigin = false;
  /** The index of the router that sent it first. */
  router: number | undefined = undefined;
}

/** A frame on its way, with the provenance that it will arrive with. The record and its buffer are used again. */
export class InFlight {
  bytes = packetMemory(SMALL_FRAME_BYTES);
  length = 0;
  isChunk = false;
  arrivesAt = Number.POSITIVE_INFINITY;
  hops = 0;
  fromOrigin = false;
  router: number | undefined = undefined;
  next: InFlight | undefined = undefined;
}

/** What is at the far end of a link, such as a face or a client. */
interface Receiver {
  receive(bytes: Buffer, start: number, end: number): void;
}

interface Queued {
  readonly leavesAt: number;
  readonly size: number;
  next: Queued | undefined;
}

/** What all links of one simulation share. */
export interface LinkEnvironment {
  readonly clock: VirtualClock;
  readonly provenance: Provenance;
  /** The first of a list of records whose frames have arrived. It is no longer than the most frames ever in flight. */
  spare: InFlight | undefined;
  /** The clock's reading at the scenario's time 0. */
  epoch: number;
  framesInFlight: number;
}

/** One direction of a link: a drop-tail queue, a transmitter, a delay and random loss. */
export class SimplexLink implements Transport {
  bytes = 0;
  lost = 0;
  /** While it has failed, it loses what is sent and what would have arrived. */
  hasFailed = false;
  receiver: Receiver = { receive() {} };
  private flying: InFlight | undefined = undefined;
  private lastFlying: InFlight | undefined = undefined;
  private queued: Queued | undefined = undefined;
  private lastQueued: Queued | undefined = undefined;
  private backlog = 0;
  private freeAt = 0;
  private nextBackgroundAt = 0;
  private readonly isLimited: boolean;
  private readonly arrival = new Timer(() => this.arrive());

  constructor(
    private readonly environment: LinkEnvironment,
    private readonly link: LinkProperties,
    private readonly random: Random,
    /** The index of the router that sends on it, if a router does. */
    private readonly sender: number | undefined,
  ) {
    this.isLimited = Number.isFinite(link.rate) || link.log !== undefined;
  }

  get queuedBytes(): number {
    if (this.isLimited) this.catchUp(this.environment.clock.now());
    return this.backlog;
  }

  send(bytes: Buffer, start: number, end: number): void {
    const { environment } = this;
    const { clock, provenance } = environment;
    if (this.hasFailed) return void this.lost++;
    const omitted = omittedBytes(bytes, end);
    const size = end - start + omitted;
    let leavesAt = clock.now();
    if (this.isLimited) {
      this.catchUp(leavesAt);
      leavesAt = this.enqueue(leavesAt, size);
    }
    if (leavesAt >= 0) this.bytes += size;
    if (leavesAt < 0 || (this.link.loss > 0 && this.random() < this.link.loss)) {
      this.lost++;
      return;
    }
    const packet = environment.spare ?? new InFlight();
    environment.spare = packet.next;
    if (packet.bytes.length < end - start) packet.bytes = packetMemory(end - start);
    packet.length = copyBytes(bytes, start, end, packet.bytes, 0);
    packet.isChunk = omitted > 0;
    packet.arrivesAt = leavesAt + this.link.delay;
    packet.hops = provenance.hops + 1;
    packet.fromOrigin = provenance.fromOrigin;
    packet.router = provenance.hops === 0 ? this.sender : provenance.router;
    packet.next = undefined;
    environment.framesInFlight++;
    if (this.flying) {
      this.lastFlying!.next = packet;
    } else {
      this.flying = packet;
      clock.set(this.arrival, packet.arrivesAt);
    }
    this.lastFlying = packet;
  }

  close(): void {}

  private arrive(): void {
    const { environment } = this;
    const { clock, provenance } = environment;
    const packet = this.flying!;
    environment.framesInFlight--;
    this.flying = packet.next;
    if (packet.next) clock.set(this.arrival, packet.next.arrivesAt);
    if (packet.isChunk) {
      provenance.hops = packet.hops;
      provenance.fromOrigin = packet.fromOrigin;
      provenance.router = packet.router;
    }
    if (this.hasFailed) this.lost++;
    else this.receiver.receive(packet.bytes, 0, packet.length);
    packet.next = environment.spare;
    environment.spare = packet;
    provenance.hops = 0;
    provenance.fromOrigin = false;
  }

  /** When the packet will have left; -1 if the queue has no room. An empty one takes any size. */
  private enqueue(now: number, size: number): number {
    const { log, rate, queue } = this.link;
    if (this.backlog > 0 && this.backlog + size > queue) return -1;
    const start = Math.max(now, this.freeAt);
    const { epoch } = this.environment;
    // Before time 0 the routers are only finding each other, and a log has not begun.
    const logged = log && start >= epoch ? epoch + log.finishTime(start - epoch, size * 8) : start;
    this.freeAt = Math.max(logged, start + (size * 8000) / rate);
    const entry: Queued = { leavesAt: this.freeAt, size, next: undefined };
    if (this.queued) this.lastQueued!.next = entry;
    else this.queued = entry;
    this.lastQueued = entry;
    this.backlog += size;
    return this.freeAt;
  }

  /** Background packets need no events of their own: they are played whenever the queue is looked at. */
  private catchUp(now: number): void {
    if (this.link.background > 0) {
      this.nextBackgroundAt = Math.max(this.nextBackgroundAt, now - BACKGROUND_MEMORY_MS);
      while (this.nextBackgroundAt <= now) {
        this.drain(this.nextBackgroundAt);
        this.enqueue(this.nextBackgroundAt, BACKGROUND_PACKET_BYTES);
        this.nextBackgroundAt += exponential(this.random, (BACKGROUND_PACKET_BYTES * 8000) / this.link.background);
      }
    }
    this.drain(now);
  }

  private drain(now: number): void {
    for (; this.queued && this.queued.leavesAt <= now; this.queued = this.queued.next) this.backlog -= this.queued.size;
  }
}
