// NDNLPv2's link reliability. Each frame that carries a packet or a fragment gets a TxSequence, which the other end
// returns in an Ack. A frame counts as lost when three later ones have been acknowledged, or when Acks have stopped
// coming. It is then sent again under a new TxSequence, and the receiver knows a second copy by its Sequence.
import { RttEstimator } from "../util/rtt-estimator.ts";
import { Timer, type Timers } from "../util/timers.ts";
import { cloneBytes, copyBytes } from "../wire/bytes.ts";
import { type FrameView, LP, MAX_FRAME_SIZE, NUMBER_FIELD_SIZE } from "../wire/lp.ts";
import { MAX_PACKET_SIZE, TlvCursor, writeHead, writeUint } from "../wire/tlv.ts";
import type { Face } from "./face.ts";

/** These two are NFD's. */
const MAX_RETRANSMISSIONS = 3;
const LATER_ACKS_FOR_LOSS = 3;
/** How long an Ack waits for a frame to ride on, and how many may wait. */
const ACK_DELAY_MS = 2;
const MAX_WAITING_ACKS = 64;
/**
 * A lost Ack makes the peer send a frame again for nothing. So for this long after a gap in the peer's TxSequences,
 * each batch of Acks starts with those of the batch before, up to this many.
 */
const REPEAT_ACKS_MS = 1000;
const MAX_REPEATED_ACKS = 32;
const INITIAL_TIMEOUT_MS = 500;
/** The timeout is at least this much above the round-trip time. It covers NFD's Acks, which wait for 5 ms. */
const TIMEOUT_MARGIN_MS = 20;
/** Each timeout in a row is this many times longer, up to the limit or twice the first one. */
const BACK_OFF_FACTOR = 3;
const BACK_OFF_LIMIT_MS = 1000;
/** One timeout resends no more than this, since the frames may only be standing in a queue. The Acks will show the rest. */
const BYTES_PER_TIMEOUT = 12_000;
/** A frame this old is not sent again: the Interest that it belongs to has probably expired. */
export const MAX_FRAME_AGE_MS = 4000;
/** Memory that a kept frame takes besides its bytes. */
const FRAME_OVERHEAD_BYTES = 200;
/** What a face may keep, however much the others do. */
const ASSURED_BYTES = 65_536;
/** Received Sequences are remembered in two generations, each of at most this size and age. */
const GENERATION_SIZE = 8192;
const GENERATION_MS = 2000;

const cursor = new TlvCursor();
// Transports copy before they return, so this serves every face.
const outgoing = Buffer.alloc(MAX_FRAME_SIZE);

/** What the reliable faces of one router share. */
export interface ReliabilityHost {
  readonly timers: Timers;
  /** Memory that the kept frames of all faces take. */
  keptBytes: number;
  /** `limits.sendQueue`. A face may keep half as much, and all together twice as much. */
  readonly queueLimitBytes: number;
  /** Whether the face is up and its queue has room. */
  maySend(face: Face): boolean;
  onUnrecovered(face: Face): void;
}

interface KeptFrame {
  /** The value of the LpPacket. Acks and the TxSequence go in at `split`. */
  readonly fields: Buffer;
  readonly split: number;
  readonly firstSentAt: number;
  /** One for each time that it was sent. An Ack for any of them will do. */
  readonly txSequences: number[];
  laterAcks: number;
}

interface Transmission {
  readonly frame: KeptFrame;
  readonly sentAt: number;
}

/** Both directions of link reliability on one face. */
export class LinkReliability {
  /** By TxSequence, for the frames that are not yet acknowledged. */
  private readonly transmissions = new Map<number, Transmission>();
  private nextTxSequence = 0;
  /** No frame's latest transmission has a lower TxSequence. */
  private oldest = 0;
  private keptBytes = 0;
  private readonly rtt = new RttEstimator();
  /** When an Ack last came or a timeout last passed. */
  private waitingSince = 0;
  private timeoutsInRow = 0;
  private readonly retransmitTimer = new Timer(() => this.onTimeout());

  /** TxSequences to acknowledge, 8 bytes each. */
  private readonly acks = Buffer.alloc(8 * MAX_WAITING_ACKS);
  private ackCount = 0;
  /** How many of the first waiting Acks have been sent before. */
  private repeatCount = 0;
  /** Acks that have been sent once, for the next batch. */
  private readonly sentAcks = Buffer.alloc(8 * MAX_REPEATED_ACKS);
  private sentAckCount = 0;
  private repeatsUntil = 0;
  private expectedTxSequence = Number.POSITIVE_INFINITY;
  private readonly ackTimer = new Timer(() => this.sendAcks());
  private recent = new Set<number>();
  private earlier = new Set<number>();
  private recentSince = 0;

