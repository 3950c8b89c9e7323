// Applications and faulty links for tests on real daemons.
import { createSocket } from "node:dgram";
import { once } from "node:events";
import { connect } from "node:net";
import { expect, onTestFinished } from "vitest";
import { StreamReader } from "../../src/wire/stream-reader.ts";
import { data, interest, lp, nameOf, parse, splitFrame, tlv } from "./packets.ts";

export async function application({ socket: path }, onPacket) {
  const socket = connect(path);
  onTestFinished(() => socket.destroy());
  const reader = new StreamReader((bytes, start, end) =>
    onPacket(parse(Buffer.from(bytes.subarray(start, end))), socket),
  );
  socket.on("data", (bytes) => reader.push(bytes, bytes.length)).on("error", () => {});
  await once(socket, "connect");
  return socket;
}

/** Answers with what `make` gives. Returns the list of names asked for, which grows. */
export async function produceAt(daemon, prefix, make = (uri) => data(uri)) {
  const asked = [];
  const socket = await application(daemon, ({ kind, uri }) => {
    const wire = kind === "Interest" && asked.push(uri) && make(uri);
    if (wire) socket.write(wire);
    if (kind === "Data") socket.emit("registered");
  });
  socket.write(
    interest(`/localhost/nfd/rib/register/${tlv(104, nameOf(prefix)).toString("hex").replace(/../g, "%$&")}`),
  );
  await once(socket, "registered");
  return asked;
}

/** Returns a function that asks for a name until it comes, and checks its bytes. */
export async function consumerAt(daemon, make = (uri) => data(uri), retry = 1000) {
  const socket = await application(daemon, ({ kind, uri, wire }) => kind === "Data" && socket.emit(uri, wire));
  return async (uri) => {
    const timer = setInterval(() => socket.write(interest(uri)), retry);
    socket.write(interest(uri));
    const [wire] = await once(socket, uri, { signal: AbortSignal.timeout(30_000) }).finally(() => clearInterval(timer));
    expect(wire.equals(make(uri))).toBe(true);
  };
}

export function withoutHints(frame) {
  const { fields, payload } = splitFrame(frame);
  const { 952: _, ...rest } = fields;
  return lp(payload, rest);
}

/** A UDP link to a listener. Returns the URI to use in its place. `tamper` may change or drop frames. */
export async function relay(uri, { delay = 0, tamper = (frame) => frame } = {}) {
  const socket = createSocket("udp4");
  const far = Number(uri.split(":").at(-1));
  let [near, open] = [undefined, true];
  onTestFinished(() => {
    open = false;
    socket.close();
  });
  socket.on("message", (received, { port }) => {
    if (port !== far) near = port;
    const [frame, to] = [tamper(received), port === far ? near : far];
    const send = () => open && frame && to && socket.send(frame, to, "127.0.0.1");
    if (delay > 0) setTimeout(send, delay);
    else send();
  });
  await once(socket.bind(0, "127.0.0.1"), "listening");
  return `udp://127.0.0.1:${socket.address().port}`;
}
