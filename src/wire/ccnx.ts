// CCNx 1.0 packets, as in RFC 8609, "Content-Centric Networking (CCNx) Messages in TLV Format".
import { NO_BYTES, readUint } from "./tlv.ts";

export const CCNX_VERSION = 1;
export const MAX_CCNX_PACKET = 0xffff;
/** Milliseconds; what fits the two bytes that a lifetime is written in. */
export const MAX_CCNX_LIFETIME = 0xffff;
const FIXED_HEADER = 8;

export enum CcnxType {
  Interest = 0,
  Object = 1,
  Return = 2,
}

export enum ReturnCode {
  NoRoute = 1,
  NoResources = 3,
  Prohibited = 5,
  Congested = 6,
}

const Header = { Lifetime: 1, CacheTime: 2 } as const;
const Top = { Interest: 1, Object: 2, ValidationAlgorithm: 3 } as const;
const Field = { Name: 0, Payload: 1, KeyRestriction: 2, HashRestriction: 3, Expiry: 6, Vendor: 0x0fff } as const;

export interface Element {
  readonly type: number;
  readonly value: Buffer;
}

/** Times are Unix milliseconds, and the lifetime is milliseconds. */
export interface CcnxPacket {
  readonly type: CcnxType;
  readonly name: readonly Element[];
  readonly hopLimit?: number;
  readonly returnCode?: number;
  readonly lifetime?: number | undefined;
  readonly cacheTime?: number | undefined;
  readonly expiry?: number | undefined;
  readonly endChunk?: number | undefined;
  readonly payload?: Buffer | undefined;
  readonly isRestricted?: boolean;
  readonly hasVendorField?: boolean;
  readonly validationAlgorithm?: number | undefined;
}

/** A packet that cannot be read, or has no counterpart on the other side. */
export class Untranslatable extends Error {}

/** The size of the packet that starts here: 0 if that cannot be told yet, -1 if it is none. */
export function ccnxPacketSize(bytes: Buffer, start: number, end: number): number {
  if (end - start < 4) return 0;
  const size = bytes.readUInt16BE(start + 2);
  return bytes[start] === CCNX_VERSION && size >= FIXED_HEADER ? size : -1;
}

function split(bytes: Buffer): Element[] {
  const elements: Element[] = [];
  for (let at = 0; at < bytes.length; ) {
    const end = at + 4 > bytes.length ? Number.POSITIVE_INFINITY : at + 4 + bytes.readUInt16BE(at + 2);
    if (end > bytes.length) throw new Untranslatable("a TLV runs past its end");
    elements.push({ type: bytes.readUInt16BE(at), value: bytes.subarray(at + 4, end) });
    at = end;
  }
  return elements;
}

function valueIn(elements: readonly Element[], type: number): Buffer | undefined {
  return elements.find((element) => element.type === type)?.value;
}

export function readNumber(value: Buffer): number {
  if (value.length < 1 || value.length > 8) throw new Untranslatable("a number has 1 to 8 bytes");
  return Math.min(readUint(value, 0, value.length), Number.MAX_SAFE_INTEGER);
}

function numberIn(elements: readonly Element[], type: number): number | undefined {
  const value = valueIn(elements, type);
  return value && readNumber(value);
}

/** Chunking is not in the RFC, so the end chunk's type is given. The result refers to the bytes. */
export function decodeCcnx(bytes: Buffer, endChunkType: number): CcnxPacket {
  if (bytes.length < FIXED_HEADER || ccnxPacketSize(bytes, 0, bytes.length) !== bytes.length)
    throw new Untranslatable("not a CCNx 1.0 packet of this length");
  const [type, headerLength] = [bytes[1]!, bytes[7]!];
  if (type > CcnxType.Return) throw new Untranslatable(`packet type ${type} is not known`);
  if (headerLength < FIXED_HEADER || headerLength > bytes.length) throw new Untranslatable("bad header length");
  const headers = split(bytes.subarray(FIXED_HEADER, headerLength));
  const [message, ...rest] = split(bytes.subarray(headerLength));
  if (message?.type !== (type === CcnxType.Object ? Top.Object : Top.Interest))
    throw new Untranslatable("the message is not of the packet's type");
  const fields = split(message.value);
  if (fields[0]?.type !== Field.Name) throw new Untranslatable("the message has no name");
  return {
    type,
    name: split(fields[0].value),
    hopLimit: bytes[4]!,
    returnCode: bytes[5]!,
    lifetime: numberIn(headers, Header.Lifetime),
    cacheTime: numberIn(headers, Header.CacheTime),
    expiry: numberIn(fields, Field.Expiry),
    endChunk: numberIn(fields, endChunkType),
    payload: valueIn(fields, Field.Payload),
    isRestricted: !!(valueIn(fields, Field.KeyRestriction) ?? valueIn(fields, Field.HashRestriction)),
    hasVendorField: !!valueIn(fields, Field.Vendor),
    validationAlgorithm: split(valueIn(rest, Top.ValidationAlgorithm) ?? NO_BYTES)[0]?.type,
  };
}

/** Big-endian, in as few bytes as it takes unless a width is given. */
export function numberBytes(value: number, width = 1): Buffer {
  const digits = Math.floor(value).toString(16);
  return Buffer.from(digits.padStart(2 * Math.max(width, Math.ceil(digits.length / 2)), "0"), "hex");
}

function element(type: number, ...parts: readonly Buffer[]): Buffer {
  const wire = Buffer.concat([Buffer.allocUnsafe(4), ...parts]);
  wire.writeUInt16BE(type, 0);
  wire.writeUInt16BE(wire.length - 4, 2);
  return wire;
}

export function encodeCcnxName(name: readonly Element[]): Buffer {
  return element(Field.Name, ...name.map(({ type, value }) => element(type, value)));
}

export function encodeCcnx(packet: CcnxPacket, endChunkType: number): Buffer {
  const numeric = (type: number, value: number | undefined, width: number): Buffer =>
    value === undefined ? NO_BYTES : element(type, numberBytes(value, width));
  // Cefore loses the reply to an Interest whose lifetime has any other width.
  const headers = Buffer.concat([
    numeric(Header.Lifetime, packet.lifetime, 2),
    numeric(Header.CacheTime, packet.cacheTime, 8),
  ]);
  const message = element(
    packet.type === CcnxType.Object ? Top.Object : Top.Interest,
    encodeCcnxName(packet.name),
    numeric(Field.Expiry, packet.expiry, 8),
    numeric(endChunkType, packet.endChunk, 1),
    packet.payload ? element(Field.Payload, packet.payload) : NO_BYTES,
  );
  const fixed = [
    CCNX_VERSION,
    packet.type,
    0,
    0,
    packet.hopLimit ?? 0,
    packet.returnCode ?? 0,
    0,
    FIXED_HEADER + headers.length,
  ];
  const wire = Buffer.concat([Buffer.from(fixed), headers, message]);
  wire.writeUInt16BE(wire.length, 2);
  return wire;
}

/** An Interest Return is the Interest as it came, with two bytes changed. */
export function returnOf(interest: Buffer, code: ReturnCode): Buffer {
  const wire = Buffer.from(interest);
  wire[1] = CcnxType.Return;
  wire[5] = code;
  return wire;
}
