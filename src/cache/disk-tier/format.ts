// Version 1 of what a segment's two files hold, after the header that the device gives each file.
// Numbers are big-endian, with their widths in bytes in brackets.
//
// The packets file is a sequence of blocks, each read as a whole. A block is a sequence of records:
//   record = checksum[4] length[2] freshUntil[6] Data[length]
//
// The names file is a journal, from which the index is rebuilt without reading a packet:
//   frame = MARK[4] checksum[4] length[4] kind[1] body[length]
//   body of an "added" frame = salt[4], then for each block: offset[4] length[4] size[6] names
//   body of a "removed" frame = names
//   names = count[2], then for each: shared[2] length[2] rest[length]
// A name is `shared` bytes of the name before it, followed by `rest`.
//
// A checksum is the CRC-32 of all that follows it in its record or frame. A record's starts from the salt, which
// is random for each segment, so that bytes from any other file never pass for a record.
import { crc32 } from "node:zlib";
import { copyBytes } from "../../wire/bytes.ts";
import type { NameKey } from "../../wire/name.ts";
import { MAX_PACKET_SIZE } from "../../wire/tlv.ts";

export const FORMAT_VERSION = 1;
export const RECORD_HEADER_BYTES = 12;
/** What a name takes in the journal, besides the bytes that it does not share. */
export const NAME_HEADER_BYTES = 4;
export const MAX_BLOCK_BYTES = 256 * 1024;

const MARK = Buffer.from([0xd7, 0x4e, 0x9a, 0x31]);
const FRAME_HEADER_BYTES = 13;
const BLOCK_HEADER_BYTES = 14;
const [ADDED, REMOVED] = [1, 2];
const NAMES_PER_REMOVAL = 1024;

/** A Data in `bytes`, from `start` to `end`. */
export interface PacketRecord {
  readonly bytes: Buffer;
  readonly start: number;
  readonly end: number;
  /** By the clock of the process that wrote it, so it means nothing to a later one. */
  readonly freshUntil: number;
}

export interface BlockListing {
  readonly offset: number;
  readonly length: number;
  /** What it takes of the capacity: its length, and in a simulation the payload that was left out. */
  readonly size: number;
  readonly names: readonly NameKey[];
}

/** Returns the offset after the record. */
export function writeRecord(into: Buffer, at: number, salt: number, record: PacketRecord): number {
  into.writeUInt16BE(record.end - record.start, at + 4);
  into.writeUIntBE(Math.min(Math.max(0, Math.floor(record.freshUntil)), 2 ** 48 - 1), at + 6, 6);
  const end = copyBytes(record.bytes, record.start, record.end, into, at + RECORD_HEADER_BYTES);
  into.writeUInt32BE(crc32(into.subarray(at + 4, end), salt), at);
  return end;
}

/** The records whose checksums hold. One with a damaged length hides the rest of its block. */
export function readRecords(block: Buffer, salt: number): PacketRecord[] {
  const records: PacketRecord[] = [];
  for (let at = 0; at + RECORD_HEADER_BYTES <= block.length; ) {
    const start = at + RECORD_HEADER_BYTES;
    const end = start + block.readUInt16BE(at + 4);
    if (end > block.length || end - start > MAX_PACKET_SIZE) break;
    if (end > start && crc32(block.subarray(at + 4, end), salt) === block.readUInt32BE(at))
      records.push({ bytes: block, start, end, freshUntil: block.readUIntBE(at + 6, 6) });
    at = end;
  }
  return records;
}

function encodeNames(names: readonly NameKey[]): Buffer {
  const pair = (number: number): string => String.fromCharCode(number >> 8, number & 255);
  let [text, previous] = [pair(names.length), ""];
  for (const name of names) {
    let shared = 0;
    while (shared < name.length && name.charCodeAt(shared) === previous.charCodeAt(shared)) shared++;
    text += pair(shared) + pair(name.length - shared) + name.slice(shared);
    previous = name;
  }
  return Buffer.from(text, "latin1");
}

const nameInHand = Buffer.alloc(MAX_PACKET_SIZE);

