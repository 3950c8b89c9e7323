import { cloneBytes } from "./bytes.ts";
import { FIRST_SCHEME_TYPE, type Hint, hintSize, PROBE_TYPE, readHint, writeHint } from "./hint.ts";
import {
  type Fault,
  integerSize,
  MAX_PACKET_SIZE,
  TlvCursor,
  TT,
  tlvSize,
  writeBinary,
  writeElement,
  writeHead,
  writeInteger,
} from "./tlv.ts";

/** TLV-TYPE numbers of NDNLPv2. */
export enum LP {
  Fragment = 80,
  Sequence = 81,
  FragIndex = 82,
  FragCount = 83,
  PitToken = 98,
  Packet = 100,
  Nack = 800,
  NackReason = 801,
  IncomingFaceId = 812,
  NextHopFaceId = 816,
  CachePolicy = 820,
  CachePolicyType = 821,
  CongestionMark = 832,
  Ack = 836,
  TxSequence = 840,
  NonDiscovery = 844,
  PrefixAnnouncement = 848,
  WeirHints = 952,
  CacheReport = 956,
}

export enum NackReason {
  None = 0,
  Congestion = 50,
  Duplicate = 100,
  NoRoute = 150,
}
export const NOT_A_NACK = -1;
/** The one CachePolicyType. */
export const NO_CACHE = 1;

/** Bytes. A larger prefix announcement is left out, on the way in and on the way out. */
export const MAX_ANNOUNCEMENT_SIZE = 2048;
/** Room for every header field at its largest, except a prefix announcement and Acks. */
export const MAX_HEADER_SIZE = 512;
export const MAX_FRAME_SIZE = MAX_PACKET_SIZE + MAX_HEADER_SIZE;

/** The size of an Ack or a TxSequence: type, length and 8 bytes. */
export const NUMBER_FIELD_SIZE = 12;

const MAX_TOKEN_SIZE = 32;
const cursor = new TlvCursor();
const inner = new TlvCursor();
const numbers = new TlvCursor();

function isIgnorable(type: number): boolean {
  return type >= 800 && type <= 959 && type % 4 === 0;
}

/** The NDNLPv2 fields that describe a whole packet, received or about to be sent. */
export class LinkHeader {
  /** One byte per character; empty if absent. */
  pitToken = "";
  nackReason: number = NOT_A_NACK;
  incomingFaceId = 0;
  nextHopFaceId = -1;
  noCache = false;
  congestionMark = 0;
  /** Self-learning: the Interest follows a known route, and must not be flooded. */
  nonDiscovery = false;
  /** Self-learning: the whole Data packet of a prefix announcement, unchecked. A received one is a copy, and may be kept. */
  announcement: Buffer | undefined = undefined;
  /** On an Interest: say which Data comes from a cache. On a Data: this one does. Only Weir knows the field. */
  cacheReport = false;
  probe = false;
  hintType = 0;
  hint: Hint | undefined = undefined;
  /** Not on the wire: the packet is sent only because Weirs cooperate, and is counted as such. */
  control = false;

  clear(): this {
    this.pitToken = "";
    this.nackReason = NOT_A_NACK;
    this.nextHopFaceId = -1;
    this.incomingFaceId = this.congestionMark = this.hintType = 0;
    this.noCache = this.nonDiscovery = this.cacheReport = this.probe = this.control = false;
    this.hint = this.announcement = undefined;
    return this;
  }

  /** Field by field, since `Object.assign` takes ten times as long. */
  copyFrom(other: LinkHeader): void {
    this.pitToken = other.pitToken;
    this.nackReason = other.nackReason;
    this.incomingFaceId = other.incomingFaceId;
    this.nextHopFaceId = other.nextHopFaceId;
    this.noCache = other.noCache;
    this.congestionMark = other.congestionMark;
    this.nonDiscovery = other.nonDiscovery;
    this.announcement = other.announcement;
    this.cacheReport = other.cacheReport;
    this.probe = other.probe;
    this.hintType = other.hintType;
    this.hint = other.hint;
    this.control = other.control;
  }

  get hasHints(): boolean {
    return this.probe || this.hint !== undefined;
  }

  /** Bytes that the hint adds to a packet, counting the LpPacket that it may be the only reason for. */
  get hintOverhead(): number {
    return this.hint ? tlvSize(LP.WeirHints, tlvSize(this.hintType, hintSize(this.hint))) + 8 : 0;
  }

  dropHints(): void {
    this.probe = false;
    this.hint = undefined;
  }

  /** Writes the fields that a forwarder sends, in ascending order of type. */
  write(bytes: Buffer, start: number): number {
    let at = start;
    if (this.pitToken) at = writeBinary(bytes, writeHead(bytes, at, LP.PitToken, this.pitToken.length), this.pitToken);
    if (this.nackReason === NackReason.None) {
      at = writeHead(bytes, at, LP.Nack, 0);
    } else if (this.nackReason !== NOT_A_NACK) {
      at = writeHead(bytes, at, LP.Nack, tlvSize(LP.NackReason, integerSize(this.nackReason)));
      at = writeInteger(bytes, at, LP.NackReason, this.nackReason);
    }
    if (this.incomingFaceId) at = writeInteger(bytes, at, LP.IncomingFaceId, this.incomingFaceId);
    if (this.congestionMark) at = writeInteger(bytes, at, LP.CongestionMark, this.congestionMark);
    if (this.nonDiscovery) at = writeHead(bytes, at, LP.NonDiscovery, 0);
    if (this.announcement && this.announcement.length <= MAX_ANNOUNCEMENT_SIZE)
      at = writeElement(bytes, at, LP.PrefixAnnouncement, this.announcement);
    if (this.hasHints) at = this.writeHints(bytes, at);
    return this.cacheReport ? writeHead(bytes, at, LP.CacheReport, 0) : at;
  }

