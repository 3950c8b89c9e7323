import { createHash } from "node:crypto";
import { Component, Data, digestSigning, FwHint, Interest, Name, SigInfo } from "@ndn/packet";
import { Decoder, NNI } from "@ndn/tlv";
import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { encodeAnnouncement, readAnnouncement } from "../../src/wire/announcement.ts";
import { DataPacket, encodeData } from "../../src/wire/data.ts";
import { hintTypeOf } from "../../src/wire/hint.ts";
import { InterestPacket, rewriteInterest } from "../../src/wire/interest.ts";
import { FrameView, LinkHeader } from "../../src/wire/lp.ts";
import { keyFromBytes, keyFromUri, uriFromKey } from "../../src/wire/uri.ts";
import { encode, interest, lp, nameOf, tlv } from "../support/packets.ts";

const component = fc
  .tuple(fc.oneof(fc.constantFrom(8, 50, 54), fc.integer({ min: 3, max: 65535 })), fc.uint8Array({ maxLength: 300 }))
  .map(([type, value]) => new Component(type, value));
const name = fc.array(component, { minLength: 1, maxLength: 6 }).map((components) => new Name(components));

function read(Packet, wire) {
  const packet = new Packet(7);
  // Not at the start of its buffer, as in a batch.
  const padded = Buffer.concat([Buffer.alloc(3, 0xff), wire, Buffer.alloc(3, 0xff)]);
  return { packet, fault: packet.parse(padded, 3, 3 + wire.length) };
}

describe("Interest", () => {
  const fields = fc.record({
    name,
    canBePrefix: fc.boolean(),
    mustBeFresh: fc.boolean(),
    nonce: fc.nat(0x7fffffff),
    lifetime: fc.maxSafeNat(),
    hopLimit: fc.nat(254),
  });

  test("is read as NDNts wrote it", () => {
    fc.assert(
      fc.property(fields, fc.array(name, { maxLength: 2 }), (given, hints) => {
        const { packet, fault } = read(
          InterestPacket,
          encode(Object.assign(new Interest(), given, { fwHint: new FwHint(hints) })),
        );
        const { name: sent, hopLimit, ...rest } = given;
        expect(fault).toBeUndefined();
        expect(packet).toMatchObject(rest);
        expect(packet.name.key).toBe(keyFromBytes(sent.value));
        expect(packet.bytes[packet.hopLimitAt]).toBe(hopLimit);
        expect(packet.forwardingHint).toEqual(hints.map(({ value }) => keyFromBytes(value)));
      }),
    );
  });

  test("keeps its parameters and unknown elements when rewritten", () => {
    const original = new Interest(nameOf("/a"), Interest.MustBeFresh, Buffer.from("parameters"), new FwHint("/old"));
    return original.updateParamsDigest().then(async () => {
      const { packet } = read(InterestPacket, encode(original));
      const copy = Decoder.decode(rewriteInterest(packet, 42, [keyFromUri("/new")]), Interest);
      await copy.validateParamsDigest();
      expect([copy.nonce, copy.mustBeFresh, `${copy.fwHint.delegations}`]).toEqual([42, true, "/8=new"]);
      const unknown = tlv(240, Buffer.from("x"));
      expect(rewriteInterest(read(InterestPacket, tlv(5, nameOf("/a"), unknown)).packet, 1, []).includes(unknown)).toBe(
        true,
      );
    });
  });

  test("leaves a misplaced HopLimit out of the parameters' digest, as ndn-cxx does", () => {
    const [parameters, hopLimit, extra] = [tlv(36, NNI(1)), tlv(34, NNI(5)), tlv(44, NNI(2))];
    const digestOf = (...parts) => createHash("sha256").update(Buffer.concat(parts)).digest();
    const faultWith = (digest) => read(InterestPacket, tlv(5, [7, [2, digest]], parameters, hopLimit, extra)).fault;
    expect(faultWith(digestOf(parameters, extra))).toBeUndefined();
    expect(faultWith(digestOf(parameters, hopLimit, extra))).toBe("wrong parameters digest");
  });

  test("reads the old form of a forwarding hint", () => {
    const wire = tlv(5, nameOf("/a"), [30, [31, [30, NNI(1)], nameOf("/site")]]);
    expect(read(InterestPacket, wire).packet.forwardingHint).toEqual([keyFromUri("/site")]);
  });

  test.each([
    ["Name is empty", tlv(5, new Name())],
    ["Name is missing", tlv(5, [10, Buffer.alloc(4)])],
    ["Nonce is not 4 bytes", tlv(5, nameOf("/a"), [10, Buffer.alloc(3)])],
    ["misplaced critical", tlv(5, nameOf("/a"), [18], [33])],
    ["bad name component length", tlv(5, [7, Buffer.from([8, 253, 0, 1, 65])])],
    ["not 32 bytes", tlv(5, [7, [1, Buffer.alloc(31)]])],
    ["too many components", tlv(5, [7, ...Array(257).fill([8])])],
    ["Delegation has no Name", tlv(5, nameOf("/a"), [30, [31, [30, NNI(1)]]])],
    ["Delegation has no Name", tlv(5, nameOf("/a"), [30, [31, nameOf("/site"), Buffer.from([30, 5])]])],
    ["critical element in ForwardingHint", tlv(5, nameOf("/a"), [30, [33]])],
    ["CanBePrefix has a value", tlv(5, nameOf("/a"), [33, NNI(1)])],
    ["MustBeFresh has a value", tlv(5, nameOf("/a"), [18, NNI(1)])],
    ["InterestLifetime is not an integer", tlv(5, nameOf("/a"), [12, Buffer.alloc(3)])],
    ["HopLimit is not 1 byte", tlv(5, nameOf("/a"), [34, Buffer.alloc(2)])],
    ["cut short", tlv(5, nameOf("/a"), [30, Buffer.from([255, 0, 0, 0, 1, 0, 0, 0, 0, 0])])],
    ["as a pair", tlv(5, nameOf("/a"), [36])],
    ["wrong parameters digest", tlv(5, [7, [2, Buffer.alloc(32)]], [36])],
  ])("is refused: %s", (fault, wire) => {
    expect(read(InterestPacket, wire).fault).toContain(fault);
  });
});