  constructor(
    private readonly face: Face,
    private readonly host: ReliabilityHost,
  ) {}

  /** Sends an LpPacket that has a Sequence, and keeps a copy. It must leave room in the MTU for a TxSequence. */
  send(bytes: Buffer, end: number): void {
    const now = this.host.timers.clock.now();
    cursor.open(bytes, 0, end).next();
    const fields = cloneBytes(bytes, cursor.start, end);
    cursor.open(fields, 0, fields.length);
    while (cursor.next() && cursor.type !== LP.Fragment && cursor.type < LP.Ack);
    this.charge(fields.length + FRAME_OVERHEAD_BYTES);
    this.transmit({ fields, split: cursor.head, firstSentAt: now, txSequences: [], laterAcks: 0 }, now);
    while (this.keepsTooMuch()) this.giveUp(this.first()!.frame);
    if (this.retransmitTimer.slot < 0) this.armRetransmission();
  }

  /** Takes the Acks of a received frame, and acknowledges it. False if the frame has been received before. */
  receive(frame: FrameView, bytes: Buffer, now: number): boolean {
    const hasPayload = frame.payloadStart < frame.payloadEnd;
    if (hasPayload && frame.txSequenceAt >= 0) this.queueAck(bytes, frame.txSequenceAt, now);
    if (frame.acksStart < frame.acksEnd) {
      for (cursor.open(bytes, frame.acksStart, frame.acksEnd); cursor.next(); ) this.onAck(cursor.integer(), now);
      this.armRetransmission();
    }
    if (!hasPayload || frame.txSequenceAt < 0 || frame.sequenceAt < 0) return true;
    // The low 48 bits fit a number, and are enough to tell recent frames apart.
    return this.isNew(bytes.readUIntBE(frame.sequenceAt + 2, 6), now);
  }

  close(): void {
    this.host.timers.cancel(this.retransmitTimer);
    this.host.timers.cancel(this.ackTimer);
    this.transmissions.clear();
    this.charge(-this.keptBytes);
  }

  private onAck(txSequence: number, now: number): void {
    const acknowledged = this.transmissions.get(txSequence);
    if (!acknowledged) return;
    this.rtt.sample(now - acknowledged.sentAt);
    this.waitingSince = now;
    this.timeoutsInRow = 0;
    this.release(acknowledged.frame);
    for (let earlier = this.oldest; earlier < txSequence; earlier++) {
      const frame = this.latest(earlier)?.frame;
      if (frame && ++frame.laterAcks >= LATER_ACKS_FOR_LOSS) this.onLoss(frame, now);
    }
    this.first();
  }

  private onTimeout(): void {
    const now = this.host.timers.clock.now();
    const sentBy = now - this.baseTimeout;
    let budget = BYTES_PER_TIMEOUT;
    for (let first = this.first(); first && first.sentAt <= sentBy && budget > 0; first = this.first()) {
      if (this.onLoss(first.frame, now)) budget -= first.frame.fields.length;
    }
    this.waitingSince = now;
    this.timeoutsInRow++;
    this.armRetransmission();
  }

  /** Sends the frame again and returns true, or gives it up. */
  private onLoss(frame: KeptFrame, now: number): boolean {
    const isSpent = frame.txSequences.length > MAX_RETRANSMISSIONS || now - frame.firstSentAt >= MAX_FRAME_AGE_MS;
    if (isSpent || !this.host.maySend(this.face)) {
      this.giveUp(frame);
      return false;
    }
    this.face.counters.retransmitted++;
    this.transmit(frame, now);
    return true;
  }

  private get baseTimeout(): number {
    const { hasSamples, smoothed, variation } = this.rtt;
    return hasSamples ? smoothed + Math.max(TIMEOUT_MARGIN_MS, 4 * variation) : INITIAL_TIMEOUT_MS;
  }

  private armRetransmission(): void {
    const first = this.first();
    if (!first) {
      this.host.timers.cancel(this.retransmitTimer);
      return;
    }
    const base = this.baseTimeout;
    const timeout = Math.min(base * BACK_OFF_FACTOR ** this.timeoutsInRow, Math.max(BACK_OFF_LIMIT_MS, 2 * base));
    // The extra millisecond keeps rounding from making the frame look too young when the timer fires.
    this.host.timers.set(this.retransmitTimer, Math.max(first.sentAt + 1, this.waitingSince) + timeout);
  }

  /** The transmission with this TxSequence, unless its frame has been acknowledged or sent again since. */
  private latest(txSequence: number): Transmission | undefined {
    const transmission = this.transmissions.get(txSequence);
    return transmission?.frame.txSequences.at(-1) === txSequence ? transmission : undefined;
  }

