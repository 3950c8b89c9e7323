// A simulated Data does not carry its payload. Its last eight bytes, in place of a signature, say how
// large that would be, and links and caches charge for it.
import { encodeData, NULL_SIGNER } from "../wire/data.ts";
import type { NameKey } from "../wire/name.ts";
import { NO_BYTES } from "../wire/tlv.ts";

const MARK = 0x57e1f00d;
export const MAX_PAYLOAD = 2 ** 31;

const trailer = Buffer.alloc(8);
trailer.writeUInt32BE(MARK);
const fields = { signer: { info: NULL_SIGNER.info, sign: () => trailer } };

export function encodeHollowData(name: NameKey, payloadSize: number): Buffer {
  trailer.writeUInt32BE(payloadSize, 4);
  return encodeData(name, NO_BYTES, fields);
}

/** The packet is last in its frame, so this works on either. */
export function omittedBytes(bytes: Buffer, end: number): number {
  return end >= 8 && bytes[end - 8] === MARK >>> 24 && bytes.readUInt32BE(end - 8) === MARK
    ? bytes.readUInt32BE(end - 4)
    : 0;
}