describe("Data", () => {
  test("is read as NDNts wrote it", () => {
    fc.assert(
      fc.property(name, fc.maxSafeNat(), fc.uint8Array({ maxLength: 400 }), (sent, freshness, content) => {
        const wire = encode(
          Object.assign(new Data(sent, Data.FreshnessPeriod(freshness), content), { sigInfo: new SigInfo(0) }),
        );
        const { packet, fault } = read(DataPacket, wire);
        expect([fault, packet.name.key, packet.freshnessPeriod]).toEqual([
          undefined,
          keyFromBytes(sent.value),
          freshness,
        ]);
        expect(packet.bytes.subarray(packet.contentStart, packet.contentEnd)).toEqual(Buffer.from(content));
      }),
    );
  });

  const type = [27, NNI(0)];
  const dataWith = ({ meta = [], signature = [type] }) => tlv(6, nameOf("/a"), [20, ...meta], [22, ...signature], [23]);
  const bytes = (...values) => Buffer.from(values);

  // Each verdict is that of ndn-cxx 0.9.0.
  test.each([
    ["FinalBlockId", { meta: [[26]] }],
    ["FinalBlockId", { meta: [[26, [8], [8]]] }],
    ["FinalBlockId", { meta: [[26, bytes(8, 2, 0)]] }],
    ["FinalBlockId", { meta: [[26, [1, Buffer.alloc(31)]]] }],
    ["FinalBlockId", { meta: [[26, [65536]]] }],
    ["FinalBlockId", { meta: [[26, bytes(0, 0)]] }],
    ["ContentType", { meta: [[24, NNI(2 ** 32)]] }],
    ["ContentType", { meta: [[24]] }],
    ["FreshnessPeriod", { meta: [[25, Buffer.alloc(3)]] }],
    ["MetaInfo is cut short", { meta: [bytes(0, 0)] }],
    ["MetaInfo is cut short", { meta: [[128], bytes(129, 1)] }],
    ["SignatureType is missing", { signature: [] }],
    ["SignatureType is missing", { signature: [[28], type] }],
    ["16-bit", { signature: [[27, NNI(65536)]] }],
    ["repeated", { signature: [type, type] }],
    ["repeated", { signature: [type, [28], [28]] }],
    ["critical", { signature: [type, [255]] }],
    ["SignatureInfo is cut short", { signature: [type, bytes(28, 1)] }],
    ["SignatureNonce", { signature: [type, [38]] }],
    ["KeyLocator", { signature: [type, [28, bytes(7, 1)]] }],
    ["KeyLocator", { signature: [type, [28, [7, bytes(8, 1)]]] }],
    ["KeyLocator", { signature: [type, [28, [29], bytes(1)]] }],
  ])("is refused (%#): %s", (fault, parts) => {
    expect(read(DataPacket, dataWith(parts)).fault).toContain(fault);
  });

  test("is refused with a damaged name", () => {
    const withName = (component) => read(DataPacket, tlv(6, [7, component], [22, type], [23])).fault;
    expect(withName([8, bytes(1)])).toBeUndefined();
    for (const component of [bytes(8, 2, 0), [1, Buffer.alloc(31)]]) expect(withName(component)).toBeDefined();
  });

  test.each([
    ["signature is missing", [[21], [22, type]]],
    ["SignatureInfo is missing", [[21], [23]]],
    ["misplaced", [[21], [20], [22, type], [23]]],
    ["misplaced", [[21], [21], [22, type], [23]]],
    ["unknown", [[22, type], [23], [129]]],
  ])("is refused: %s", (fault, elements) => {
    expect(read(DataPacket, tlv(6, nameOf("/a"), ...elements)).fault).toContain(fault);
  });

  test.each([
    [{ meta: [[24, NNI(2 ** 32 - 1)], [25, NNI(7)], [26, [65535]], [129]] }, 7],
    [{ meta: [[25, NNI(7)], [25, NNI(8)], [26]] }, 7],
    [{ meta: [[128], [25, NNI(7)]] }, 0],
    [{ meta: [[26, [2, Buffer.alloc(32)]], [25]] }, 0],
    [{ signature: [[40], [27, NNI(65535)], [253, bytes(1)], [28], [38, bytes(1)]] }, 0],
    [{ signature: [type, [28, [29, bytes(8, 1)]]] }, 0],
  ])("is accepted with unusual fields (%#)", (parts, freshness) => {
    const { packet, fault } = read(DataPacket, dataWith(parts));
    expect([fault, packet.freshnessPeriod]).toEqual([undefined, freshness]);
  });

  test("is written with a digest that NDNts accepts", async () => {
    const packet = Decoder.decode(
      encodeData(keyFromUri("/a/seg=3"), "x", { freshnessPeriod: 9, finalBlock: keyFromUri("/seg=3") }),
      Data,
    );
    await digestSigning.verify(packet);
    expect([packet.freshnessPeriod, packet.isFinalBlock]).toEqual([9, true]);
  });
});

