import { once } from "node:events";
import { chmod, lstat, mkdir, unlink } from "node:fs/promises";
import { connect, type Socket } from "node:net";
import { dirname, resolve } from "node:path";
import type { Host, Listener } from "./host.ts";
import { acceptStreams } from "./stream-listener.ts";

/** Only a socket that refuses connections is known to be left over. */
async function removeIfStale(path: string): Promise<void> {
  const stats = await lstat(path).catch(() => undefined);
  if (!stats) return;
  if (!stats.isSocket()) throw new Error("a file that is not a socket is in the way");
  const probe = connect(path);
  try {
    await once(probe, "connect");
  } catch (error) {
    if ((error as NodeJS.ErrnoException).code === "ECONNREFUSED") return unlink(path);
    throw error;
  } finally {
    probe.destroy();
  }
  throw new Error("another forwarder is listening there");
}

/** NFD names such a face by its file descriptor, which Node shows only on the socket's handle. */
function descriptorOf(socket: Socket): number {
  return (socket as { _handle?: { fd?: number } })._handle?.fd ?? 0;
}

export async function listenUnix(host: Host, path: string): Promise<Listener> {
  const uri = `unix://${resolve(path)}`;
  await mkdir(dirname(path), { recursive: true });
  await removeIfStale(path);
  // The "./" keeps a name made of digits from being taken for a port.
  const server = await acceptStreams(host, { path: path.includes("/") ? path : `./${path}` }, (socket) => ({
    remoteUri: `fd://${descriptorOf(socket)}`,
    localUri: uri,
    local: true,
  }));
  // As with NFD, the directory decides who may connect.
  await chmod(path, 0o666);
  return { uri, close: async () => void server.close() };
}
