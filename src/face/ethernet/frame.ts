// NDN directly on Ethernet, as NFD has it: one NDNLPv2 frame behind the 14-byte header, padded to the least size.

import { copyBytes } from "../../wire/bytes.ts";
import { TlvCursor } from "../../wire/tlv.ts";

const NDN_ETHERTYPE = 0x8624;
export const MAC_SIZE = 6;
export const HEADER_SIZE = 2 * MAC_SIZE + 2;
const MIN_FRAME_SIZE = 60;

const cursor = new TlvCursor();

/** A MAC address as a 48-bit number, which compares and hashes without a string for each frame. */
export function macNumber(mac: string): number {
  return Number.parseInt(mac.replaceAll(":", ""), 16);
}

export function macText(mac: number): string {
  return mac
    .toString(16)
    .padStart(2 * MAC_SIZE, "0")
    .replace(/..\B/g, "$&:");
}

/** Writes a frame at the start of `frame`, and returns its size. */
export function writeFrame(frame: Buffer, to: number, from: number, bytes: Buffer, start: number, end: number): number {
  frame.writeUIntBE(to, 0, MAC_SIZE);
  frame.writeUIntBE(from, MAC_SIZE, MAC_SIZE);
  frame.writeUInt16BE(NDN_ETHERTYPE, 2 * MAC_SIZE);
  const size = copyBytes(bytes, start, end, frame, HEADER_SIZE);
  if (size < MIN_FRAME_SIZE) frame.fill(0, size, MIN_FRAME_SIZE);
  return Math.max(size, MIN_FRAME_SIZE);
}

/** A received Ethernet frame. */
export class EthernetFrame {
  destination = 0;
  source = 0;
  payloadStart = 0;
  /** Where the padding starts. If the payload is no whole TLV, this is the frame's end, and the link service will say so. */
  payloadEnd = 0;

  /** False if there is no payload, or the sender's address is a group's. */
  parse(bytes: Buffer, start: number, end: number): boolean {
    if (end - start <= HEADER_SIZE || bytes[start + MAC_SIZE]! % 2 === 1) return false;
    this.destination = bytes.readUIntBE(start, MAC_SIZE);
    this.source = bytes.readUIntBE(start + MAC_SIZE, MAC_SIZE);
    this.payloadStart = start + HEADER_SIZE;
    this.payloadEnd = cursor.open(bytes, this.payloadStart, end).next() ? cursor.end : end;
    return true;
  }
}
