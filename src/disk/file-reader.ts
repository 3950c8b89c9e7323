// Reads that bypass the kernel's page cache. A block is seldom read twice, since its packets go to the memory cache.
// Caching it would cost the kernel memory and time, and read-ahead would fetch parts of other films with it.
import { constants } from "node:fs";
import { type FileHandle, open } from "node:fs/promises";
import { MAX_BLOCK_BYTES } from "../cache/disk-tier/format.ts";
import { codeOf } from "../util/files.ts";
import { SAFELY } from "./segment-file.ts";

/** A direct read must start and end on a multiple of the disk's sector, and so must its memory. */
const SECTOR_BYTES = 4096;
const ROOM_BYTES = MAX_BLOCK_BYTES + 2 * SECTOR_BYTES;

/** No more than there have been reads at once. */
const spare: Buffer[] = [];

/** V8 takes a buffer that may be resized from the system in whole pages. No other kind is sure to be aligned. */
function alignedBuffer(length: number): Buffer {
  return Buffer.from(Reflect.construct(ArrayBuffer, [length, { maxByteLength: length }]), 0, length);
}

/** Opens its file at the first read. Where the system refuses direct reads, it goes through the page cache. */
export class FileReader {
  private handle: Promise<FileHandle> | undefined;
  private isClosed = false;

  /** With `isDirect`, no read may be longer than a block. */
  constructor(
    private readonly path: string,
    private isDirect: boolean,
  ) {}

  /** Gives the number of bytes read, which is less than asked for where the file ends. */
  async read(into: Buffer, position: number): Promise<number> {
    const { isDirect } = this;
    this.handle ??= open(this.path, constants.O_RDONLY | SAFELY | (isDirect ? constants.O_DIRECT : 0));
    try {
      const handle = await this.handle;
      if (isDirect) return await readDirectly(handle, into, position);
      return (await handle.read(into, 0, into.length, position)).bytesRead;
    } catch (error) {
      if (!isDirect || codeOf(error) !== "EINVAL" || this.isClosed) throw error;
      if (this.isDirect) void this.closeHandle();
      this.isDirect = false;
      return this.read(into, position);
    }
  }

  /** Waits for the reads that are under way. */
  close(): Promise<void> {
    this.isClosed = true;
    return this.closeHandle();
  }

  private async closeHandle(): Promise<void> {
    const { handle } = this;
    this.handle = undefined;
    await handle?.then((opened) => opened.close()).catch(() => {});
  }
}

async function readDirectly(handle: FileHandle, into: Buffer, position: number): Promise<number> {
  const skipped = position % SECTOR_BYTES;
  const length = Math.ceil((skipped + into.length) / SECTOR_BYTES) * SECTOR_BYTES;
  const room = spare.pop() ?? alignedBuffer(ROOM_BYTES);
  try {
    const { bytesRead } = await handle.read(room, 0, length, position - skipped);
    return room.copy(into, 0, skipped, Math.max(skipped, bytesRead));
  } finally {
    spare.push(room);
  }
}
