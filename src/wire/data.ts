import { sha256 } from "./digest.ts";
import { type NameKey, NameView } from "./name.ts";
import { encodeInteger, encodeTlv, type Fault, isCritical, NO_BYTES, TlvCursor, TT } from "./tlv.ts";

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

  constructor(seed: number) {
    this.name = new NameView(seed);
  }

  parse(bytes: Buffer, start: number, end: number): Fault {
    if (!cursor.open(bytes, start, end).nextIs(TT.Data)) return "not a Data";
    this.bytes = bytes;
    this.start = start;
    this.end = cursor.end;
    this.freshnessPeriod = this.contentStart = this.contentEnd = 0;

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
        return undefined;
    }
  }
}

export interface Signer {
  /** The encoded SignatureInfo. */
  readonly info: Buffer;
  sign(signed: readonly Buffer[]): Uint8Array;
}

export function signatureInfo(signatureType: number): Buffer {
  return encodeTlv(TT.SignatureInfo, encodeInteger(TT.SignatureType, signatureType));
}

const DIGEST_SIGNER: Signer = { info: signatureInfo(0), sign: (signed) => sha256(Buffer.concat(signed)) };

/** The signature type that the packet format reserves for Data that needs no protection. */
export const NULL_SIGNER: Signer = { info: signatureInfo(200), sign: () => NO_BYTES };

export interface DataFields {
  contentType?: number;
  freshnessPeriod?: number;
  /** One encoded name component. */
  finalBlock?: NameKey;
  signer?: Signer;
}

/** Builds a Data without awaiting anything, which the signers of `@ndn/packet` cannot. */
export function encodeData(name: NameKey, content: Uint8Array | string, fields: DataFields = {}): Buffer {
  const { contentType, freshnessPeriod, finalBlock, signer = DIGEST_SIGNER } = fields;
  const meta = [
    contentType ? encodeInteger(TT.ContentType, contentType) : NO_BYTES,
    freshnessPeriod ? encodeInteger(TT.FreshnessPeriod, freshnessPeriod) : NO_BYTES,
    finalBlock ? encodeTlv(TT.FinalBlock, finalBlock) : NO_BYTES,
  ];
  const signed = [
    encodeTlv(TT.Name, name),
    contentType || freshnessPeriod || finalBlock ? encodeTlv(TT.MetaInfo, ...meta) : NO_BYTES,
    encodeTlv(TT.Content, content),
    signer.info,
  ];
  return encodeTlv(TT.Data, ...signed, encodeTlv(TT.SignatureValue, signer.sign(signed)));
}
