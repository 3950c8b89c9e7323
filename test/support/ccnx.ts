// CCNx packets for tests are built here from the RFC, not with the code under test.
const u16 = (value) => Buffer.from([value >> 8, value & 255]);
export const element = (type, ...parts) => {
  const value = Buffer.concat(parts.map((part) => Buffer.from(part)));
  return Buffer.concat([u16(type), u16(value.length), value]);
};
export const time = (value) => Buffer.from(value.toString(16).padStart(16, "0"), "hex");

/** A string is a generic segment, a number a chunk, and a Buffer a whole segment. */
export function ccnxName(...segments) {
  const encoded = (segment) =>
    typeof segment === "string" ? element(1, segment) : element(5, segment < 256 ? [segment] : u16(segment));
  return element(0, ...segments.map((segment) => (Buffer.isBuffer(segment) ? segment : encoded(segment))));
}

export function ccnxPacket(type, { hopLimit = 0, code = 0, headers = [], fields }) {
  const [head, message] = [Buffer.concat(headers), element(type === 1 ? 2 : 1, ...fields)];
  const fixed = [1, type, ...u16(8 + head.length + message.length), hopLimit, code, 0, 8 + head.length];
  return Buffer.concat([Buffer.from(fixed), head, message]);
}

export function ccnxInterest(name, { lifetime = 2000, hopLimit = 32, code = 0, fields = [] } = {}) {
  return ccnxPacket(code ? 2 : 0, { hopLimit, code, headers: [element(1, u16(lifetime))], fields: [name, ...fields] });
}

export function ccnxObject(name, payload, { expiry, endChunk } = {}) {
  const optional = (type, value) => (value === undefined ? [] : [element(type, value)]);
  return ccnxPacket(1, {
    headers: optional(2, expiry && time(expiry)),
    fields: [
      name,
      ...optional(6, expiry && time(expiry)),
      ...optional(8, endChunk === undefined ? undefined : [endChunk]),
      element(1, payload),
    ],
  });
}
