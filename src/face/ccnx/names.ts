import { type Element, encodeCcnxName, numberBytes, readNumber, Untranslatable } from "../../wire/ccnx.ts";
import { component, numbered } from "../../wire/components.ts";
import { type NameKey, NameView } from "../../wire/name.ts";
import { TT } from "../../wire/tlv.ts";
import { bytesFromKey } from "../../wire/uri.ts";

const GENERIC = 1;
/** CCNx leaves the 4096 types from here to applications. */
const APPLICATION = 0x1000;
const MAX_CHUNK = 2 ** 32 - 1;
/** Cefore drops longer ones. */
const MAX_NAME_SIZE = 1024;
/** NDN's two digest components have types 1 and 2. */
const FIRST_PLAIN_TYPE = 3;

const view = new NameView(0);

function isCarried(type: number): boolean {
  return type >= FIRST_PLAIN_TYPE && type < APPLICATION && type !== TT.Generic;
}

function checkedChunk(value: Buffer): number {
  const chunk = readNumber(value);
  if (chunk > MAX_CHUNK) throw new Untranslatable("the chunk number does not fit 32 bits");
  return chunk;
}

function checkedSize(name: readonly Element[]): void {
  if (name.reduce((sum, { value }) => sum + 4 + value.length, 0) > MAX_NAME_SIZE - 3)
    throw new Untranslatable(`the name has more than ${MAX_NAME_SIZE} bytes`);
}

export function componentsOf(key: NameKey): Element[] {
  const bytes = bytesFromKey(key);
  if (view.parse(bytes, 0, bytes.length)) throw new Untranslatable("the name is malformed");
  return Array.from({ length: view.depth }, (_, index) => ({
    type: view.typeAt(index),
    value: bytes.subarray(view.valueStart(index), view.valueEnd(index)),
  }));
}

export function keyOf(components: readonly Element[]): NameKey {
  return components.map(({ type, value }) => component(value.toString("latin1"), type)).join("");
}

/** For tables. */
export function identityOf(name: readonly Element[]): string {
  checkedSize(name);
  return encodeCcnxName(name).toString("latin1");
}

/** The two mappings are each other's inverse, and throw on whatever would not come back the same. */
export function toCcnxName(components: readonly Element[], chunkType: number): Element[] {
  const name = components.map(({ type, value }, index) => {
    if (type === TT.Generic) return { type: GENERIC, value };
    if (type === TT.Segment && index === components.length - 1) {
      const chunk = checkedChunk(value);
      if (numbered(type, chunk) !== keyOf([{ type, value }])) throw new Untranslatable("the segment number is padded");
      return { type: chunkType, value: numberBytes(chunk) };
    }
    if (!isCarried(type) || APPLICATION + type === chunkType)
      throw new Untranslatable(`CCNx has no component of type ${type}`);
    return { type: APPLICATION + type, value };
  });
  checkedSize(name);
  return name;
}

export function toNdnName(name: readonly Element[], chunkType: number): NameKey {
  checkedSize(name);
  if (name.length === 0) throw new Untranslatable("the name is empty");
  return name
    .map(({ type, value }, index) => {
      const isLast = index === name.length - 1;
      if (type === GENERIC) return component(value.toString("latin1"));
      if (type === chunkType && isLast) {
        const chunk = checkedChunk(value);
        if (!numberBytes(chunk).equals(value)) throw new Untranslatable("the chunk number is padded");
        return numbered(TT.Segment, chunk);
      }
      if (type === chunkType || !isCarried(type - APPLICATION) || (isLast && type - APPLICATION === TT.Segment))
        throw new Untranslatable(`NDN has no component for segment type ${type} in this place`);
      return component(value.toString("latin1"), type - APPLICATION);
    })
    .join("");
}
