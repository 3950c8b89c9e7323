import { stat } from "node:fs/promises";
import type { Name } from "@ndn/packet";
import { withConnection } from "../client/connection.ts";
import { discover, download, type Progress } from "../client/get.ts";
import { parseName, showName } from "../client/names.ts";
import { openInput, put } from "../client/put.ts";
import { putTree } from "../client/put-tree.ts";
import { InputError } from "../input/errors.ts";
import { formatDuration, formatRate, formatSize } from "../input/units.ts";
import { openDestination } from "./destination.ts";
import { interrupted, note, ProgressLine, print } from "./output.ts";

interface PutFlags {
  size: number;
  freshness: number;
  quiet?: boolean;
}

function putDirectory(name: Name, directory: string, options: PutFlags): Promise<void> {
  return withConnection(async (connection) => {
    await putTree(connection, name, directory, {
      segmentSize: options.size,
      freshness: Math.ceil(options.freshness),
      note,
    });
    const stopped = interrupted();
    if (!options.quiet)
      print(`Serving ${showName(name)}: the files under ${directory}, except dot files and links that lead outside it`);
    await stopped;
  });
}

export async function putFile(uri: string, path: string | undefined, options: PutFlags): Promise<void> {
  const name = parseName(uri);
  if (name.length === 0) throw new InputError("the name needs at least one component, as in /example/file");
  if (path !== undefined && (await stat(path).catch(() => undefined))?.isDirectory())
    return putDirectory(name, path, options);
  if (path === undefined && process.stdin.isTTY) note("Reading standard input; end it with Ctrl-D.");
  const file = await openInput(path);
  await withConnection(async (connection) => {
    let onChanged = (): void => {};
    const changed = new Promise<never>((_, reject) => {
      onChanged = () => reject(new Error(`${path} has changed; put it again, as a new version`));
    });
    const served = await put(connection, name, file, {
      segmentSize: options.size,
      freshness: Math.ceil(options.freshness),
      onChanged,
    });
    const stopped = interrupted();
    if (!options.quiet)
      print(
        `Serving ${showName(served.name)}: ${formatSize(served.size)} in ${served.segments} segment${served.segments === 1 ? "" : "s"}`,
      );
    await Promise.race([stopped, changed]);
  });
}

export async function getFile(
  uri: string,
  options: { output?: string; discovery: boolean; timeout: number; quiet?: boolean },
): Promise<void> {
  const given = parseName(uri);
  const write = await openDestination(options.output);
  await withConnection(async (connection) => {
    const name = options.discovery ? await discover(connection, given, options.timeout) : given;
    const startedAt = performance.now();
    const line = new ProgressLine(!options.quiet && !(options.output === undefined && process.stdout.isTTY));
    let received = 0;
    const speed = (): string => formatRate((8000 * received) / (performance.now() - startedAt));
    function onProgress({ bytes, total }: Progress): void {
      received = bytes;
      line.update(total && bytes / total, () => `${formatSize(bytes)}  ${speed()}`);
    }
    await write(download(connection, name, options.timeout, onProgress)).finally(() => line.clear());
    if (!options.quiet)
      note(
        `Fetched ${showName(name)}: ${formatSize(received)} in ${formatDuration(performance.now() - startedAt)}, ${speed()}`,
      );
  });
}
