import { DIGEST_SIZE, MAX_COMPONENTS, type NameKey, NameView } from "./name.ts";
import { encodeInteger, encodeTlv, integerSize, MAX_PACKET_SIZE, readUint, TT } from "./tlv.ts";

const NUMBERED: Readonly<Record<string, number>> = { seg: 50, off: 52, v: 54, t: 56, seq: 58 };
const DIGESTS: Readonly<Record<string, number>> = {
  sha256digest: TT.ImplicitDigest,
  "params-sha256": TT.ParametersDigest,
};
const LABELS = new Map(Object.entries({ ...NUMBERED, ...DIGESTS }).map(([label, type]) => [type, label]));

function parseValue(text: string): string {
  if (/%(?![0-9a-f]{2})/i.test(text)) throw new Error(`"%" in "${text}" needs two hex digits after it`);
  const value = Buffer.from(text)
    .toString("latin1")
    .replace(/%(..)/g, (_, hex: string) => String.fromCharCode(Number.parseInt(hex, 16)));
  if (!/^\.*$/.test(value)) return value;
  if (value.length < 3) throw new Error(`"${text}" is not a name component`);
  return value.slice(3);
}

function parseComponent(text: string): Buffer {
  const [, label = "", rest = ""] = /^([^=]*)=(.*)$/s.exec(text) ?? [];
  if (Object.hasOwn(NUMBERED, label)) {
    if (!/^\d+$/.test(rest) || BigInt(rest) >= 2n ** 64n) throw new Error(`"${text}" needs a whole number`);
    if (Number.isSafeInteger(Number(rest))) return encodeInteger(NUMBERED[label]!, Number(rest));
    return encodeTlv(NUMBERED[label]!, Buffer.from(BigInt(rest).toString(16).padStart(16, "0"), "hex"));
  }
  if (Object.hasOwn(DIGESTS, label)) {
    if (!/^[0-9a-f]{64}$/i.test(rest)) throw new Error(`"${text}" needs 64 hex digits`);
    return encodeTlv(DIGESTS[label]!, Buffer.from(rest, "hex"));
  }
  if (!/^\d+$/.test(label)) return encodeTlv(TT.Generic, parseValue(text));
  const type = Number(label);
  const value = parseValue(rest);
  if (type < 1 || type > 0xffff) throw new Error(`the type in "${text}" is not from 1 to 65535`);
  if (type <= TT.ParametersDigest && value.length !== DIGEST_SIZE) throw new Error(`"${text}" needs 32 bytes`);
  return encodeTlv(type, value);
}

/** Reads a name as ndn-cxx writes it. Unlike the lenient readers, it throws on what it cannot read. */
export function keyFromUri(uri: string): NameKey {
  const path = uri.replace(/^ndn:/, "");
  if (!path.startsWith("/")) throw new Error(`a name starts with "/", as in /example/video`);
  const components = path.split("/").filter(Boolean).map(parseComponent);
  if (components.length > MAX_COMPONENTS) throw new Error(`a name has at most ${MAX_COMPONENTS} components`);
  const key = keyFromBytes(Buffer.concat(components));
  if (key.length > MAX_PACKET_SIZE) throw new Error(`a name has at most ${MAX_PACKET_SIZE} bytes`);
  return key;
}

export function keyFromBytes(value: Uint8Array): NameKey {
  return Buffer.from(value.buffer, value.byteOffset, value.length).toString("latin1");
}

export function bytesFromKey(key: NameKey): Buffer {
  return Buffer.from(key, "latin1");
}

function formatComponent(name: NameView, index: number): string {
  const type = name.typeAt(index);
  const start = name.valueStart(index);
  const length = name.valueEnd(index) - start;
  const label = LABELS.get(type);
  if (type <= TT.ParametersDigest) return `${label}=${name.bytes.toString("hex", start, start + length)}`;
  if (label && length <= 8) {
    const number = readUint(name.bytes, start, length);
    if (integerSize(number) === length) return `${label}=${length === 8 ? name.bytes.readBigUInt64BE(start) : number}`;
  }
  const escaped = name
    .textAt(index)
    .replace(/[^\w.~-]/g, (char) => `%${char.charCodeAt(0).toString(16).toUpperCase().padStart(2, "0")}`);
  return (type === TT.Generic ? "" : `${type}=`) + (/^\.*$/.test(escaped) ? `...${escaped}` : escaped);
}

const scratch = new NameView(0);

/** The result is printable ASCII, whatever the name holds. */
export function uriFromKey(key: NameKey): string {
  scratch.load(key);
  return `/${Array.from({ length: scratch.depth }, (_, index) => formatComponent(scratch, index)).join("/")}`;
}

export function depthOfKey(key: NameKey): number {
  return scratch.load(key).depth;
}

/** The keys of a name's prefixes, from the empty name to the name itself. */
export function prefixesOfKey(key: NameKey): NameKey[] {
  scratch.load(key);
  return Array.from({ length: scratch.depth + 1 }, (_, depth) => key.slice(0, scratch.lengths[depth]));
}
