import { writeSync } from "node:fs";
import type { Writable } from "node:stream";
import { copyBytes, packetMemory } from "../../wire/bytes.ts";
import { type Flushable, flushSoon } from "../flush.ts";
import { descriptorOf } from "../kernel/addon.ts";

/** A busy face gets large chunks. Many quiet ones get small chunks, of which many can be kept spare. */
const SMALL = { size: 12 * 1024, maxSpare: 1024, spare: [] as Buffer[] };
const LARGE = { size: 128 * 1024, maxSpare: 32, spare: [] as Buffer[] };
/** With either of these a batch is full. */
const BATCH_FRAMES = 32;
const BATCH_BYTES = 120_000;

function release(chunk: Buffer): void {
  const { spare, maxSpare } = chunk.length === SMALL.size ? SMALL : LARGE;
  if (spare.length < maxSpare) spare.push(chunk);
}

/**
 * Gathers frames into chunks, and writes them once per turn or batch. While the kernel takes all, they go straight to the
 * socket's descriptor, at a fraction of the cost. What it does not take goes through the stream, which waits for room.
 * A chunk belongs to this writer from the first byte copied into it until it has been written, and only then is reused.
 */
export class StreamWriter implements Flushable {
  queuedBytes = 0;
  /** The chunk that is being filled, up to `used`, and the full ones before it. */
  private chunk: Buffer | undefined = undefined;
  private used = 0;
  private readonly full: Buffer[] = [];
  private gatheredBytes = 0;
  private gatheredFrames = 0;
  private lastWriteBytes = 0;
  private isFlushDue = false;
  /** Writes that the stream has not called back for. */
  private writesUnderWay = 0;
  private readonly descriptor: number;

  /** The stream must be connected, and must not change the bytes, as TLS would. */
  constructor(private readonly stream: Writable) {
    this.descriptor = descriptorOf(stream);
  }

  write(bytes: Buffer, start: number, end: number): void {
    this.queuedBytes += end - start;
    this.gatheredBytes += end - start;
    for (let from = start; from < end; ) {
      const chunk = this.chunk && this.used < this.chunk.length ? this.chunk : this.nextChunk();
      const to = Math.min(end, from + chunk.length - this.used);
      this.used = copyBytes(bytes, from, to, chunk, this.used);
      from = to;
    }
    // A write that is under way will take these when it ends.
    if (this.writesUnderWay > 0) return;
    if (++this.gatheredFrames >= BATCH_FRAMES || this.gatheredBytes >= BATCH_BYTES) {
      this.writeGathered(true);
    } else if (!this.isFlushDue) {
      this.isFlushDue = true;
      flushSoon(this);
    }
  }

  flush(): void {
    this.isFlushDue = false;
    this.writeGathered(this.writesUnderWay === 0);
  }

  private nextChunk(): Buffer {
    const { size, spare } = Math.max(this.gatheredBytes, this.lastWriteBytes) > SMALL.size ? LARGE : SMALL;
    if (this.chunk) this.full.push(this.chunk);
    this.chunk = spare.pop() ?? packetMemory(size);
    this.used = 0;
    return this.chunk;
  }

  private writeGathered(mayHaveRoom: boolean): void {
    const { chunk, gatheredBytes } = this;
    // Once it is destroyed, its descriptor may be another socket's.
    if (!chunk || this.stream.destroyed || !this.stream.writable) return;
    this.chunk = undefined;
    this.lastWriteBytes = gatheredBytes;
    this.gatheredBytes = this.gatheredFrames = 0;
    const written = mayHaveRoom && this.full.length === 0 ? this.writeDirectly(chunk) : 0;
    this.queuedBytes -= written;
    if (written === gatheredBytes) release(chunk);
    else this.writeThroughStream(chunk, written, gatheredBytes - written);
  }

  /** Returns how many bytes the kernel took. The stream meets any failure again, and reports it. */
  private writeDirectly(chunk: Buffer): number {
    try {
      return this.descriptor < 0 ? 0 : writeSync(this.descriptor, chunk, 0, this.used);
    } catch {
      return 0;
    }
  }

  private writeThroughStream(last: Buffer, lastStart: number, bytes: number): void {
    const { stream } = this;
    const full = this.full.splice(0);
    this.writesUnderWay++;
    stream.cork();
    for (const chunk of full) stream.write(chunk);
    stream.write(last.subarray(lastStart, this.used), (error) => {
      if (error) return;
      this.writesUnderWay--;
      this.queuedBytes -= bytes;
      for (const chunk of full) release(chunk);
      release(last);
      this.writeGathered(false);
    });
    stream.uncork();
  }
}
