/** TLV-TYPE numbers of the NDN packet format, version 0.3. */
export enum TT {
  ImplicitDigest = 1,
  ParametersDigest = 2,
  Interest = 5,
  Data = 6,
  Name = 7,
  Generic = 8,
  Nonce = 10,
  Lifetime = 12,
  MustBeFresh = 18,
  MetaInfo = 20,
  Content = 21,
  SignatureInfo = 22,
  SignatureValue = 23,
  ContentType = 24,
  FreshnessPeriod = 25,
  FinalBlock = 26,
  SignatureType = 27,
  KeyLocator = 28,
  ForwardingHint = 30,
  Keyword = 32,
  CanBePrefix = 33,
  HopLimit = 34,
  Parameters = 36,
  SignatureNonce = 38,
  Segment = 50,
  Version = 54,
  SequenceNumber = 58,
  ValidityPeriod = 253,
  NotBefore = 254,
  NotAfter = 255,
}

/** The largest Interest or Data, in bytes. */
export const MAX_PACKET_SIZE = 8800;

const MAX_TYPE = 0xffffffff;

export const NO_BYTES: Buffer = Buffer.alloc(0);

/** Why a packet was refused. Parsers return one instead of throwing, so that garbage costs little. */
export type Fault = string | undefined;

export function isCritical(type: number): boolean {
  return type < 32 || type % 2 === 1;
}

/** Walks over adjacent TLV elements in place. */
export class TlvCursor {
  type = 0;
  /** Offset of the current element's TLV-TYPE. */
  head = 0;
  /** Offsets of the current element's TLV-VALUE. */
  start = 0;
  end = 0;
  private bytes = NO_BYTES;
  private limit = 0;

  open(bytes: Buffer, start: number, limit: number): this {
    // Storing a reference costs more than comparing it, and most packets lie in the buffer of the one before.
    if (this.bytes !== bytes) this.bytes = bytes;
    this.end = start;
    this.limit = limit;
    return this;
  }

  get done(): boolean {
    return this.end >= this.limit;
  }

  get length(): number {
    return this.end - this.start;
  }

  /** Moves to the next element. False if it is cut short, or if its TLV-TYPE is not from 1 to 2^32 - 1. */
  next(): boolean {
    const { bytes, end: head, limit } = this;
    // Nearly every element has a type of one byte and a length of one or three.
    if (head + 2 > limit) return this.nextOfAnyForm();
    const type = bytes[head]!;
    let length = bytes[head + 1]!;
    let start = head + 2;
    if (length === 253 && start + 2 <= limit) {
      length = (bytes[start]! << 8) | bytes[start + 1]!;
      start += 2;
    } else if (length >= 253) {
      return this.nextOfAnyForm();
    }
    if (type === 0 || type >= 253 || start + length > limit) return this.nextOfAnyForm();
    this.head = head;
    this.type = type;
    this.start = start;
    this.end = start + length;
    return true;
  }

  private nextOfAnyForm(): boolean {
    this.head = this.end;
    const type = this.varNumber();
    const length = this.varNumber();
    if (type < 1 || type > MAX_TYPE || length < 0 || length > this.limit - this.end) return false;
    this.type = type;
    this.start = this.end;
    this.end += length;
    return true;
  }

  nextIs(type: number): boolean {
    return this.next() && this.type === type;
  }

  /** Moves past all remaining elements. False if one of them is not whole. */
  skipRest(): boolean {
    while (!this.done) if (!this.next()) return false;
    return true;
  }

  /** Consumes one VAR-NUMBER. Negative if it is cut short. */
  varNumber(): number {
    const at = this.end;
    if (at >= this.limit) return -1;
    const first = this.bytes[at]!;
    if (first < 253) {
      this.end = at + 1;
      return first;
    }
    const width = 1 << (first - 252);
    if (at + 1 + width > this.limit) return -1;
    this.end = at + 1 + width;
    return readUint(this.bytes, at + 1, width);
  }

  /** The current value as a NonNegativeInteger, rounded above 2^53. Negative if it is not one. */
  integer(): number {
    const width = this.end - this.start;
    const valid = width === 1 || width === 2 || width === 4 || width === 8;
    return valid ? readUint(this.bytes, this.start, width) : -1;
  }
}

export function readUint(bytes: Buffer, at: number, width: number): number {
  let value = 0;
  for (let i = 0; i < width; i++) value = value * 256 + bytes[at + i]!;
  return value;
}

export function readInt32(bytes: Buffer, at: number): number {
  return (bytes[at]! << 24) | (bytes[at + 1]! << 16) | (bytes[at + 2]! << 8) | bytes[at + 3]!;
}

/** Like every writer here, returns the offset after what it wrote. */
export function writeUint(bytes: Buffer, at: number, value: number, width: number): number {
  let rest = value;
  for (let i = width - 1; i >= 0; i--) {
    bytes[at + i] = rest;
    rest = Math.floor(rest / 256);
  }
  return at + width;
}

export function integerSize(value: number): number {
  return value < 0x100 ? 1 : value < 0x10000 ? 2 : value < 0x100000000 ? 4 : 8;
}

export function varNumberSize(value: number): number {
  return value < 253 ? 1 : value < 0x10000 ? 3 : value < 0x100000000 ? 5 : 9;
}

export function tlvSize(type: number, length: number): number {
  return varNumberSize(type) + varNumberSize(length) + length;
}

export function writeVarNumber(bytes: Buffer, at: number, value: number): number {
  if (value < 253) {
    bytes[at] = value;
    return at + 1;
  }
  const width = varNumberSize(value) - 1;
  bytes[at] = width === 2 ? 253 : width === 4 ? 254 : 255;
  return writeUint(bytes, at + 1, value, width);
}

export function writeHead(bytes: Buffer, at: number, type: number, length: number): number {
  return writeVarNumber(bytes, writeVarNumber(bytes, at, type), length);
}

export function writeInteger(bytes: Buffer, at: number, type: number, value: number): number {
  const width = integerSize(value);
  return writeUint(bytes, writeHead(bytes, at, type, width), value, width);
}

/** Writes a string that holds one byte per character. */
export function writeBinary(bytes: Buffer, at: number, text: string): number {
  for (let i = 0; i < text.length; i++) bytes[at + i] = text.charCodeAt(i);
  return at + text.length;
}

export function writePart(bytes: Buffer, at: number, part: Uint8Array | string): number {
  if (typeof part === "string") return writeBinary(bytes, at, part);
  if (part.length > 0) bytes.set(part, at);
  return at + part.length;
}

export function writeElement(bytes: Buffer, at: number, type: number, value: Uint8Array | string): number {
  return writePart(bytes, writeHead(bytes, at, type, value.length), value);
}

/** Builds one element from parts, which may be strings of one byte per character. */
export function encodeTlv(type: number, ...parts: ReadonlyArray<Uint8Array | string>): Buffer {
  let length = 0;
  for (const part of parts) length += part.length;
  const wire = Buffer.allocUnsafe(tlvSize(type, length));
  let at = writeHead(wire, 0, type, length);
  for (const part of parts) at = writePart(wire, at, part);
  return wire;
}

export function encodeInteger(type: number, value: number): Buffer {
  const wire = Buffer.allocUnsafe(tlvSize(type, integerSize(value)));
  writeInteger(wire, 0, type, value);
  return wire;
}
