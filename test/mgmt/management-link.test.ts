import { once } from "node:events";
import { createServer } from "node:net";
import { Interest } from "@ndn/packet";
import { expect, onTestFinished, test, vi } from "vitest";
import { ManagementLink } from "../../src/client/management-link.ts";
import { data, lp, tlv } from "../support/packets.ts";
import { scratch } from "../support/processes.ts";

/** A link to a socket that the test plays the forwarder on. */
async function linked() {
  const path = scratch()("socket");
  const server = createServer().listen(path);
  await once(server, "listening");
  const [link, [forwarder]] = await Promise.all([ManagementLink.open(`unix://${path}`), once(server, "connection")]);
  forwarder.on("error", () => {}).resume();
  onTestFinished(() => {
    link.close();
    server.close();
  });
  return { link, forwarder, uri: `unix://${path}` };
}

const text = ({ content }) => String(Buffer.from(content));

test("each Interest gets its own Data, in any order and framing", async () => {
  const { link, forwarder } = await linked();
  const answers = Promise.all([link.ask(new Interest("/a")), link.ask(new Interest("/b", Interest.CanBePrefix))]);
  const stream = Buffer.concat([
    tlv(100),
    data("/a/longer", { content: "not asked for" }),
    lp(data("/b/1", { content: "for b" }), { 832: Uint8Array.of(1) }),
    data("/a", { content: "for a" }),
  ]);
  for (const byte of stream) await new Promise((resolve) => forwarder.write(Uint8Array.of(byte), resolve));
  expect((await answers).map(text)).toEqual(["for a", "for b"]);
});

test("silence ends with the Interest's lifetime", async () => {
  const { link, uri } = await linked();
  vi.useFakeTimers();
  onTestFinished(() => void vi.useRealTimers());
  const onFailure = vi.fn();
  link.ask(new Interest("/a", Interest.Lifetime(9000))).catch(onFailure);
  await vi.advanceTimersByTimeAsync(8999);
  expect(onFailure).not.toHaveBeenCalled();
  await vi.advanceTimersByTimeAsync(1);
  expect(onFailure.mock.calls[0][0].message).toContain(`no answer from the forwarder at ${uri}`);
});

test.each([
  ["closes the connection", (forwarder) => forwarder.end(), /closed the connection before it answered/],
  ["speaks HTTP", (forwarder) => forwarder.write("HTTP/1.1 400 Bad Request\r\n".repeat(9)), /cannot read what/],
  ["sends half a Data", (forwarder) => forwarder.write(tlv(6, Uint8Array.of(7, 9))), /cannot read what/],
  ["sends an endless packet", (forwarder) => forwarder.write(Uint8Array.of(6, 254, 1, 0, 0, 0)), /too large/],
])("a forwarder that %s fails this request and the next at once", async (_, misbehave, message) => {
  const { link, forwarder } = await linked();
  const answer = link.ask(new Interest("/a"));
  misbehave(forwarder);
  await expect(answer).rejects.toThrow(message);
  await expect(link.ask(new Interest("/b"))).rejects.toThrow(message);
});

test("UDP is refused, since no forwarder takes commands there", async () => {
  await expect(ManagementLink.open("udp://127.0.0.1:6363")).rejects.toThrow(/only over a Unix socket or loopback TCP/);
});
