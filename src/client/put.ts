import { createWriteStream } from "node:fs";
import { type FileHandle, open } from "node:fs/promises";
import { tmpdir } from "node:os";

import type { Readable } from "node:stream";
import { pipeline } from "node:stream/promises";
import { produce } from "@ndn/endpoint";
import { Version } from "@ndn/naming-convention2";
import { digestSigning, type Name } from "@ndn/packet";
import { MetadataKeyword } from "@ndn/rdr";
import { type ChunkSource, serve } from "@ndn/segmented-object";
import { causeOf, InputError } from "../input/errors.ts";
import { scratchPath } from "../util/scratch.ts";
import { MAX_PACKET_SIZE } from "../wire/tlv.ts";
import type { Connection } from "./connection.ts";
import { metadataPacket } from "./metadata.ts";
import { register } from "./register.ts";

/** A segment's fields other than its versioned name and content, with room for a PIT token. */
const SEGMENT_OVERHEAD_BYTES = 140;

export function checkSegmentSize(versioned: Name, segmentSize: number): void {
  const room = MAX_PACKET_SIZE - SEGMENT_OVERHEAD_BYTES - versioned.value.length;
  if (segmentSize > room)
    throw new InputError(`with this name a segment holds at most ${Math.max(0, room)} bytes; lower --size`);
}

/** Copies a stream to a file that has no name, so that it can be read at any offset and needs no clearing up. */
async function spool(input: Readable): Promise<FileHandle> {
  const { path, discard } = scratchPath(tmpdir(), "put");
  const file = await open(path, "wx+", 0o600).finally(discard);
  await pipeline(input, createWriteStream("", { fd: file.fd, autoClose: false }));
  return file;
}

/** Standard input, if there is no path. */
export async function openInput(path: string | undefined): Promise<FileHandle> {
  if (path === undefined || path === "-") return spool(process.stdin);
  try {
    const file = await open(path);
    return (await file.stat()).isFile() ? file : await spool(file.createReadStream());
  } catch (error) {
    throw new InputError(`cannot read ${path}: ${causeOf(error)}`);
  }
}

export interface PutOptions {
  readonly segmentSize: number;
  /** Milliseconds. */
  readonly freshness: number;
  /** The file no longer has the content that its version stands for. */
  onChanged(): void;
}

/** Serves a file as `<name>/v=<time>/seg=<n>`, with metadata for version discovery, as ndnputchunks does. */
export async function put(connection: Connection, name: Name, file: FileHandle, options: PutOptions) {
  const versioned = name.get(-1)?.is(Version) ? name : name.append(Version, Date.now());
  const prefix = versioned.getPrefix(-1);
  const { segmentSize } = options;
  checkSegmentSize(versioned, segmentSize);
  const { size, mtimeMs } = await file.stat();
  const final = Math.max(0, Math.ceil(size / segmentSize) - 1);

  const source: ChunkSource = {
    async getChunk(i) {
      if (i > final) return undefined;
      const payload = Buffer.alloc(Math.min(segmentSize, size - i * segmentSize));
      await file.read(payload, 0, payload.length, i * segmentSize);
      const now = await file.stat();
      if (now.size === size && now.mtimeMs === mtimeMs) return { i, final, payload };
      options.onChanged();
      return undefined;
    },
    async *listChunks() {
      for (let i = 0; i <= final; i++) yield (await this.getChunk!(i))!;
    },
  };
  const pOpts = { fw: connection.fw, announcement: false, dataSigner: digestSigning };
  serve(versioned, source, { pOpts, producerPrefix: prefix, freshnessPeriod: options.freshness });
  produce(prefix.append(MetadataKeyword), async () => metadataPacket(prefix, versioned), pOpts);
  await register(connection, prefix);
  return { name: versioned, size, segments: final + 1 };
}
