// What `weir run` does in its first milliseconds, before the bulk of its code is loaded.
import { readFileSync } from "node:fs";
import { parseArgs } from "node:util";
import { isNfdConf } from "../config/nfd/format.ts";
import { type InfoNode, parseInfo } from "../input/info.ts";
import { isPipe } from "../input/text.ts";
import { SYSTEM_SOCKET } from "../net/default-socket.ts";
import { listenEarly } from "../net/early-socket.ts";

const STOP_SIGNALS = ["SIGTERM", "SIGINT"] as const;
const UNIX = "unix://";

function socketInNfdConf(file: string): string | undefined {
  // A pipe can be read only once, and that reading is the daemon's.
  if (isPipe(file)) return undefined;
  const text = readFileSync(file, "utf8");
  if (!isNfdConf(file, text)) return undefined;
  const child = (node: InfoNode | undefined, name: string) => node?.children.findLast(({ key }) => key === name);
  const unix = child(child(parseInfo(text, file), "face_system"), "unix");
  return unix && (child(unix, "path")?.value ?? SYSTEM_SOCKET);
}

/** The Unix socket that these arguments of `weir run` lead to. Undefined if none, or if only a YAML file can tell. */
export function socketOf(args: string[]): string | undefined {
  try {
    const options = { config: { type: "string" }, listen: { type: "string", multiple: true } } as const;
    const { config, listen, help, h } = parseArgs({ args, options, strict: false }).values;
    if (help || h) return undefined;
    if (listen) return (listen as string[]).find((uri) => uri.startsWith(UNIX))?.slice(UNIX.length) || undefined;
    return config === undefined ? SYSTEM_SOCKET : socketInNfdConf(String(config));
  } catch {
    // The daemon reads the same arguments and file, and reports the fault with its place.
    return undefined;
  }
}

export async function startEarly(args: string[]): Promise<void> {
  // Until the daemon has its own handlers, a signal would kill the process and leave the socket file behind.
  for (const signal of STOP_SIGNALS) process.once(signal, () => process.listenerCount(signal) === 0 && process.exit());
  const path = socketOf(args);
  if (path) await listenEarly(path);
}