  private writeHints(bytes: Buffer, start: number): number {
    const { hint } = this;
    const size = hint ? hintSize(hint) : 0;
    const length = (this.probe ? 2 : 0) + (hint ? tlvSize(this.hintType, size) : 0);
    let at = writeHead(bytes, start, LP.WeirHints, length);
    if (this.probe) at = writeHead(bytes, at, PROBE_TYPE, 0);
    return hint ? writeHint(bytes, writeHead(bytes, at, this.hintType, size), hint) : at;
  }
}

/** A received frame: a bare packet, or an LpPacket with a packet, a fragment of one, or nothing. */
export class FrameView extends LinkHeader {
  payloadStart = 0;
  payloadEnd = 0;
  /** Offsets of the 8-byte Sequence and TxSequence; -1 if absent. */
  sequenceAt = -1;
  txSequenceAt = -1;
  /** Where the Ack fields lie, one after another. */
  acksStart = 0;
  acksEnd = 0;
  fragIndex = 0;
  fragCount = 1;

  parse(bytes: Buffer, start: number, end: number): Fault {
    this.clear();
    this.sequenceAt = this.txSequenceAt = -1;
    this.fragIndex = this.acksStart = this.acksEnd = 0;
    this.fragCount = 1;
    if (!cursor.open(bytes, start, end).next() || cursor.end !== end) return "frame is not one whole TLV";
    this.payloadEnd = end;
    const isBare: boolean = cursor.type !== LP.Packet;
    this.payloadStart = isBare ? start : end;
    if (isBare) return undefined;

    cursor.open(bytes, cursor.start, end);
    for (let last = 0; !cursor.done; last = cursor.type) {
      if (!cursor.next()) return "link field is cut short";
      if (cursor.type === LP.Fragment) {
        this.payloadStart = cursor.start;
        return cursor.done ? undefined : "link field after Fragment";
      }
      if (cursor.type < last || (cursor.type === last && last !== LP.Ack)) return "link fields out of order";
      if (!this.readField(bytes)) return "malformed or unknown link field";
    }
    return undefined;
  }

  private readField(bytes: Buffer): boolean {
    inner.open(bytes, cursor.start, cursor.end);
    switch (cursor.type) {
      case LP.Sequence:
        this.sequenceAt = cursor.start;
        return cursor.length === 8;
      case LP.FragIndex:
        this.fragIndex = cursor.integer();
        return this.fragIndex >= 0;
      case LP.FragCount:
        this.fragCount = cursor.integer();
        return this.fragCount >= 1;
      case LP.PitToken:
        this.pitToken = bytes.toString("latin1", cursor.start, cursor.end);
        return cursor.length >= 1 && cursor.length <= MAX_TOKEN_SIZE;
      case LP.Nack:
        return this.readNack();
      case LP.IncomingFaceId:
        this.incomingFaceId = cursor.integer();
        return this.incomingFaceId >= 0;
      case LP.NextHopFaceId:
        this.nextHopFaceId = cursor.integer();
        return this.nextHopFaceId >= 0;
      case LP.CachePolicy:
        this.noCache = inner.nextIs(LP.CachePolicyType) && inner.integer() === NO_CACHE;
        return this.noCache;
      case LP.CongestionMark:
        this.congestionMark = Math.min(cursor.integer(), Number.MAX_SAFE_INTEGER);
        return this.congestionMark >= 0;
      case LP.Ack:
        if (this.acksEnd === 0) this.acksStart = cursor.head;
        this.acksEnd = cursor.end;
        return cursor.length === 8;
      case LP.TxSequence:
        this.txSequenceAt = cursor.start;
        return cursor.length === 8;
      case LP.CacheReport:
        this.cacheReport = cursor.length === 0;
        return true;
      case LP.NonDiscovery:
        this.nonDiscovery = true;
        return cursor.length === 0;
      case LP.PrefixAnnouncement:
        if (cursor.length <= MAX_ANNOUNCEMENT_SIZE) this.announcement = cloneBytes(bytes, cursor.start, cursor.end);
        return inner.nextIs(TT.Data) && inner.done;
      case LP.WeirHints:
        this.readHints(bytes);
        return true;
      default:
        return isIgnorable(cursor.type);
    }
  }

  private readNack(): boolean {
    this.nackReason = NackReason.None;
    if (inner.done) return true;
    if (!inner.next()) return false;
    const reason = inner.type === LP.NackReason ? inner.integer() : NackReason.None;
    if (reason === NackReason.Congestion || reason === NackReason.Duplicate || reason === NackReason.NoRoute) {
      this.nackReason = reason;
    }
    return reason >= 0;
  }

  /** The field is ignorable, so a damaged one costs the packet only its hints. */
  private readHints(bytes: Buffer): void {
    while (!inner.done && inner.next()) {
      if (inner.type === PROBE_TYPE) {
        this.probe = true;
      } else if (inner.type >= FIRST_SCHEME_TYPE && !this.hint) {
        this.hintType = inner.type;
        this.hint = readHint(numbers.open(bytes, inner.start, inner.end));
      }
    }
  }
}
