import { Writable } from "node:stream";
import { setImmediate as turn } from "node:timers/promises";
import fc from "fast-check";
import { expect, test } from "vitest";
import { StreamWriter } from "../../src/face/stream/writer.ts";
import { parseFaceUri } from "../../src/net/address.ts";
import { StreamReader } from "../../src/wire/stream-reader.ts";
import { data, interest, tlv } from "../support/packets.ts";
import { fetch, rig } from "../support/rig.ts";

test("frames come out whole wherever the stream is cut", () => {
  const sizes = fc.array(fc.constantFrom(0, 1, 252, 253, 8796), { maxLength: 8 });
  fc.assert(
    fc.property(sizes, fc.array(fc.constantFrom(1, 2, 3, 300, 9000), { minLength: 1 }), (lengths, cuts) => {
      const frames = lengths.map((length, i) => tlv(100, Buffer.alloc(length, i)));
      const found = [];
      const reader = new StreamReader((bytes, start, end) => found.push(bytes.toString("hex", start, end)));
      const stream = Buffer.concat(frames);
      for (let at = 0, i = 0; at < stream.length; ) {
        const piece = stream.subarray(at, at + cuts[i++ % cuts.length]);
        if (!reader.push(piece, piece.length)) expect.unreachable();
        at += piece.length;
      }
      expect(found).toEqual(frames.map((frame) => frame.toString("hex")));
    }),
  );
});

test("a frame that claims to be too long ends the stream at once", () => {
  const reader = new StreamReader(expect.unreachable);
  expect([reader.push(Buffer.from([6, 253, 0x30]), 3), reader.push(Buffer.from([0]), 1)]).toEqual([true, false]);
});

test("a slow reader gets the right bytes, though the cache and other writers reuse their memory", async () => {
  const { peer, upstream } = await rig({ cache: { packets: 2 } });
  const [consumer, producer, slow] = [peer(), upstream(), peer()];
  // Like a socket, it looks at a chunk only when the write completes.
  const waiting = [];
  const received = [];
  const stalled = new StreamWriter(
    new Writable({ write: (chunk, _, done) => waiting.push(() => done(void received.push(Buffer.from(chunk)))) }),
  );
  const quick = new StreamWriter(new Writable({ write: (_chunk, _, done) => done() }));
  slow.transport.send = (...frame) => stalled.write(...frame);
  const expected = [];
  for (let i = 0; i < 100; i++) {
    fetch(consumer, producer, `/${i}`, { size: 8000 });
    slow.send(interest(`/${i}`));
    expected.push(data(`/${i}`, { size: 8000 }));
    quick.write(Buffer.alloc(9000, 0xee), 0, 9000);
    await turn();
    if (i % 40 === 39) waiting.shift()();
  }
  while (stalled.queuedBytes > 0) await turn(waiting.shift()?.());
  expect(Buffer.concat(received).equals(Buffer.concat(expected))).toBe(true);
  expect(received.length).toBeLessThan(12);
});

test.each([
  ["udp://example.org", { protocol: "udp", family: undefined, host: "example.org", port: 6363 }],
  ["tcp6://[2001:DB8:0::1]:7", { protocol: "tcp", family: 6, host: "2001:db8::1", port: 7 }],
  ["udp4://:0", { protocol: "udp", family: 4, host: "", port: 0 }],
  ["unix:///run/a.sock", { protocol: "unix", path: "/run/a.sock" }],
])("%s is a face URI", (text, uri) => {
  expect(parseFaceUri(text)).toEqual(uri);
});

test.each([
  ["10.0.0.1:6363", "is not a URI"],
  ["upd://a", 'did you mean "udp"'],
  ["udp://10.0.0.256", "is not a host"],
  ["udp://::1", "is not a host"],
  ["udp6://10.0.0.1", "is not an IPv6 address"],
  ["tcp://a:65536", "above 65535"],
  [`unix:///${"a".repeat(200)}`, "at most 107 bytes"],
])("%s is none", (text, cause) => {
  expect(() => parseFaceUri(text)).toThrow(cause);
});
