// Copying and comparing take one of several ways, by length and by kind of buffer. Buffer's own methods are their twins.
import fc from "fast-check";
import { expect, test } from "vitest";
import { copyBytes, packetMemory, sameBytes } from "../../src/wire/bytes.ts";

const SIZE = 160;
const content = fc.uint8Array({ minLength: SIZE, maxLength: SIZE });
const kind = fc.constantFrom(packetMemory, packetMemory, (size) => Buffer.alloc(size + 3).subarray(3));
const offset = fc.nat(20);
const length = fc.oneof(fc.nat(9), fc.nat(SIZE - 20));
const filled = (allocate, bytes) => allocate(SIZE).fill(bytes);

test("a copy writes its range, and nothing else", () => {
  fc.assert(
    fc.property(content, content, kind, kind, offset, offset, length, (a, b, fromKind, toKind, start, at, size) => {
      const [from, to, twin] = [filled(fromKind, a), filled(toKind, b), Buffer.from(b)];
      expect(copyBytes(from, start, start + size, to, at)).toBe(at + from.copy(twin, at, start, start + size));
      expect(to.toString("hex")).toBe(twin.toString("hex"));
    }),
    { seed: 1, numRuns: 1000 },
  );
});

test("a comparison sees a change of any one byte in its range, and of none outside", () => {
  fc.assert(
    fc.property(content, kind, kind, offset, offset, length, (bytes, aKind, bKind, aStart, bStart, size) => {
      const [a, b] = [filled(aKind, bytes), filled(bKind, 0)];
      a.copy(b, bStart, aStart, aStart + size);
      const noticed = [...b.keys()].filter((at) => {
        b[at] ^= 0x80;
        const isSame = sameBytes(a, aStart, b, bStart, size);
        b[at] ^= 0x80;
        return !isSame;
      });
      expect(noticed).toEqual(Array.from({ length: size }, (_, index) => bStart + index));
    }),
    { seed: 1, numRuns: 300 },
  );
});