/** Adds to `names`, and returns the offset after the last. */
function decodeNames(body: Buffer, start: number, names: NameKey[]): number {
  let at = start + 2;
  for (let count = body.readUInt16BE(start); count > 0; count--) {
    const end = at + NAME_HEADER_BYTES + body.readUInt16BE(at + 2);
    names.push(
      nameInHand.toString("latin1", 0, copyBytes(body, at + NAME_HEADER_BYTES, end, nameInHand, body.readUInt16BE(at))),
    );
    at = end;
  }
  return at;
}

function encodeFrame(id: number, kind: number, body: readonly Buffer[]): Buffer {
  const frame = Buffer.concat([Buffer.alloc(FRAME_HEADER_BYTES), ...body]);
  MARK.copy(frame);
  frame.writeUInt32BE(frame.length - FRAME_HEADER_BYTES, 8);
  frame[12] = kind;
  frame.writeUInt32BE(crc32(frame.subarray(8), id >>> 0), 4);
  return frame;
}

export function encodeAdded(id: number, salt: number, blocks: readonly BlockListing[]): Buffer {
  const body: Buffer[] = [Buffer.alloc(4)];
  body[0]!.writeUInt32BE(salt);
  for (const { offset, length, size, names } of blocks) {
    const header = Buffer.alloc(BLOCK_HEADER_BYTES);
    header.writeUIntBE(size, header.writeUInt32BE(length, header.writeUInt32BE(offset)), 6);
    body.push(header, encodeNames(names));
  }
  return encodeFrame(id, ADDED, body);
}

/** Says that the records of these names, as far as the journal has listed them, are not to be served. */
export function encodeRemoved(id: number, names: readonly NameKey[]): Buffer {
  const frames: Buffer[] = [];
  for (let first = 0; first < names.length; first += NAMES_PER_REMOVAL)
    frames.push(encodeFrame(id, REMOVED, [encodeNames(names.slice(first, first + NAMES_PER_REMOVAL))]));
  return Buffer.concat(frames);
}

export interface JournalBlock extends BlockListing {
  readonly salt: number;
  /** Those of `names` that have not been removed since. */
  readonly live: readonly NameKey[];
}

/** Reads a names file. After a damaged frame it goes on at the next whole one. */
export class Journal {
  /** Whether some bytes belong to no whole frame. */
  readonly damaged: boolean;
  private readonly added: Buffer[] = [];
  /** For each removed name, how many "added" frames came before its last removal. */
  private readonly removed = new Map<NameKey, number>();

  constructor(id: number, file: Buffer) {
    let whole = 0;
    for (let at = file.indexOf(MARK); at >= 0 && at + FRAME_HEADER_BYTES <= file.length; at = file.indexOf(MARK, at)) {
      const end = at + FRAME_HEADER_BYTES + file.readUInt32BE(at + 8);
      if (end > file.length || crc32(file.subarray(at + 8, end), id >>> 0) !== file.readUInt32BE(at + 4)) {
        at++;
        continue;
      }
      const body = file.subarray(at + FRAME_HEADER_BYTES, end);
      if (file[at + 12] === ADDED) this.added.push(body);
      else this.noteRemoved(body);
      whole += end - at;
      at = end;
    }
    this.damaged = whole < file.length;
  }

  *blocks(): Generator<JournalBlock> {
    for (const [index, body] of this.added.entries()) {
      for (let at = 4; at < body.length; ) {
        const names: NameKey[] = [];
        const next = decodeNames(body, at + BLOCK_HEADER_BYTES, names);
        yield {
          salt: body.readUInt32BE(0),
          offset: body.readUInt32BE(at),
          length: body.readUInt32BE(at + 4),
          size: body.readUIntBE(at + 8, 6),
          names,
          live: this.removed.size > 0 ? names.filter((name) => (this.removed.get(name) ?? 0) <= index) : names,
        };
        at = next;
      }
    }
  }

  private noteRemoved(body: Buffer): void {
    const names: NameKey[] = [];
    decodeNames(body, 0, names);
    for (const name of names) this.removed.set(name, this.added.length);
  }
}
