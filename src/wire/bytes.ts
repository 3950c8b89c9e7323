// Copies and compares the bytes of packets, on the forwarding path.

/** V8 takes as long over one byte as over four, but only a DataView reads four at any offset. */
type Bytes = Buffer & { readonly words?: DataView };

const WORD = 4;
/** Up to these lengths, a loop over bytes or over words beats the typed-array view that a native copy needs. */
const SHORT_BYTE_COPY = 32;
const SHORT_WORD_COPY = 96;

/** Uncleared memory that many packets will pass through. Between two such buffers, copying and comparing are faster. */
export function packetMemory(size: number): Buffer {
  const bytes = Buffer.allocUnsafeSlow(size);
  return Object.defineProperty(bytes, "words", { value: new DataView(bytes.buffer, bytes.byteOffset, size) });
}

const NONE: Buffer = Buffer.alloc(0);
/** The latest view that a copy has needed. A Data is usually copied twice or more: to the cache and to each downstream. */
const viewed = { from: NONE, memory: NONE.buffer, offset: 0, start: 0, end: 0, view: NONE as Uint8Array };

function viewOf(from: Buffer, start: number, end: number): Uint8Array {
  if (viewed.from !== from) {
    viewed.from = from;
    viewed.memory = from.buffer;
    viewed.offset = from.byteOffset;
  } else if (viewed.start === start && viewed.end === end) {
    return viewed.view;
  }
  viewed.start = start;
  viewed.end = end;
  viewed.view = new Uint8Array(viewed.memory, viewed.offset + start, end - start);
  return viewed.view;
}

/** The two ranges must not overlap. Returns the offset after what it wrote. */
export function copyBytes(from: Bytes, start: number, end: number, to: Bytes, at: number): number {
  const length = end - start;
  const source = from.words;
  const target = to.words;
  if (source && target && length >= WORD && length <= SHORT_WORD_COPY) {
    const last = length - WORD;
    for (let i = 0; i < last; i += WORD) target.setInt32(at + i, source.getInt32(start + i, true), true);
    target.setInt32(at + last, source.getInt32(start + last, true), true);
  } else if (length <= SHORT_BYTE_COPY) {
    for (let i = 0; i < length; i++) to[at + i] = from[start + i]!;
  } else {
    to.set(viewOf(from, start, end), at);
  }
  return at + length;
}

/** Compares from the end, where names mostly differ. */
export function sameBytes(a: Bytes, aStart: number, b: Bytes, bStart: number, length: number): boolean {
  const aWords = a.words;
  const bWords = b.words;
  if (aWords && bWords && length >= WORD) {
    for (let i = length - WORD; i > 0; i -= WORD)
      if (aWords.getInt32(aStart + i, true) !== bWords.getInt32(bStart + i, true)) return false;
    return aWords.getInt32(aStart, true) === bWords.getInt32(bStart, true);
  }
  for (let i = length - 1; i >= 0; i--) if (a[aStart + i] !== b[bStart + i]) return false;
  return true;
}

/** A copy that outlives the buffer it came from. */
export function cloneBytes(from: Buffer, start: number, end: number): Buffer {
  const copy = Buffer.allocUnsafe(end - start);
  copyBytes(from, start, end, copy, 0);
  return copy;
}
