// How a tool finds its forwarder.
import { existsSync } from "node:fs";
import { homedir } from "node:os";
import { join } from "node:path";
import { causeOf, InputError } from "../input/errors.ts";
import { readBytes } from "../input/text.ts";
import { type Endpoint, type FaceUri, parseFaceUri, resolveEndpoint } from "../net/address.ts";
import { isPrivate, privateSocket, SYSTEM_SOCKET } from "../net/default-socket.ts";

export type Location = { protocol: "unix"; path: string } | ({ protocol: "tcp" | "udp" } & Endpoint);

/** Where the forwarder may be, in the order that ndn-cxx would look, and then a user's private Weir. */
async function candidates(): Promise<string[]> {
  if (process.env.NDN_CLIENT_TRANSPORT) return [process.env.NDN_CLIENT_TRANSPORT];
  const clientConf = await readBytes(join(homedir(), ".ndn", "client.conf")).then(String, () => "");
  const configured = /^\s*transport\s*=\s*(\S+)/m.exec(clientConf)?.[1];
  if (configured) return [configured];
  const own = existsSync(privateSocket()) && isPrivate(privateSocket());
  return [...(own ? [privateSocket()] : []), SYSTEM_SOCKET].map((path) => `unix://${path}`);
}

/** Fills in the defaults, and looks the host's name up. */
export async function locationOf(uri: FaceUri): Promise<Location> {
  if (uri.protocol === "unix") return { protocol: "unix", path: uri.path || SYSTEM_SOCKET };
  if (uri.protocol !== "udp" && uri.protocol !== "tcp") throw new Error("the tools speak unix://, tcp:// and udp://");
  const { address, port } = await resolveEndpoint({ ...uri, host: uri.host || "localhost" });
  return { protocol: uri.protocol, address, port };
}

/** Tries `connect` with the given URI, or else with each place where the forwarder may be. */
export async function reachForwarder<T>(
  given: string | undefined,
  connect: (text: string, uri: FaceUri) => Promise<T>,
): Promise<T> {
  let failure = "";
  for (const text of given ? [given] : await candidates()) {
    let uri: FaceUri;
    try {
      uri = parseFaceUri(text);
    } catch (error) {
      throw new InputError(`NDN_CLIENT_TRANSPORT or client.conf: ${causeOf(error)}`);
    }
    try {
      return await connect(text, uri);
    } catch (error) {
      failure = `cannot reach a forwarder at ${text}: ${causeOf(error)}`;
    }
  }
  throw new Error(`${failure}\nStart one with "weir run", or set NDN_CLIENT_TRANSPORT.`);
}
