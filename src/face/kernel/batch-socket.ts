import { getSystemErrorName } from "node:util";
import { setInBatch } from "../../util/system-clock.ts";
import { copyBytes, packetMemory } from "../../wire/bytes.ts";
import { MAX_FRAME_SIZE } from "../../wire/lp.ts";
import { type Flushable, flushSoon } from "../flush.ts";
import type { Addon } from "./addon.ts";

/** Asked for, and cut by the kernel to what `net.core.rmem_max` allows. */
export const RECEIVE_BUFFER_SIZE = 4 << 20;

/** A slot is a length and a socket address. */
export const SLOT_WORDS = 8;
export const SLOT_BYTES = 4 * SLOT_WORDS;
export const RECEIVE_SLOTS = 64;
const SEND_SLOTS = 256;
const SEND_BYTES = 128 * 1024;
/** With either of these a batch is written at once. It grows larger only while the kernel has no room. */
const BATCH_FRAMES = 32;
const BATCH_BYTES = 64_000;
const MAX_SPARE_BATCHES = 16;
/** With this much in the kernel, a socket is on the way to refusing more: its buffer holds about 200 kB. */
const BACKLOGGED_BYTES = 32_768;
/** About what the kernel counts for a datagram besides its bytes. */
const DATAGRAM_OVERHEAD_BYTES = 768;

/**
 * Where a socket's datagrams go. On loopback and on a network card the kernel may be given many as one (segmentation
 * offload). A virtual interface would pass them on as one, to where NetEm or a queue limit may treat them as one.
 */
export enum Offload {
  Never = 0,
  Loopback = 1,
  Hardware = 2,
}

export class Batch {
  readonly bytes: Buffer;
  readonly words: Int32Array;
  readonly slots: Buffer;
  count = 0;
  used = 0;
  sent = 0;

  constructor(slots: number, bytes: number) {
    this.bytes = packetMemory(bytes);
    this.words = new Int32Array(slots * SLOT_WORDS);
    this.slots = Buffer.from(this.words.buffer);
  }
}

const spare: Batch[] = [];
/** Each socket has dealt with what it read before the next one reads, so all share this. */
let inbox: Batch | undefined;

/** A socket of the addon. It reads many datagrams in one call, and writes many in one. */
export abstract class BatchSocket implements Flushable {
  /** How often it has been flushed, which tells one turn from the next. */
  flushes = 0;
  protected offload = Offload.Never;
  protected readonly handle: object;
  protected readonly inbox: Batch;
  private readonly outbox: Batch[] = [];
  private waitingBytes = 0;
  /** As of the last flush. */
  private kernelBytes = 0;
  /** Given to the kernel since it was last asked what it holds. */
  private unmeasuredBytes = 0;
  private isFlushDue = false;
  /** The kernel has refused a datagram, and will say when it has room. */
  private awaitsRoom = false;
  private open = true;
  /** Negative numbers, as libuv has them. */
  private readonly errors = new Set<number>();

  /** The addresses are the addon's. The port that was bound is written back to `local`. */
  constructor(
    protected readonly addon: Addon,
    local: Buffer,
    remote: Buffer | null,
    shared: boolean,
    private readonly onError: (code: string) => void,
  ) {
    inbox ??= new Batch(2 * RECEIVE_SLOTS, RECEIVE_SLOTS * MAX_FRAME_SIZE);
    this.inbox = inbox;
    const onReady = (count: number, hasRoom: number): void => this.onReady(count, hasRoom);
    this.handle = addon.open(local, remote, Number(shared), RECEIVE_BUFFER_SIZE, inbox.bytes, inbox.slots, onReady);
  }

  get queuedBytes(): number {
    if (this.kernelBytes > 0 && !this.isFlushDue && !this.awaitsRoom) this.kernelBytes = this.addon.queued(this.handle);
    return this.waitingBytes + this.kernelBytes;
  }

  /** Whether datagrams of earlier turns are piling up, so that a new one may have to wait behind them. */
  get isBacklogged(): boolean {
    return this.kernelBytes >= BACKLOGGED_BYTES;
  }

