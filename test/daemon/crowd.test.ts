// With the addon, connections beyond the first few are read in batches, by other code than Node's.
import { once } from "node:events";
import { connect } from "node:net";
import { expect, onTestFinished, test } from "vitest";
import { StreamReader } from "../../src/wire/stream-reader.ts";
import { interest, parse } from "../support/packets.ts";
import { daemon, until } from "../support/processes.ts";

test("each of many connections is answered, and loses its face however it ends", async () => {
  const router = await daemon();
  const port = Number(new URL(router.tcp).port);
  const clients = [];
  for (let id = 0; id < 40; id++) {
    const [socket, heard] = [connect({ host: "127.0.0.1", port, noDelay: true }).on("error", () => {}), []];
    const reader = new StreamReader((bytes, start, end) => heard.push(parse(bytes.subarray(start, end)).uri));
    onTestFinished(() => socket.destroy());
    socket.on("data", (bytes) => reader.push(bytes, bytes.length));
    await once(socket, "connect");
    // With no route, each comes back as a Nack. The last client sends more than one read takes.
    const uris = Array.from({ length: id === 39 ? 100 : 2 }, (_, number) => `/${id}/${number}/${"x".repeat(4000)}`);
    clients.push({ socket, heard, uris, wire: Buffer.concat(uris.map((uri) => interest(uri))) });
  }
  for (const { socket, wire } of clients) socket.write(wire.subarray(0, 5000));
  await until(() => expect(clients.every(({ heard }) => heard.length === 1)).toBe(true));
  for (const { socket, wire } of clients) socket.write(wire.subarray(5000));
  await until(() => expect(clients.every(({ heard, uris }) => heard.join() === uris.join())).toBe(true));

  const endings = [
    (socket) => socket.end(),
    (socket) => socket.resetAndDestroy(),
    (socket) => socket.write("\x06\xff12345678", "latin1"),
  ];
  for (const [id, { socket }] of clients.slice(0, -1).entries()) endings[id % 3](socket);
  await until(async () =>
    expect((await router.status()).faces.filter(({ remoteUri }) => remoteUri.startsWith("tcp"))).toHaveLength(1),
  );
});
