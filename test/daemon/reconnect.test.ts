import { once } from "node:events";
import { createServer } from "node:net";
import { ControlResponse } from "@ndn/nfdmgmt";
import { expect, onTestFinished, test } from "vitest";
import { Connection } from "../../src/client/connection.ts";
import { parseName } from "../../src/client/names.ts";
import { register } from "../../src/client/register.ts";
import { data, encode, parse } from "../support/packets.ts";
import { daemon, scratch, until } from "../support/processes.ts";

test("a tool says that its forwarder has gone and come back, and its prefix is there again", async () => {
  const file = scratch();
  const first = await daemon({}, { file });
  const server = first.tool("ping", "--serve", "/a");
  await server.printed("Answering");
  await first.running.stop("SIGKILL");
  await server.printed("Lost the forwarder");
  const second = await daemon({}, { file });
  await server.printed("Registered /a/ping again");
  await second.ok("ping", "--count", "1", "/a");
  await second.running.stop();
  await until(() => expect(server.stderr.match(/^\w+/gm)).toEqual(["Lost", "Reconnected", "Registered", "Lost"]));
  expect((await server.stop()).status).toBe(0);
});

test("a registration that the returning forwarder refuses is reported once, and tried again with a new command", async () => {
  const [statuses, names, lines, path] = [[200, 403, 403, 200], new Set(), [], scratch()("socket")];
  const forwarder = createServer((socket) =>
    socket.on("data", (frame) => {
      const { uri } = parse(frame);
      socket.write(data(uri, { content: encode(new ControlResponse(statuses[names.size], "text")) }));
      if (names.add(uri).size === 1) socket.end();
    }),
  );
  onTestFinished(() => forwarder.close());
  await once(forwarder.listen(path), "listening");
  const connection = await Connection.open(`unix://${path}`, { report: (line) => lines.push(line) });
  onTestFinished(() => connection.close());
  await register(connection, parseName("/a"));
  await until(() =>
    expect(lines.map((line) => line.split(" ")[0])).toEqual(["Lost", "Reconnected", "Cannot", "Registered"]),
  );
  expect(names.size).toBe(4);
});
