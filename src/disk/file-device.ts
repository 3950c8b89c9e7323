import { constants } from "node:fs";
import { access, chmod, type FileHandle, mkdir, open, readdir, stat, statfs, unlink } from "node:fs/promises";
import { dirname, join } from "node:path";
import { LRUCache } from "lru-cache";
import {
  type DiskDevice,
  type Done,
  type Extent,
  type Inventory,
  PARTS,
  type Part,
} from "../cache/disk-tier/device.ts";
import { causeOf } from "../input/errors.ts";
import { codeOf } from "../util/files.ts";
import { type DirectoryLock, lockDirectory } from "./directory-lock.ts";
import { FileReader } from "./file-reader.ts";
import { fileName, HEADER, openOwn, parseFileName, StrangeFile } from "./segment-file.ts";

/** What was written is forced to the disk, and the directory is looked at, this often. */
const SYNC_INTERVAL_MS = 1000;
const CHECK_EVERY_SYNCS = 3;
const MAX_OPEN_FILES = 64;
/** No segment is begun on a file system with less than this left, or a twentieth of it, so that others can still write. */
const RESERVE_BYTES = 256e6;
/** Node has a pool of threads for files and name look-ups. Stalled disks must leave one, or a reload would hang. */
const MAX_OPERATIONS = Math.max(1, (Number(process.env.UV_THREADPOOL_SIZE) || 4) - 1);
/** New segments are numbered on from a stranger's file only below this, or the numbers could run out. */
const MAX_STRANGE_ID = 1e9;

let operations = 0;
const waiting: Array<() => void> = [];

async function inThread<T>(operation: () => Promise<T>): Promise<T> {
  if (operations < MAX_OPERATIONS) operations++;
  else await new Promise<void>((resolve) => waiting.push(resolve));
  try {
    return await operation();
  } finally {
    const next = waiting.shift();
    if (next) next();
    else operations--;
  }
}

function settle<T>(promise: Promise<T>, done: Done<T>): void {
  promise.then((result) => done(undefined, result), done);
}

async function writeFully(handle: FileHandle, bytes: Buffer, position: number): Promise<void> {
  for (let at = 0; at < bytes.length; )
    at += (await handle.write(bytes, at, bytes.length - at, position + at)).bytesWritten;
}

/** The file system that a path is on, or would be made on. */
async function deviceOf(path: string): Promise<number> {
  return stat(path).then(
    ({ dev }) => dev,
    (error) => (path === dirname(path) ? Promise.reject(error) : deviceOf(dirname(path))),
  );
}

/** A disk tier's directory. It changes only the files whose name and header show them to be its own. */
export class FileDevice implements DiskDevice {
  hasMadeDirectory = false;
  private lock: DirectoryLock | undefined;
  /** The file system that the directory was last on. */
  private dev: number | undefined;
  private readonly files = new Set<string>();
  private readonly reading = new LRUCache<string, FileReader>({
    max: MAX_OPEN_FILES,
    dispose: (reader) => void inThread(() => reader.close()),
  });
  /** The files that have been written to since the last sync. */
  private writing = new Map<string, FileHandle>();
  private isDirectoryDirty = false;
  private syncError: Error | undefined;
  /** All that changes files takes turns. */
  private turn: Promise<unknown> = Promise.resolve();
  private syncing: Promise<void> | undefined;
  private timer: NodeJS.Timeout | undefined;
  private isClosed = false;

  constructor(readonly path: string) {}

  /** Makes the directory and locks it. Rejects with a DirectoryInUse if another Weir has it. */
  claim(): Promise<void> {
    return this.inTurn(() => this.ensureLock());
  }

  open(done: Done<Inventory>, onLost: (error: Error) => void): void {
    const opened = this.inTurn(async () => {
      clearInterval(this.timer);
      this.reading.clear();
      await this.flushFiles(this.takeWritten());
      if (this.lock && !(await this.isInPlace())) await this.releaseLock();
      await this.ensureLock();
      const inventory = await this.takeInventory();
      this.watch(onLost);
      return inventory;
    });
    settle(opened, done);
  }

  read({ id, part, offset }: Extent, into: Buffer, done: Done<number>): void {
    const name = fileName(id, part);
    const read = inThread(async () => {
      if (!this.files.has(name)) return 0;
      // A journal is read once and whole, which the kernel's read-ahead suits.
      const reader = this.reading.get(name) ?? new FileReader(join(this.path, name), part === "packets");
      if (!this.reading.has(name)) this.reading.set(name, reader);
      try {
        return await reader.read(into, HEADER.length + offset);
      } catch (error) {
        this.reading.delete(name);
        throw error;
      }
    });
    settle(read, done);
  }

  write({ id, part, offset }: Extent, bytes: Buffer, done: Done<void>): void {
    const written = this.inTurn(async () => {
      const { syncError } = this;
      this.syncError = undefined;
      if (syncError) throw syncError;
      await writeFully(await this.openForWriting(fileName(id, part), offset === 0), bytes, HEADER.length + offset);
    });
    settle(written, done);
  }

  remove(id: number, done: Done<void>): void {
    // The journal goes first: packets without it are never served.
    const removed = this.inTurn(async () => {
      for (const part of PARTS.toReversed()) await this.removeFile(fileName(id, part));
    });
    settle(removed, done);
  }

  /** Forces all that was written to the disk, and lets go of the directory. */
  async close(): Promise<void> {
    this.isClosed = true;
    await this.syncing;
    await this.turn;
    clearInterval(this.timer);
    await inThread(() => this.flushFiles(this.takeWritten()));
    this.files.clear();
    this.reading.clear();
    await this.releaseLock();
  }

