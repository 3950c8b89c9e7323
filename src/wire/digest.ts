import { createHash } from "node:crypto";

export function sha256(bytes: Buffer, start = 0, end = bytes.length): Buffer {
  return createHash("sha256").update(bytes.subarray(start, end)).digest();
}

/** Whether `digest` stands at offset `at` of `bytes`. */
export function digestEquals(digest: Buffer, bytes: Buffer, at: number): boolean {
  return digest.compare(bytes, at, at + digest.length) === 0;
}
