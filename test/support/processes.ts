import { spawn } from "node:child_process";
import { once } from "node:events";
import { accessSync, constants, mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { delimiter, join } from "node:path";
import { fileURLToPath } from "node:url";
import { expect, onTestFinished, vi } from "vitest";
import { stringify } from "yaml";

export const ROOT = fileURLToPath(new URL("../..", import.meta.url));
export const WEIR = [process.execPath, join(ROOT, "dist/cli/weir.js")];

export const until = (check, timeout = 20_000) => vi.waitFor(check, { timeout, interval: 20 });

export function onPath(...programs) {
  return programs.every((program) =>
    process.env.PATH.split(delimiter).some((directory) => {
      try {
        accessSync(join(directory, program), constants.X_OK);
        return true;
      } catch {
        return false;
      }
    }),
  );
}

/** A directory that goes when the test ends. Returns a function that gives, and can write, a file in it. */
export function scratch() {
  const directory = mkdtempSync(join(tmpdir(), "weir-test-"));
  onTestFinished(() => rmSync(directory, { recursive: true, force: true }));
  return (name = "", content = undefined) => {
    const path = join(directory, name);
    if (content !== undefined) writeFileSync(path, content);
    return path;
  };
}

/** A process that is killed, if need be, when the test ends. */
export function start([program, ...words], { env, input, cwd } = {}) {
  const child = spawn(program, words, { env: { ...process.env, ...env }, cwd });
  const chunks = [];
  const running = {
    child,
    stderr: "",
    get bytes() {
      return Buffer.concat(chunks);
    },
    get stdout() {
      return running.bytes.toString();
    },
    ended: once(child, "close").then(([status, signal]) => Object.assign(running, { status: status ?? signal })),
    printed: (text, timeout) => until(() => expect(running.stdout + running.stderr).toMatch(text), timeout),
    stop(signal = "SIGTERM") {
      child.kill(signal);
      return running.ended;
    },
  };
  child.stdout.on("data", (chunk) => chunks.push(chunk));
  child.stderr.on("data", (chunk) => {
    running.stderr += chunk;
  });
  child.stdin.on("error", () => {});
  if (input !== "open") child.stdin.end(input);
  onTestFinished(() => void child.kill("SIGKILL"));
  return running;
}

export const weir = (words, options) => start([...WEIR, ...words], options).ended;

export async function succeed(running) {
  const result = await (running.ended ?? running);
  expect(result.status, result.stderr).toBe(0);
  return result;
}

/** Keeps ndn-cxx programs out of the user's home, and from fighting over one key database. */
export const NO_KEYCHAIN = { NDN_CLIENT_PIB: "pib-memory:", NDN_CLIENT_TPM: "tpm-memory:" };

/** The tools, pointed at one forwarder's socket. */
export function toolsAt(socket) {
  const options = { env: { NDN_CLIENT_TRANSPORT: `unix://${socket}`, ...NO_KEYCHAIN } };
  const tools = {
    socket,
    spawn: (command, extra) => start(command, { ...options, ...extra }),
    tool: (...words) => tools.spawn([...WEIR, ...words]),
    ok: (...words) => succeed(tools.tool(...words)),
    status: async () => JSON.parse((await tools.ok("status", "--json")).stdout),
    async put(...words) {
      const server = tools.tool("put", ...words);
      await server.printed("Serving");
      return server;
    },
  };
  return tools;
}

/** `weir run`, by default on free loopback ports. `wrap` goes before the command, as `nsenter` must. */
export async function daemon(settings = {}, { wrap = [], flags = [], file = scratch(), env } = {}) {
  const socket = file("weir.sock");
  const text = (own) =>
    stringify({ ...own, listen: [`unix://${socket}`, ...(own.listen ?? ["udp://127.0.0.1:0", "tcp://127.0.0.1:0"])] });
  const config = file("weir.yaml", text(settings));
  const running = start([...wrap, ...WEIR, "run", "--config", config, ...flags], { env });
  await running.printed('"msg":"ready"');
  const log = () =>
    running.stderr
      .split("\n")
      .slice(0, -1)
      .filter((line) => line.startsWith("{"))
      .map((line) => JSON.parse(line));
  const listening = (scheme) => log().find(({ msg, uri }) => msg === "listening" && uri.startsWith(scheme))?.uri;
  return {
    ...toolsAt(socket),
    running,
    file,
    log,
    listening,
    udp: listening("udp"),
    tcp: listening("tcp"),
    /** Takes settings or the file's text, and returns the log record of the outcome. */
    async reload(next) {
      const outcomes = () => log().filter(({ msg }) => /reload/.test(msg));
      const before = outcomes().length;
      writeFileSync(config, typeof next === "string" ? next : text(next));
      running.child.kill("SIGHUP");
      await until(() => expect(outcomes().length).toBe(before + 1));
      return outcomes().at(-1);
    },
  };
}

/** Settings for a daemon whose default route leads to this URI. */
export function below(uri, peer = {}) {
  return { peers: [{ name: "up", uri, ...peer }], routes: [{ prefix: "/", via: "up" }] };
}
