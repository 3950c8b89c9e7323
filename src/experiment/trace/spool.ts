// A trace's requests in a temporary file, from which each run reads them in order of time. So a trace is parsed
// once for all runs and need not be sorted, and memory does not grow with its length.
import { closeSync, openSync, readSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { causeOf } from "../../input/errors.ts";
import { scratchPath } from "../../util/scratch.ts";
import type { NameKey } from "../../wire/name.ts";
import { writeBinary } from "../../wire/tlv.ts";

/** A record is the time and the size (doubles), the client (32 bits), the name's length (16), and the name. */
const HEAD_BYTES = 22;
const BATCH_BYTES = 4 << 20;
/** More than the longest record. */
const READ_BYTES = 32 << 10;

export interface TracedRequest {
  /** Milliseconds. */
  readonly time: number;
  readonly client: number;
  readonly key: NameKey;
  readonly size: number;
}

/** Plain data, which any thread of the process can use. The file has no name, and ends with the process. */
export interface Spool {
  readonly descriptor: number;
  /** The stretches of the file, each in order of time. A sorted trace has one. */
  readonly stretches: ReadonlyArray<{ readonly start: number; readonly end: number }>;
}

function withCause<T>(action: () => T): T {
  try {
    return action();
  } catch (error) {
    throw new Error(`cannot keep a copy of the trace in ${tmpdir()}: ${causeOf(error)}; TMPDIR chooses another place`);
  }
}

export class SpoolWriter {
  private readonly descriptor: number;
  private readonly stretches: Array<{ start: number; end: number }> = [];
  private readonly batch = Buffer.allocUnsafeSlow(BATCH_BYTES);
  private readonly view = new DataView(this.batch.buffer);
  private readonly offsets = new Uint32Array(BATCH_BYTES / 16);
  private sorted: Buffer | undefined;
  private count = 0;
  private used = 0;
  private lastTime = Number.POSITIVE_INFINITY;

  constructor() {
    const { path, discard } = scratchPath(tmpdir(), "trace");
    try {
      this.descriptor = withCause(() => openSync(path, "wx+", 0o600));
    } finally {
      discard();
    }
  }

  add(time: number, client: number, key: NameKey, size: number): void {
    if (this.used + HEAD_BYTES + key.length > BATCH_BYTES) this.flush();
    const { batch, view, used } = this;
    view.setFloat64(used, time, true);
    view.setFloat64(used + 8, size, true);
    view.setUint32(used + 16, client, true);
    view.setUint16(used + 20, key.length, true);
    this.offsets[this.count++] = used;
    this.used = writeBinary(batch, used + HEAD_BYTES, key);
  }

  finish(): Spool {
    if (this.count > 0) this.flush();
    return { descriptor: this.descriptor, stretches: this.stretches };
  }

  abandon(): void {
    closeSync(this.descriptor);
  }

  private flush(): void {
    const { batch, used } = this;
    const offsets = this.offsets.subarray(0, this.count);
    const timeAt = (offset: number): number => this.view.getFloat64(offset, true);
    let bytes: Buffer = batch;
    if (offsets.some((offset, index) => index > 0 && timeAt(offset) < timeAt(offsets[index - 1]!))) {
      offsets.sort((a, b) => timeAt(a) - timeAt(b) || a - b);
      this.sorted ??= Buffer.allocUnsafe(BATCH_BYTES);
      bytes = this.sorted;
      let at = 0;
      for (const offset of offsets)
        at += batch.copy(bytes, at, offset, offset + HEAD_BYTES + batch.readUInt16LE(offset + 20));
    }
    withCause(() => writeFileSync(this.descriptor, bytes.subarray(0, used)));
    const start = this.stretches.at(-1)?.end ?? 0;
    if (timeAt(offsets[0]!) >= this.lastTime) this.stretches.at(-1)!.end += used;
    else this.stretches.push({ start, end: start + used });
    this.lastTime = timeAt(offsets.at(-1)!);
    this.count = this.used = 0;
  }
}

function* readStretch(descriptor: number, start: number, end: number): Generator<TracedRequest, undefined> {
  const bytes = Buffer.allocUnsafeSlow(READ_BYTES);
  const view = new DataView(bytes.buffer);
  for (let position = start; position < end; ) {
    const length = readSync(descriptor, bytes, 0, Math.min(READ_BYTES, end - position), position);
    let at = 0;
    while (at + HEAD_BYTES <= length) {
      const next = at + HEAD_BYTES + view.getUint16(at + 20, true);
      if (next > length) break;
      const key = bytes.toString("latin1", at + HEAD_BYTES, next);
      yield {
        time: view.getFloat64(at, true),
        size: view.getFloat64(at + 8, true),
        client: view.getUint32(at + 16, true),
        key,
      };
      at = next;
    }
    if (at === 0) throw new Error("the temporary copy of the trace is cut short");
    position += at;
  }
}

function* merge(
  early: Iterator<TracedRequest, undefined>,
  late: Iterator<TracedRequest, undefined>,
): Generator<TracedRequest, undefined> {
  let [a, b] = [early.next().value, late.next().value];
  while (a || b) {
    if (a && (!b || a.time <= b.time)) {
      yield a;
      a = early.next().value;
    } else {
      yield b!;
      b = late.next().value;
    }
  }
}

/** The requests in order of time, and those of one time in the order of the file. */
export function readSpool({ descriptor, stretches }: Spool): Generator<TracedRequest, undefined> {
  if (stretches.length === 1) return readStretch(descriptor, stretches[0]!.start, stretches[0]!.end);
  const half = stretches.length >> 1;
  return merge(
    readSpool({ descriptor, stretches: stretches.slice(0, half) }),
    readSpool({ descriptor, stretches: stretches.slice(half) }),
  );
}