describe("prefix announcement", () => {
  const period = [109, NNI(60_000)];
  const validity = (from, to) => [253, [254, Buffer.from(from)], [255, Buffer.from(to)]];
  function announcement(content, { uri = "/a/b/32=PA/v=1/seg=0", contentType = 5 } = {}) {
    const packet = new Data(nameOf(uri), Data.ContentType(contentType), encode(content));
    return encode(Object.assign(packet, { sigInfo: new SigInfo(0) }));
  }

  test("is read as it was written, by NDNts or by Weir", () => {
    const prefix = keyFromUri("/a/b");
    expect(readAnnouncement(announcement([period, validity("20240229T000001", "20991231T235959"), [128]]))).toEqual({
      prefix,
      expirationMs: 60_000,
      validity: { notBefore: Date.UTC(2024, 1, 29, 0, 0, 1), notAfter: Date.UTC(2099, 11, 31, 23, 59, 59) },
    });
    expect(readAnnouncement(encodeAnnouncement(prefix, 5, 1e12))).toEqual({ prefix, expirationMs: 5 });
    expect(readAnnouncement(encodeAnnouncement("", 0, 0))).toEqual({ prefix: "", expirationMs: 0 });
  });

  test.each([
    ...["/32=PA/v=1", "/a/PA/v=1/seg=0", "/a/32=PB/v=1/seg=0", "/a/32=PA/seg=1/seg=0", "/a/32=PA/v=1/50=abc"].map(
      (uri) => ["not a prefix announcement", announcement([period], { uri })],
    ),
    ["not a prefix announcement", announcement([period], { contentType: 0 })],
    ["no ExpirationPeriod", announcement([])],
    ["no ExpirationPeriod", announcement([[109]])],
    ["critical", announcement([period, [129]])],
    ["cut short", announcement([period, Buffer.from([128])])],
    ["ValidityPeriod", announcement([period, validity("2024", "20991231T235959")])],
    ["not a Data", interest("/a")],
  ])("is refused (%#): %s", (fault, wire) => {
    expect(readAnnouncement(wire)).toContain(fault);
  });
});

