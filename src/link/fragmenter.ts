import { copyBytes, packetMemory } from "../wire/bytes.ts";
import {
  type LinkHeader,
  LP,
  MAX_ANNOUNCEMENT_SIZE,
  MAX_FRAME_SIZE,
  MAX_HEADER_SIZE,
  NUMBER_FIELD_SIZE,
} from "../wire/lp.ts";
import { integerSize, MAX_PACKET_SIZE, tlvSize, writeHead, writeInteger, writeUint } from "../wire/tlv.ts";
import type { Face } from "./face.ts";
import { MAX_FRAGMENTS } from "./reassembler.ts";
import type { LinkReliability } from "./reliability.ts";

// Transports copy before they return, so these serve every face of every Router.
const fields = packetMemory(MAX_HEADER_SIZE + MAX_ANNOUNCEMENT_SIZE);
const frame = packetMemory(MAX_FRAME_SIZE);

const SEQUENCE_SIZE = tlvSize(LP.Sequence, 8);
/** The heads of LpPacket and Fragment, and Sequence, FragIndex and FragCount, at their largest. */
const FRAGMENT_OVERHEAD = 4 + 4 + SEQUENCE_SIZE + 4 + 4;

/** Sends the frame that has been built, up to `end`. */
function transmit(face: Face, end: number, reliability: LinkReliability | undefined): void {
  if (reliability) {
    reliability.send(frame, end);
    return;
  }
  face.counters.outBytes += end;
  face.transport.send(frame, 0, end);
}

function writeSequence(face: Face, at: number): number {
  return writeUint(frame, writeHead(frame, at, LP.Sequence, 8), face.nextSequence++, 8);
}

/**
 * Sends a packet bare, in one LpPacket or in fragments, as its header and the MTU require. Hints and a prefix
 * announcement are left out if they do not fit. False if even the packet does not.
 */
export function sendFramed(
  face: Face,
  header: LinkHeader,
  bytes: Buffer,
  start: number,
  end: number,
  reliability: LinkReliability | undefined,
): boolean {
  const fieldsSize = header.write(fields, 0);
  const size = end - start;
  if (fieldsSize === 0 && size <= face.mtu && !reliability) {
    face.counters.outBytes += size;
    face.transport.send(bytes, start, end);
    return true;
  }
  const length = (reliability ? SEQUENCE_SIZE : 0) + fieldsSize + tlvSize(LP.Fragment, size);
  // NFD closes a stream on a frame above the packet size, and an announcement is not worth that.
  const limit = Math.min(face.mtu, header.announcement ? MAX_PACKET_SIZE : MAX_FRAME_SIZE);
  if (tlvSize(LP.Packet, length + (reliability ? NUMBER_FIELD_SIZE : 0)) <= limit) {
    let at = writeHead(frame, 0, LP.Packet, length);
    if (reliability) at = writeSequence(face, at);
    at = writeHead(frame, copyBytes(fields, 0, fieldsSize, frame, at), LP.Fragment, size);
    transmit(face, copyBytes(bytes, start, end, frame, at), reliability);
    return true;
  }
  if (Number.isFinite(face.mtu) && sendFragments(face, fieldsSize, bytes, start, end, reliability)) return true;
  if (header.hasHints) header.dropHints();
  else if (header.announcement) header.announcement = undefined;
  else return false;
  return sendFramed(face, header, bytes, start, end, reliability);
}

function sendFragments(
  face: Face,
  fieldsSize: number,
  bytes: Buffer,
  start: number,
  end: number,
  reliability: LinkReliability | undefined,
): boolean {
  const room = face.mtu - FRAGMENT_OVERHEAD - (reliability ? NUMBER_FIELD_SIZE : 0);
  const count = Math.ceil((end - start + fieldsSize) / room);
  if (fieldsSize >= room || count > MAX_FRAGMENTS) return false;
  for (let index = 0, from = start; index < count; index++) {
    const extra = index === 0 ? fieldsSize : 0;
    const size = Math.min(room - extra, end - from);
    const numbering = SEQUENCE_SIZE + 4 + integerSize(index) + integerSize(count);
    let at = writeSequence(face, writeHead(frame, 0, LP.Packet, numbering + extra + tlvSize(LP.Fragment, size)));
    at = writeInteger(frame, writeInteger(frame, at, LP.FragIndex, index), LP.FragCount, count);
    at = writeHead(frame, copyBytes(fields, 0, extra, frame, at), LP.Fragment, size);
    transmit(face, copyBytes(bytes, from, from + size, frame, at), reliability);
    from += size;
  }
  return true;
}
