import { type Fault, NO_BYTES, readUint, TT } from "./tlv.ts";

/**
 * A name as a string that holds its encoded components, one byte per character.
 * Keys work in a Map, and `a.startsWith(b)` exactly when the name b is a prefix of the name a.
 */
export type NameKey = string;

export const MAX_COMPONENTS = 256;
export const DIGEST_SIZE = 32;

function mix(hash: number, byte: number): number {
  const product = Math.imul(hash ^ byte, 0x2c1b3c6d);
  return product ^ (product >>> 15);
}

export function extendHash(hash: number, bytes: Buffer, start: number, end: number): number {
  let result = hash;
  for (let at = start; at < end; at++) result = mix(result, bytes[at]!);
  return result;
}

/** A name inside a packet. One pass checks it and hashes each of its prefixes for the tables. */
export class NameView {
  bytes = NO_BYTES;
  start = 0;
  end = 0;
  /** Number of components. */
  depth = 0;
  /** Index of the ParametersSha256DigestComponent: -1 if there is none, -2 if there are several. */
  parametersAt = -1;
  /** Index of the first keyword component; -1 if there is none. */
  keywordAt = -1;
  /** For each n up to `depth`, the length in bytes and the hash of the first n components. */
  readonly lengths = new Uint16Array(MAX_COMPONENTS + 1);
  readonly hashes = new Int32Array(MAX_COMPONENTS + 1);
  private cachedKey: NameKey | undefined = undefined;

  /** Views that share a table share a seed. A secret one keeps strangers from crafting collisions. */
  constructor(seed: number) {
    this.hashes[0] = seed;
  }

  parse(bytes: Buffer, start: number, end: number): Fault {
    this.bytes = bytes;
    this.start = start;
    this.end = end;
    this.cachedKey = undefined;
    this.parametersAt = this.keywordAt = -1;
    let depth = 0;
    let hash = this.hashes[0]!;
    for (let at = start; at < end; ) {
      const head = at;
      // Only the shortest encoding is legal, so equal names always have equal bytes.
      let type = bytes[at++]!;
      if (type >= 253) {
        if (type > 253 || at + 2 > end) return "bad name component type";
        type = readUint(bytes, at, 2);
        at += 2;
        if (type < 253) return "bad name component type";
      }
      if (type === 0 || at >= end) return "bad name component type";
      let length = bytes[at++]!;
      if (length >= 253) {
        if (length > 253 || at + 2 > end) return "bad name component length";
        length = readUint(bytes, at, 2);
        at += 2;
        if (length < 253) return "bad name component length";
      }
      at += length;
      if (at > end) return "name component is cut short";
      if (type <= TT.ParametersDigest) {
        if (length !== DIGEST_SIZE) return "digest component is not 32 bytes";
        if (type === TT.ParametersDigest) this.parametersAt = this.parametersAt === -1 ? depth : -2;
      }
      if (type === TT.Keyword && this.keywordAt < 0) this.keywordAt = depth;
      if (depth === MAX_COMPONENTS) return "name has too many components";
      hash = extendHash(hash, bytes, head, at);
      depth++;
      this.lengths[depth] = at - start;
      this.hashes[depth] = hash;
    }
    this.depth = depth;
    return undefined;
  }

  /** Points the view at a name that did not come from a packet. */
  load(key: NameKey): this {
    const fault = this.parse(Buffer.from(key, "latin1"), 0, key.length);
    if (fault) throw new Error(`not a valid name: ${fault}`);
    this.cachedKey = key;
    return this;
  }

  get key(): NameKey {
    this.cachedKey ??= this.bytes.toString("latin1", this.start, this.end);
    return this.cachedKey;
  }

  get hash(): number {
    return this.hashes[this.depth]!;
  }

  get endsWithDigest(): boolean {
    return this.depth > 0 && this.bytes[this.start + this.lengths[this.depth - 1]!] === TT.ImplicitDigest;
  }

  startsWith(prefix: NameKey): boolean {
    if (prefix.length > this.end - this.start) return false;
    for (let i = 0; i < prefix.length; i++) {
      if (this.bytes[this.start + i] !== prefix.charCodeAt(i)) return false;
    }
    return true;
  }

  /** Offset in `bytes` of a component's TLV-VALUE. It ends at `valueEnd(index)`. */
  valueStart(index: number): number {
    let at = this.start + this.lengths[index]!;
    at += this.bytes[at] === 253 ? 3 : 1;
    return at + (this.bytes[at] === 253 ? 3 : 1);
  }

  valueEnd(index: number): number {
    return this.start + this.lengths[index + 1]!;
  }

  typeAt(index: number): number {
    const at = this.start + this.lengths[index]!;
    return this.bytes[at] === 253 ? readUint(this.bytes, at + 1, 2) : this.bytes[at]!;
  }

  /** A component's value, one byte per character. */
  textAt(index: number): string {
    return this.bytes.toString("latin1", this.valueStart(index), this.valueEnd(index));
  }
}