  /** The transmission that has waited longest for its Ack. */
  private first(): Transmission | undefined {
    for (; this.oldest < this.nextTxSequence; this.oldest++) {
      const transmission = this.latest(this.oldest);
      if (transmission) return transmission;
    }
    return undefined;
  }

  private keepsTooMuch(): boolean {
    const { keptBytes, queueLimitBytes } = this.host;
    return this.keptBytes > ASSURED_BYTES && (this.keptBytes > queueLimitBytes / 2 || keptBytes > 2 * queueLimitBytes);
  }

  private giveUp(frame: KeptFrame): void {
    this.release(frame);
    this.host.onUnrecovered(this.face);
  }

  private release(frame: KeptFrame): void {
    for (const txSequence of frame.txSequences) this.transmissions.delete(txSequence);
    this.charge(-frame.fields.length - FRAME_OVERHEAD_BYTES);
  }

  private charge(bytes: number): void {
    this.keptBytes += bytes;
    this.host.keptBytes += bytes;
  }

  private transmit(frame: KeptFrame, now: number): void {
    const { fields, split } = frame;
    const txSequence = this.nextTxSequence++;
    frame.txSequences.push(txSequence);
    frame.laterAcks = 0;
    this.transmissions.set(txSequence, { frame, sentAt: now });
    const length = fields.length + NUMBER_FIELD_SIZE;
    const acks = this.acksThatFit(length);
    let at = writeHead(outgoing, 0, LP.Packet, length + acks * NUMBER_FIELD_SIZE);
    at = this.writeAcks(copyBytes(fields, 0, split, outgoing, at), acks);
    at = writeUint(outgoing, writeHead(outgoing, at, LP.TxSequence, 8), txSequence, 8);
    this.emit(copyBytes(fields, split, fields.length, outgoing, at));
  }

  private emit(size: number): void {
    this.face.counters.outBytes += size;
    this.face.transport.send(outgoing, 0, size);
  }

  private queueAck(bytes: Buffer, at: number, now: number): void {
    const txSequence = bytes.readUIntBE(at + 2, 6);
    if (txSequence > this.expectedTxSequence) this.repeatsUntil = now + REPEAT_ACKS_MS;
    this.expectedTxSequence = txSequence + 1;
    if (this.ackCount === 0) {
      this.ackCount = this.repeatCount = now < this.repeatsUntil ? this.sentAckCount : 0;
      this.sentAckCount = 0;
      copyBytes(this.sentAcks, 0, 8 * this.ackCount, this.acks, 0);
      this.host.timers.set(this.ackTimer, now + ACK_DELAY_MS);
    }
    copyBytes(bytes, at, at + 8, this.acks, 8 * this.ackCount++);
    if (this.ackCount === MAX_WAITING_ACKS) this.sendAcks();
  }

  /** Sends the waiting Acks in frames of their own. */
  private sendAcks(): void {
    if (!this.host.maySend(this.face)) this.ackCount = 0;
    while (this.ackCount > 0) {
      const acks = this.acksThatFit(0);
      this.emit(this.writeAcks(writeHead(outgoing, 0, LP.Packet, acks * NUMBER_FIELD_SIZE), acks));
    }
  }

  /** How many of the waiting Acks fit into an LpPacket whose value has this length without them. */
  private acksThatFit(length: number): number {
    const room = Math.min(this.face.mtu, MAX_PACKET_SIZE) - 4 - length;
    return Math.max(0, Math.min(this.ackCount, Math.floor(room / NUMBER_FIELD_SIZE)));
  }

  private writeAcks(start: number, count: number): number {
    if (count === 0) return start;
    let at = start;
    for (let i = 0; i < count; i++)
      at = copyBytes(this.acks, 8 * i, 8 * i + 8, outgoing, writeHead(outgoing, at, LP.Ack, 8));
    for (let i = this.repeatCount; i < count && this.sentAckCount < MAX_REPEATED_ACKS; i++)
      copyBytes(this.acks, 8 * i, 8 * i + 8, this.sentAcks, 8 * this.sentAckCount++);
    this.repeatCount = Math.max(0, this.repeatCount - count);
    this.acks.copyWithin(0, 8 * count, 8 * this.ackCount);
    this.ackCount -= count;
    if (this.ackCount === 0) this.host.timers.cancel(this.ackTimer);
    return at;
  }

  private isNew(sequence: number, now: number): boolean {
    const age = now - this.recentSince;
    if (age >= GENERATION_MS || this.recent.size === GENERATION_SIZE) {
      this.earlier = age < 2 * GENERATION_MS ? this.recent : new Set();
      this.recent = new Set();
      this.recentSince = now;
    }
    if (this.recent.has(sequence) || this.earlier.has(sequence)) return false;
    this.recent.add(sequence);
    return true;
  }
}
