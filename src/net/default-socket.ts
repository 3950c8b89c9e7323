import { accessSync, constants, mkdirSync } from "node:fs";
import { tmpdir } from "node:os";
import { dirname, join } from "node:path";
import { statsAt } from "./stale-socket.ts";

/** Where NDN applications look for their forwarder. */
export const SYSTEM_SOCKET = process.platform === "darwin" ? "/var/run/nfd/nfd.sock" : "/run/nfd/nfd.sock";

/** Where a user who may not write to the system's place gets theirs. */
export function privateSocket(): string {
  return join(tmpdir(), `weir-${process.getuid?.() ?? 0}`, "weir.sock");
}

/** Anyone can create the directory first, and would then receive this user's traffic. */
export function isPrivate(socket: string): boolean {
  const stats = statsAt(dirname(socket));
  return !!stats?.isDirectory() && stats.uid === process.getuid?.() && (stats.mode & 0o077) === 0;
}

export function chooseDefaultSocket(): string {
  try {
    mkdirSync(dirname(SYSTEM_SOCKET), { recursive: true });
    accessSync(dirname(SYSTEM_SOCKET), constants.W_OK);
    return SYSTEM_SOCKET;
  } catch {
    const socket = privateSocket();
    mkdirSync(dirname(socket), { recursive: true, mode: 0o700 });
    if (isPrivate(socket)) return socket;
    throw new Error(`${dirname(socket)} belongs to someone else or is open to others`);
  }
}
