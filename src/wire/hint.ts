import { type TlvCursor, varNumberSize, writeVarNumber } from "./tlv.ts";

/** A scheme's note to the next Weir on the path: up to 32 whole numbers, from 0 to 2^53 - 1. */
export type Hint = readonly number[];

export const MAX_HINT_LENGTH = 32;

/** The sub-TLV that marks an Interest as a probe. Types below 253 belong to the router itself. */
export const PROBE_TYPE = 1;
export const FIRST_SCHEME_TYPE = 253;

/** The sub-TLV type of a scheme follows from its name (32-bit FNV-1a), so nobody has to assign one. */
export function hintTypeOf(scheme: string): number {
  let hash = 0x811c9dc5;
  for (const byte of Buffer.from(scheme)) hash = Math.imul(hash ^ byte, 0x01000193);
  return FIRST_SCHEME_TYPE + ((hash >>> 0) % (0x10000 - FIRST_SCHEME_TYPE));
}

export function isHint(value: unknown): value is Hint {
  if (!Array.isArray(value) || value.length > MAX_HINT_LENGTH) return false;
  for (let i = 0; i < value.length; i++) if (!Number.isSafeInteger(value[i]) || value[i] < 0) return false;
  return true;
}

export function hintSize(hint: Hint): number {
  let size = 0;
  for (let i = 0; i < hint.length; i++) size += varNumberSize(hint[i]!);
  return size;
}

export function writeHint(bytes: Buffer, start: number, hint: Hint): number {
  let at = start;
  for (let i = 0; i < hint.length; i++) at = writeVarNumber(bytes, at, hint[i]!);
  return at;
}

/** Reads all that the cursor has left. Undefined if that is not a hint. */
export function readHint(cursor: TlvCursor): Hint | undefined {
  let hint: number[] | undefined;
  while (!cursor.done) {
    const number = cursor.varNumber();
    if (number < 0 || number > Number.MAX_SAFE_INTEGER || hint?.length === MAX_HINT_LENGTH) return undefined;
    // A literal has room for one, as most hints need; a push on an empty array would reserve 17.
    if (hint) hint.push(number);
    else hint = [number];
  }
  return hint ?? [];
}