  private inTurn<T>(operation: () => Promise<T>): Promise<T> {
    if (this.isClosed) return Promise.reject(new Error("the disk cache is closed"));
    const result = this.turn.then(() => inThread(operation));
    this.turn = result.catch(() => {});
    return result;
  }

  private async ensureLock(): Promise<void> {
    if (this.lock) return;
    // Under the mount point of a disk that has gone lies another disk, often a small one, which must not be filled.
    if (this.dev !== undefined && (await deviceOf(this.path)) !== this.dev) {
      const names = await readdir(this.path).catch(() => []);
      if (!names.some(parseFileName)) throw new Error("its file system is no longer mounted");
    }
    const made = await mkdir(this.path, { recursive: true }).catch((error) => {
      throw codeOf(error) === "EEXIST" ? new Error("it is not a directory") : error;
    });
    this.hasMadeDirectory = made !== undefined;
    // FAT has no modes.
    if (made) await chmod(this.path, 0o700).catch(() => {});
    this.lock = await lockDirectory(this.path);
    this.dev = this.lock.dev;
  }

  private async releaseLock(): Promise<void> {
    await this.lock?.release();
    this.lock = undefined;
  }

  private async isInPlace(): Promise<boolean> {
    const found = await stat(this.path).catch(() => undefined);
    return found !== undefined && found.dev === this.lock?.dev && found.ino === this.lock.ino;
  }

  private async takeInventory(): Promise<Inventory> {
    const segments = new Map<number, { id: number; bytes: Record<Part, number>; ageMs: number; isDamaged?: boolean }>();
    const strangers: string[] = [];
    let nextId = 1;
    this.files.clear();
    for (const name of (await readdir(this.path)).sort()) {
      const { id, part } = parseFileName(name) ?? {};
      if (id === undefined || !part) continue;
      if (id < MAX_STRANGE_ID) nextId = id + 1;
      const path = join(this.path, name);
      try {
        const { handle, length, modifiedAt, isHeaderDamaged } = await openOwn(path, constants.O_RDONLY);
        await handle.close();
        const segment = segments.get(id) ?? { id, bytes: { packets: 0, names: 0 }, ageMs: 0 };
        segment.bytes[part] = length;
        segment.isDamaged ||= isHeaderDamaged;
        if (part === "packets") segment.ageMs = Math.max(0, Date.now() - modifiedAt);
        segments.set(id, segment);
        this.files.add(name);
        nextId = id + 1;
      } catch (error) {
        strangers.push(error instanceof StrangeFile ? error.message : `${path}: ${causeOf(error)}`);
      }
    }
    const writeError = await access(this.path, constants.W_OK).catch((error) => error);
    return { segments: [...segments.values()], nextId, strangers, writeError };
  }

  private async openForWriting(name: string, isNew: boolean): Promise<FileHandle> {
    const path = join(this.path, name);
    let handle = this.writing.get(name);
    if (handle) return handle;
    if (this.writing.size >= MAX_OPEN_FILES) await this.flushFiles(this.takeWritten());
    if (isNew) {
      if (!(await this.isInPlace())) throw new Error("its directory has gone");
      const { bavail, blocks, bsize } = await statfs(this.path);
      if (bavail * bsize < Math.min(RESERVE_BYTES, (blocks * bsize) / 20))
        throw Object.assign(new Error("the disk is full"), { code: "ENOSPC" });
      handle = await open(path, "wx", 0o600);
      this.files.add(name);
      this.isDirectoryDirty = true;
    } else {
      ({ handle } = await openOwn(path, constants.O_RDWR));
    }
    this.writing.set(name, handle);
    if (isNew) await writeFully(handle, HEADER, 0);
    return handle;
  }

  private async removeFile(name: string): Promise<void> {
    if (!this.files.has(name)) return;
    const path = join(this.path, name);
    this.reading.delete(name);
    await this.writing.get(name)?.close();
    this.writing.delete(name);
    try {
      // It may have been replaced since it was written.
      await (await openOwn(path, constants.O_RDONLY)).handle.close();
      await unlink(path);
    } catch (error) {
      if (!(error instanceof StrangeFile) && codeOf(error) !== "ENOENT") throw error;
    }
    this.files.delete(name);
    this.isDirectoryDirty = true;
  }

  private takeWritten(): FileHandle[] {
    const handles = [...this.writing.values()];
    this.writing = new Map();
    return handles;
  }

  private async flushFiles(handles: readonly FileHandle[]): Promise<void> {
    const wasDirty = this.isDirectoryDirty;
    this.isDirectoryDirty = false;
    for (const handle of handles) {
      await handle.datasync().catch((error) => {
        this.syncError = error;
      });
      await handle.close().catch(() => {});
    }
    if (wasDirty) await this.lock?.sync();
  }

  /** Writes go on while earlier ones are being synced. */
  private watch(onLost: (error: Error) => void): void {
    let rounds = 0;
    const round = async (): Promise<void> => {
      const handles = await this.inTurn(async () => this.takeWritten());
      await inThread(() => this.flushFiles(handles));
      const loss = ++rounds % CHECK_EVERY_SYNCS === 0 ? await this.inTurn(() => this.findLoss()) : undefined;
      if (loss) onLost(loss);
    };
    this.timer = setInterval(() => {
      this.syncing ??= round()
        .catch(() => {})
        .then(() => {
          this.syncing = undefined;
        });
    }, SYNC_INTERVAL_MS).unref();
  }

  /** An open file stays readable after it has been deleted or its disk detached, so only looking shows that. */
  private async findLoss(): Promise<Error | undefined> {
    if (!(await this.isInPlace())) return new Error("its directory has gone");
    try {
      const present = new Set(await readdir(this.path));
      const missing = [...this.files].find((name) => !present.has(name));
      return missing ? new Error(`${missing} has been removed`) : undefined;
    } catch (error) {
      return error as Error;
    }
  }
}
