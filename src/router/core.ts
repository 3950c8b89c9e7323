import { ContentStore } from "../table/content-store.ts";
import { DeadNonces } from "../table/dead-nonces.ts";
import { Fib } from "../table/fib.ts";
import { Pit, type PitEntry } from "../table/pit.ts";
import { Timers } from "../table/timers.ts";
import type { InterestPacket } from "../wire/interest.ts";
import { LinkHeader } from "../wire/lp.ts";
import { Backlog } from "./backlog.ts";
import type { RouterConfig } from "./config.ts";
import { type Environment, randomInt32 } from "./environment.ts";
import type { Face, FaceHost } from "./face.ts";
import { FaceTable } from "./face-table.ts";
import { sendFramed } from "./framing.ts";
import { Incidents } from "./incidents.ts";
import { StrategyTable } from "./strategy/table.ts";

export type Pending = PitEntry<Face>;

export class Counters {
  inInterests = 0;
  inData = 0;
  inNacks = 0;
  outInterests = 0;
  outData = 0;
  outNacks = 0;
  satisfied = 0;
  unsatisfied = 0;
  hits = 0;
  misses = 0;
  unsolicited = 0;
  /** Probes and detours sent, and how many of them came to nothing. */
  detours = 0;
  bounces = 0;
}

/** The tables and services that the parts of one Router share. */
export class Core {
  /** Seeds the hashes of all its tables. */
  readonly seed: number;
  readonly timers: Timers;
  readonly incidents: Incidents;
  readonly faces: FaceTable;
  readonly pit: Pit<Face>;
  readonly fib: Fib<Face>;
  readonly store: ContentStore;
  readonly strategies: StrategyTable;
  readonly deadNonces = new DeadNonces();
  readonly counters = new Counters();
  /** The faces on which a trusted Weir has answered. */
  readonly neighbours: Face[] = [];
  /** When the packet or timer in hand began, so that one reading of the clock serves it. */
  now = 0;
  admitEnabled = true;
  serveEnabled = true;
  private readonly outgoing = new LinkHeader();
  private readonly backlog = new Backlog();

  constructor(
    public config: RouterConfig,
    readonly env: Environment,
    receive: FaceHost["receive"],
    onExpiry: (entry: Pending) => void,
  ) {
    this.seed = randomInt32(env.random);
    this.incidents = new Incidents(env.clock, env.log);
    this.timers = new Timers(env.clock, (err) => this.incidents.report("internal error", { err }));
    this.faces = new FaceTable(this.timers, receive);
    this.faces.watch((event, face) => event === "destroyed" && this.backlog.forget(face));
    this.pit = new Pit(this.seed, onExpiry);
    this.fib = new Fib(this.seed);
    this.store = new ContentStore(this.seed);
    this.strategies = new StrategyTable(this.seed);
  }

  tick(): number {
    this.now = this.env.clock.now();
    return this.now;
  }

  newNonce(): number {
    return randomInt32(this.env.random);
  }

  /** An empty header, to fill in for the next `send`. */
  header(control = false): LinkHeader {
    this.outgoing.clear().control = control;
    return this.outgoing;
  }

  mayQueue(face: Face, queuedBytes: number): boolean {
    return this.backlog.admits(face, queuedBytes, this.config.limits.sendQueue, this.now);
  }

  /** The way out for every packet. It drops the fields that this face must not carry. */
  send(face: Face, header: LinkHeader, bytes: Buffer, start: number, end: number): void {
    const { queuedBytes } = face.transport;
    if (!face.up || !this.mayQueue(face, queuedBytes)) {
      face.counters.dropped++;
      if (face.up) this.incidents.report("send queue is full", { face: face.id });
      return;
    }
    if (!face.localFields) header.incomingFaceId = 0;
    if (!face.neighbour) header.dropHints();
    if (face.marker.shouldMark(queuedBytes, this.now)) {
      header.congestionMark ||= 1;
      face.counters.marked++;
    }
    const { counters } = face;
    const before = counters.outBytes;
    if (!sendFramed(face, header, bytes, start, end)) {
      counters.dropped++;
      this.incidents.report("packet does not fit the MTU", { face: face.id });
    } else if (header.control) {
      counters.controlBytes += counters.outBytes - before + (this.env.omitted?.(bytes, end) ?? 0);
    } else if (header.hint) {
      counters.controlBytes += header.hintOverhead;
    }
  }

  sendInterest(face: Face, header: LinkHeader, bytes: Buffer, start: number, end: number): void {
    this.counters.outInterests++;
    face.counters.outInterests++;
    this.send(face, header, bytes, start, end);
  }

  sendData(face: Face, header: LinkHeader, bytes: Buffer, start: number, end: number): void {
    this.counters.outData++;
    face.counters.outData++;
    this.send(face, header, bytes, start, end);
  }

  /** On a shared medium a Nack would speak for others, so none is sent. */
  sendNack(
    face: Face,
    reason: number,
    pitToken: string,
    { bytes, start, end }: InterestPacket,
    isBounce = false,
  ): void {
    if (face.multiAccess) return;
    const header = this.header(isBounce);
    header.nackReason = reason;
    header.pitToken = pitToken;
    this.counters.outNacks++;
    face.counters.outNacks++;
    this.send(face, header, bytes, start, end);
  }
}
