// Packets for tests are built and read with NDNts, not with the code under test.
import { createHash } from "node:crypto";
import { Data, FwHint, Interest, Name, SigInfo } from "@ndn/packet";
import { Decoder, Encoder, NNI } from "@ndn/tlv";
import { bytesFromKey, keyFromBytes, keyFromUri, uriFromKey } from "../../src/wire/uri.ts";

export const nameOf = (uri) => new Name(bytesFromKey(keyFromUri(uri)));
export const uriOf = (name) => uriFromKey(keyFromBytes(name.value));
export const encode = (value) => Buffer.from(Encoder.encode(value));
export const tlv = (type, ...values) => encode([type, ...values]);

let lastNonce = 0;

export function interest(uri, { hint, ...fields } = {}) {
  const packet = Object.assign(new Interest(nameOf(uri)), { nonce: ++lastNonce, ...fields });
  if (hint) packet.fwHint = new FwHint(hint.map(nameOf));
  return encode(packet);
}

export function data(uri, { content = "payload", size, freshness = 0 } = {}) {
  const packet = new Data(
    nameOf(uri),
    Data.FreshnessPeriod(freshness),
    size ? Buffer.alloc(size, uri) : Buffer.from(content),
  );
  packet.sigInfo = new SigInfo(0);
  packet.sigValue = new Uint8Array(32);
  return encode(packet);
}

export function fullName(wire) {
  return `${uriOf(Decoder.decode(wire, Data).name)}/sha256digest=${createHash("sha256").update(wire).digest("hex")}`;
}

/** Fields are given by TLV-TYPE; a number is encoded as an integer. */
export function lp(payload, fields = {}) {
  const encoded = Object.entries(fields).map(([type, value]) => [
    Number(type),
    typeof value === "number" ? NNI(value) : value,
  ]);
  return tlv(100, ...encoded, payload && [80, payload]);
}

export const nack = (wire, reason) => lp(wire, { 800: tlv(801, NNI(reason)) });

export function splitFrame(frame) {
  if (frame[0] !== 100) return { fields: {}, payload: frame };
  const fields = {};
  for (const decoder = new Decoder(frame).read().vd; !decoder.eof; ) {
    const { type, value } = decoder.read();
    fields[type] = Buffer.from(value);
  }
  const { 80: payload, ...rest } = fields;
  return { fields: rest, payload };
}

export function parse(frame) {
  const { fields, payload: wire } = splitFrame(frame);
  const packet = Decoder.decode(wire, wire[0] === 6 ? Data : Interest);
  const kind = wire[0] === 6 ? "Data" : fields[800] ? "Nack" : "Interest";
  const reason = fields[800]?.length ? new Decoder(fields[800]).read().nni : 0;
  const uri = uriOf(packet.name);
  return {
    kind,
    uri,
    wire,
    packet,
    fields,
    reason,
    text: kind === "Nack" ? `Nack(${reason}) ${uri}` : `${kind} ${uri}`,
  };
}