  flush(): void {
    this.flushes++;
    this.isFlushDue = false;
    this.writeOutbox();
    if (this.errors.size > 0) this.reportErrors();
    // Asking costs a system call, and it cannot be backlogged with less.
    if (this.kernelBytes === 0 && this.unmeasuredBytes < BACKLOGGED_BYTES) return;
    this.kernelBytes = this.addon.queued(this.handle);
    this.unmeasuredBytes = 0;
  }

  /** Sends what the kernel takes at once, and drops the rest. */
  close(): void {
    if (!this.open) return;
    this.open = false;
    for (const batch of this.outbox) if (this.write(batch) !== batch.count) break;
    this.addon.close(this.handle);
  }

  /** Handles the datagram in this slot of the inbox. */
  protected abstract onDatagram(slot: number, bytes: Buffer, start: number, end: number): void;

  /** Copies a datagram. A connected socket needs no address. */
  protected enqueue(address: Int32Array | undefined, bytes: Buffer, start: number, end: number): void {
    if (!this.open) return;
    const { outbox } = this;
    let batch = outbox.length > 0 ? outbox[outbox.length - 1] : undefined;
    if (!batch || batch.count === SEND_SLOTS || batch.used + end - start > SEND_BYTES) {
      batch = spare.pop() ?? new Batch(SEND_SLOTS, SEND_BYTES);
      outbox.push(batch);
    }
    const { words } = batch;
    const slot = batch.count * SLOT_WORDS;
    words[slot] = end - start;
    if (address) for (let word = 1; word < SLOT_WORDS; word++) words[slot + word] = address[word - 1]!;
    batch.count++;
    batch.used = copyBytes(bytes, start, end, batch.bytes, batch.used);
    // A batch of small datagrams takes as much memory as any, and must count towards the limit accordingly.
    this.waitingBytes += batch.count === SEND_SLOTS ? SEND_BYTES - batch.used + end - start : end - start;
    this.unmeasuredBytes += end - start + DATAGRAM_OVERHEAD_BYTES;
    if (this.awaitsRoom) return;
    if (!this.isFlushDue) flushSoon(this);
    this.isFlushDue = true;
    if (batch.count >= BATCH_FRAMES || batch.used >= BATCH_BYTES) this.writeOutbox();
  }

  /** An error is reported at the next flush, since its handler may call into the Router, which may be the caller here. */
  private writeOutbox(): void {
    const { outbox } = this;
    while (outbox.length > 0 && this.open) {
      const batch = outbox[0]!;
      const result = this.write(batch);
      batch.sent = Math.abs(result);
      if (result < 0) this.errors.add(batch.words[(batch.sent - 1) * SLOT_WORDS + 1]!);
      else if (batch.sent < batch.count) break;
      if (batch.sent < batch.count) continue;
      this.waitingBytes -= batch.count === SEND_SLOTS ? SEND_BYTES : batch.used;
      batch.count = batch.used = batch.sent = 0;
      outbox.shift();
      if (spare.length < MAX_SPARE_BATCHES) spare.push(batch);
    }
    this.awaitsRoom = outbox.length > 0;
  }

  private reportErrors(): void {
    const errors = [...this.errors];
    this.errors.clear();
    for (const error of errors) if (this.open) this.onError(getSystemErrorName(error));
  }

  private write(batch: Batch): number {
    return this.addon.send(this.handle, batch.bytes, batch.slots, batch.sent, batch.count, this.offload);
  }

  /** Datagrams that have been read are handled even if the first of them closes the socket. */
  private onReady(count: number, hasRoom: number): void {
    const { bytes, words } = this.inbox;
    if (count < 0) this.onError(getSystemErrorName(count));
    setInBatch(true);
    try {
      for (let slot = 0; slot < count; slot++) {
        const start = slot * MAX_FRAME_SIZE;
        this.onDatagram(slot, bytes, start, start + words[slot * SLOT_WORDS]!);
      }
    } finally {
      setInBatch(false);
    }
    if (hasRoom) this.flush();
  }
}
