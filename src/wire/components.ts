// Name components as pieces of a NameKey, to be joined with +.
import type { NameKey } from "./name.ts";
import { encodeInteger, encodeTlv, TT } from "./tlv.ts";

/** From a string of one byte per character. */
export function component(value: string, type: number = TT.Generic): NameKey {
  return value.length < 253 && type < 253
    ? String.fromCharCode(type, value.length) + value
    : encodeTlv(type, value).toString("latin1");
}

export function numbered(type: number, value: number): NameKey {
  return value < 256 ? String.fromCharCode(type, 1, value) : encodeInteger(type, value).toString("latin1");
}

export function keyword(word: string): NameKey {
  return component(word, TT.Keyword);
}

/** `<stream>/seq=S/layerL/seg=C`, the name of a chunk of video. */
export function chunkName(stream: NameKey, segment: number, layer: number, chunk: number): NameKey {
  return stream + numbered(TT.SequenceNumber, segment) + component(`layer${layer}`) + numbered(TT.Segment, chunk);
}