describe("link header", () => {
  test("is read back as it was written", () => {
    const fields = fc.record({
      pitToken: fc.string({ maxLength: 32 }),
      nackReason: fc.constantFrom(-1, 0, 50, 100, 150),
      incomingFaceId: fc.maxSafeNat(),
      congestionMark: fc.maxSafeNat(),
      probe: fc.boolean(),
      hintType: fc.integer({ min: 253, max: 65535 }),
      hint: fc.array(fc.maxSafeNat(), { maxLength: 32 }),
    });
    fc.assert(
      fc.property(fields, (given) => {
        const bytes = Buffer.alloc(512);
        const wire = tlv(100, bytes.subarray(0, Object.assign(new LinkHeader(), given).write(bytes, 0)), [
          80,
          interest("/a"),
        ]);
        const frame = new FrameView();
        expect(frame.parse(wire, 0, wire.length)).toBeUndefined();
        expect(frame).toMatchObject(given);
      }),
    );
  });

  test("survives a damaged hint field, without the hint", () => {
    const wire = lp(interest("/a"), { 952: Buffer.from([253, 1, 0, 2, 254, 1]) });
    const frame = new FrameView();
    expect([frame.parse(wire, 0, wire.length), frame.hint]).toEqual([undefined, undefined]);
  });

  test("drops a hint with a number that is cut short or beyond 2^53", () => {
    const hintOf = (...value) => {
      const wire = lp(interest("/a"), { 952: Buffer.from([253, 1, 0, value.length, ...value]) });
      const frame = new FrameView();
      frame.parse(wire, 0, wire.length);
      return frame.hint;
    };
    const huge = [255, ...Buffer.alloc(8, 0xff)];
    expect([hintOf(1, 2), hintOf(1, 253), hintOf(...huge)]).toEqual([[1, 2], undefined, undefined]);
  });

  test("gives schemes the hint types that are on the wire today", () => {
    expect(["lcd", "probcache"].map(hintTypeOf)).toMatchInlineSnapshot(`
      [
        44588,
        27939,
      ]
    `);
  });
});

describe("URI", () => {
  test("leads back to the same name, and is plain ASCII", () => {
    fc.assert(
      fc.property(name, ({ value }) => {
        const uri = uriFromKey(keyFromBytes(value));
        expect(uri).toMatch(/^[\w/%=.~-]+$/);
        expect(keyFromUri(uri)).toBe(keyFromBytes(value));
      }),
    );
  });

  test.each([
    ["ndn:/a//b/", "/a/b"],
    ["/8=a/50=%01/54=%00%01", "/a/seg=1/54=%00%01"],
    ["/é b/.../....", "/%C3%A9%20b/.../...."],
    ["/v=18446744073709551615/k=v", "/v=18446744073709551615/k%3Dv"],
  ])("%s is %s", (written, canonical) => {
    expect(uriFromKey(keyFromUri(written))).toBe(canonical);
  });

  test.each(["video", "/a/%zz", "/a/..", "/seg=x", "/0=a", "/sha256digest=00"])("%s is refused", (uri) => {
    expect(() => keyFromUri(uri)).toThrow();
  });
});

test("a copy of a link header has every field", () => {
  const header = new LinkHeader();
  for (const field of Object.keys(header)) header[field] = field;
  const copy = new LinkHeader();
  copy.copyFrom(header);
  expect(copy).toEqual(header);
});
