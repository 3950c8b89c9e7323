import { sha256 } from "./digest.ts";
import { DIGEST_SIZE, type NameKey, NameView } from "./name.ts";
import {
  encodeInteger,
  encodeTlv,
  type Fault,
  isCritical,
  NO_BYTES,
  TlvCursor,
  TT,
  tlvSize,
  writeElement,
  writeHead,
  writeInteger,
  writePart,
} from "./tlv.ts";

const cursor = new TlvCursor();
const inner = new TlvCursor();

/** The fields of a Data that a forwarder needs, read in place. The signature is not verified. */
export class DataPacket {
  bytes = NO_BYTES;
  start = 0;
  end = 0;
  readonly name: NameView;
  /** Milliseconds. */
  freshnessPeriod = 0;
  contentStart = 0;
  contentEnd = 0;
  /** Offsets of the last segment's component in FinalBlockId, of what is signed, and of the signature's value. */
  finalBlockStart = 0;
  finalBlockEnd = 0;
  signedStart = 0;
  signedEnd = 0;
  signatureStart = 0;
  signatureEnd = 0;

  constructor(seed: number) {
    this.name = new NameView(seed);
  }

  parse(bytes: Buffer, start: number, end: number): Fault {
    if (!cursor.open(bytes, start, end).nextIs(TT.Data)) return "not a Data";
    this.bytes = bytes;
    this.start = start;
    this.end = cursor.end;
    this.freshnessPeriod = this.contentStart = this.contentEnd = this.finalBlockStart = this.finalBlockEnd = 0;
    this.signedStart = cursor.start;

    if (!cursor.open(bytes, cursor.start, cursor.end).nextIs(TT.Name)) return "Name is missing";
    const nameFault = this.name.parse(bytes, cursor.start, cursor.end);
    if (nameFault) return nameFault;

    // The elements after Name have ascending, adjacent types.
    let last = TT.MetaInfo - 1;
    while (!cursor.done) {
      if (!cursor.next()) return "element is cut short";
      const { type } = cursor;
      if (type <= last || type > TT.SignatureValue) {
        if (isCritical(type) || type > 0xffffffff) return "unknown or misplaced critical element";
        continue;
      }
      if (type === TT.SignatureValue && last !== TT.SignatureInfo) return "SignatureInfo is missing";
      last = type;
      const fault = this.readElement();
      if (fault) return fault;
    }
    return last === TT.SignatureValue ? undefined : "signature is missing";
  }

  private readElement(): Fault {
    inner.open(this.bytes, cursor.start, cursor.end);
    switch (cursor.type) {
      case TT.MetaInfo:
        while (!inner.done) {
          if (!inner.next()) return "MetaInfo is cut short";
          if (inner.type === TT.FinalBlock) [this.finalBlockStart, this.finalBlockEnd] = [inner.start, inner.end];
          if (inner.type !== TT.ContentType && inner.type !== TT.FreshnessPeriod) continue;
          if (inner.integer() < 0) return "a field of MetaInfo is not an integer";
          if (inner.type === TT.FreshnessPeriod) this.freshnessPeriod = inner.integer();
        }
        return undefined;
      case TT.Content:
        this.contentStart = cursor.start;
        this.contentEnd = cursor.end;
        return undefined;
      case TT.SignatureInfo:
        return inner.nextIs(TT.SignatureType) && inner.integer() >= 0 ? undefined : "SignatureType is missing";
      default:
        this.signedEnd = cursor.head;
        this.signatureStart = cursor.start;
        this.signatureEnd = cursor.end;
        return undefined;
    }
  }

  get content(): Buffer {
    return this.bytes.subarray(this.contentStart, this.contentEnd);
  }

  /** The number in FinalBlockId; negative if there is none. */
  get finalSegment(): number {
    return inner.open(this.bytes, this.finalBlockStart, this.finalBlockEnd).nextIs(TT.Segment) ? inner.integer() : -1;
  }
}

export interface Signer {
  readonly type: number;
  /** Bytes of SignatureValue. */
  readonly size: number;
  /** Signs `wire` from `start` to `end`, and puts the value at `at`. */
  sign(wire: Buffer, start: number, end: number, at: number): void;
}

const DIGEST_SIGNER: Signer = {
  type: 0,
  size: DIGEST_SIZE,
  sign: (wire, start, end, at) => wire.set(sha256(wire, start, end), at),
};

/** The signature type that the packet format reserves for Data that needs no protection. */
export const NULL_SIGNER: Signer = { type: 200, size: 0, sign() {} };

export interface DataFields {
  contentType?: number;
  freshnessPeriod?: number;
  /** One encoded name component. */
  finalBlock?: NameKey;
  signer?: Signer;
}

const SIGNATURE_INFO_LENGTH = 3;

function encodeMetaInfo({ contentType, freshnessPeriod, finalBlock }: DataFields): Buffer {
  if (!contentType && !freshnessPeriod && !finalBlock) return NO_BYTES;
  return encodeTlv(
    TT.MetaInfo,
    contentType ? encodeInteger(TT.ContentType, contentType) : NO_BYTES,
    freshnessPeriod ? encodeInteger(TT.FreshnessPeriod, freshnessPeriod) : NO_BYTES,
    finalBlock ? encodeTlv(TT.FinalBlock, finalBlock) : NO_BYTES,
  );
}

/** Builds a Data without awaiting anything, which the signers of `@ndn/packet` cannot. */
export function encodeData(name: NameKey, content: Uint8Array | string, fields: DataFields = {}): Buffer {
  const { signer = DIGEST_SIGNER } = fields;
  const meta = encodeMetaInfo(fields);
  const signedLength =
    tlvSize(TT.Name, name.length) +
    meta.length +
    tlvSize(TT.Content, content.length) +
    tlvSize(TT.SignatureInfo, SIGNATURE_INFO_LENGTH);
  const length = signedLength + tlvSize(TT.SignatureValue, signer.size);
  const wire = Buffer.allocUnsafe(tlvSize(TT.Data, length));
  const start = writeHead(wire, 0, TT.Data, length);
  let at = writePart(wire, writeElement(wire, start, TT.Name, name), meta);
  at = writeHead(wire, writeElement(wire, at, TT.Content, content), TT.SignatureInfo, SIGNATURE_INFO_LENGTH);
  at = writeInteger(wire, at, TT.SignatureType, signer.type);
  signer.sign(wire, start, at, writeHead(wire, at, TT.SignatureValue, signer.size));
  return wire;
}
