import { chmodSync, lstatSync, mkdirSync } from "node:fs";
import type { Socket } from "node:net";
import { dirname, resolve } from "node:path";
import { adoptEarlySocket } from "../../net/early-socket.ts";
import { removeIfStale, statsAt } from "../../net/stale-socket.ts";
import type { FaceContext, Listener } from "../host.ts";
import { descriptorOf } from "../kernel/addon.ts";
import { faceMaker, listenerOf, openServer } from "./listener.ts";

export async function listenUnix(context: FaceContext, path: string): Promise<Listener> {
  const uri = `unix://${resolve(path)}`;
  // NFD names such a face by its file descriptor.
  const describe = (socket: Socket) => ({ remoteUri: `fd://${descriptorOf(socket)}`, localUri: uri, local: true });
  const accept = faceMaker(context, describe);
  let server = adoptEarlySocket(path, accept);
  if (!server) {
    mkdirSync(dirname(path), { recursive: true });
    await removeIfStale(path);
    // The "./" keeps a name made of digits from being taken for a port.
    server = await openServer({ path: path.includes("/") ? path : `./${path}` }, accept);
    // As with NFD, the directory decides who may connect.
    chmodSync(path, 0o666);
  }
  const listener = listenerOf(context, server, uri);
  const own = lstatSync(path);
  return {
    uri,
    async close() {
      // Closing removes whatever has the path by then, which may be another forwarder's socket.
      if ((statsAt(path) ?? own).ino === own.ino) await listener.close();
      else server.unref();
    },
  };
}
