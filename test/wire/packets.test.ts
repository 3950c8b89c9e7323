import { Component, Data, digestSigning, FwHint, Interest, Name, SigInfo } from "@ndn/packet";
import { Decoder, NNI } from "@ndn/tlv";
import fc from "fast-check";
import { describe, expect, test } from "vitest";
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

  test("is written with a digest that NDNts accepts", async () => {
    const packet = Decoder.decode(
      encodeData(keyFromUri("/a/seg=3"), "x", { freshnessPeriod: 9, finalBlock: keyFromUri("/seg=3") }),
      Data,
    );
    await digestSigning.verify(packet);
    expect([packet.freshnessPeriod, packet.isFinalBlock]).toEqual([9, true]);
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
