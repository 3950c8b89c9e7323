// Serves a tree of files under the names and with the metadata of ndn6-file-server, which NDNts-video's player reads:
//
//   PREFIX/dir/file/32=metadata        names PREFIX/dir/file/v=<modification time in ns>, whose segments are the file
//   PREFIX/dir/32=ls/32=metadata       names the listing: each entry ends in a zero byte, and a folder's in "/" before it
import { isUtf8 } from "node:buffer";
import type { BigIntStats } from "node:fs";
import { constants, open, readdir, realpath, stat } from "node:fs/promises";
import { join, relative, sep } from "node:path";
import { produce } from "@ndn/endpoint";
import { Keyword, Segment, Version } from "@ndn/naming-convention2";
import { type Component, Data, digestSigning, ImplicitDigest, type Interest, type Name, TT } from "@ndn/packet";
import { type Encodable, NNI } from "@ndn/tlv";
import { LRUCache } from "lru-cache";
import { causeOf, InputError } from "../input/errors.ts";
import type { Connection } from "./connection.ts";
import { isMetadata, metadataPacket } from "./metadata.ts";
import { showName } from "./names.ts";
import { checkSegmentSize, type PutOptions } from "./put.ts";
import { register } from "./register.ts";

const LS = Keyword.create("ls");
const FIELD = { segmentSize: 0xf500, size: 0xf502, mode: 0xf504, ctime: 0xf50a, mtime: 0xf50c } as const;
const CONTENT_TYPE_NACK = 3;
/** Interests answered at once, and so files open at once. */
const CONCURRENCY = 16;
const MAX_REMEMBERED_FILES = 20_000;
const MAX_LISTING_CACHE_BYTES = 16 * 2 ** 20;

interface Found {
  readonly path: string;
  readonly stats: BigIntStats;
}

/** Dot files are kept back, since a folder often holds a `.git` or an `.env` that its owner has forgotten. */
const isHidden = (step: string): boolean => step.startsWith(".");

class TreeServer {
  private readonly listings = new LRUCache<string, Buffer>({
    maxSize: MAX_LISTING_CACHE_BYTES,
    sizeCalculation: (bytes, key) => bytes.length + key.length,
  });
  /** For each path and modification time, the time of change that the file had when it was first served. */
  private readonly firstSeen = new LRUCache<string, bigint>({ max: MAX_REMEMBERED_FILES });
  private hasToldOfLongName = false;

  constructor(
    private readonly prefix: Name,
    private readonly root: string,
    private readonly options: Omit<PutOptions, "onChanged"> & { note(text: string): void },
  ) {}

  async answer(interest: Interest): Promise<Data | undefined> {
    const name = interest.name.at(-1).is(ImplicitDigest) ? interest.name.getPrefix(-1) : interest.name;
    let depth = this.prefix.length;
    while (name.get(depth)?.type === TT.GenericNameComponent) depth++;
    const found = await this.find(name.comps.slice(this.prefix.length, depth));
    const isListing = !!name.get(depth)?.equals(LS);
    const [next, segment] = name.comps.slice(depth + Number(isListing));
    const own = name.getPrefix(depth).append(...(found?.stats.isDirectory() ? [LS] : []));
    const versioned =
      found && (!isListing || found.stats.isDirectory()) ? own.append(this.versionOf(found)) : undefined;
    if (isMetadata(next)) {
      if (!versioned || !this.fits(versioned)) return refusal(interest.name);
      return metadataPacket(name.getPrefix(depth + Number(isListing)), versioned, ...this.fieldsOf(found!.stats));
    }
    // A name without a segment is how consumers that know no metadata find the version.
    if (!versioned || !(segment ? versioned.isPrefixOf(name) && segment.is(Segment) : name.isPrefixOf(versioned)))
      return undefined;
    return this.fits(versioned) ? this.segmentOf(found!, versioned, segment?.as(Segment) ?? 0) : undefined;
  }

  /** Undefined for anything but a file or folder whose real place is inside the root. */
  private async find(components: readonly Component[]): Promise<Found | undefined> {
    if (!components.every(({ value }) => isUtf8(value))) return undefined;
    const steps = components.map(({ value }) => Buffer.from(value).toString());
    if (steps.some((step) => step === "" || isHidden(step) || /[/\0]/.test(step) || step.includes(sep)))
      return undefined;
    return this.resolve(join(this.root, ...steps));
  }

  private async resolve(given: string): Promise<Found | undefined> {
    try {
      const path = await realpath(given);
      // A path outside the root starts with "..", which counts as hidden.
      if (relative(this.root, path).split(sep).some(isHidden)) return undefined;
      const stats = await stat(path, { bigint: true });
      return stats.isFile() || stats.isDirectory() ? { path, stats } : undefined;
    } catch {
      return undefined;
    }
  }

  /**
   * The version is the modification time. If a file is replaced by one with the same time, as `cp -p` and reproducible
   * builds can do, the time of that change stands in, or caches would mix the two contents.
   */
  private versionOf({ path, stats: { mtimeNs, ctimeNs } }: Found): Component {
    const key = `${mtimeNs} ${path}`;
    if (!this.firstSeen.has(key)) this.firstSeen.set(key, ctimeNs);
    return Version.create(this.firstSeen.get(key) === ctimeNs && mtimeNs >= 0 ? mtimeNs : ctimeNs);
  }

  private fits(versioned: Name): boolean {
    try {
      checkSegmentSize(versioned, this.options.segmentSize);
      return true;
    } catch (error) {
      if (!this.hasToldOfLongName) this.options.note(`Cannot serve ${showName(versioned)}: ${causeOf(error)}`);
      this.hasToldOfLongName = true;
      return false;
    }
  }

  private lastSegment(size: number): number {
    return Math.max(0, Math.ceil(size / this.options.segmentSize) - 1);
  }

  private fieldsOf(stats: BigIntStats): Encodable[] {
    const number = (type: number, value: bigint | number): Encodable => [type, NNI(value < 0 ? 0 : value)];
    const ofFile: Encodable[] = [
      [TT.FinalBlock, Segment.create(this.lastSegment(Number(stats.size)))],
      number(FIELD.segmentSize, this.options.segmentSize),
      number(FIELD.size, stats.size),
    ];
    const times = [number(FIELD.ctime, stats.ctimeNs), number(FIELD.mtime, stats.mtimeNs)];
    return [...(stats.isFile() ? ofFile : []), number(FIELD.mode, stats.mode), ...times];
  }

  private async segmentOf(found: Found, versioned: Name, index: number): Promise<Data | undefined> {
    const { segmentSize, freshness } = this.options;
    const listing = found.stats.isDirectory() ? await this.listingOf(found) : undefined;
    const size = listing?.length ?? Number(found.stats.size);
    if (index > this.lastSegment(size)) return undefined;
    const [start, end] = [index * segmentSize, Math.min(size, (index + 1) * segmentSize)];
    const content = listing?.subarray(start, end) ?? (await readRange(found, start, end));
    if (!content) return undefined;
    const data = new Data(versioned.append(Segment, index), Data.FreshnessPeriod(freshness), content);
    data.finalBlockId = Segment.create(this.lastSegment(size));
    return data;
  }

  private async listingOf({ path, stats }: Found): Promise<Buffer> {
    const key = `${stats.ctimeNs} ${path}`;
    const known = this.listings.get(key);
    if (known) return known;
    const entries: string[] = [];
    for (const name of (await readdir(path)).sort()) {
      const entry = isHidden(name) ? undefined : await this.resolve(join(path, name));
      if (entry) entries.push(`${name}${entry.stats.isDirectory() ? "/" : ""}\0`);
    }
    const listing = Buffer.from(entries.join(""));
    this.listings.set(key, listing);
    return listing;
  }
}

/** Undefined if the path no longer leads to the file that was found, or that has changed. */
async function readRange({ path, stats }: Found, start: number, end: number): Promise<Buffer | undefined> {
  const file = await open(path, constants.O_RDONLY | constants.O_NOFOLLOW | constants.O_NONBLOCK);
  try {
    const { bytesRead, buffer } = await file.read(Buffer.alloc(end - start), 0, end - start, start);
    const now = await file.stat({ bigint: true });
    const isSame = now.ino === stats.ino && now.ctimeNs === stats.ctimeNs && now.size === stats.size;
    return isSame && bytesRead === buffer.length ? buffer : undefined;
  } finally {
    await file.close();
  }
}

/** The application's own Nack, by which a consumer learns at once that there is no such file. */
function refusal(name: Name): Data {
  return new Data(name, Data.ContentType(CONTENT_TYPE_NACK), Data.FreshnessPeriod(1));
}

export async function putTree(
  connection: Connection,
  prefix: Name,
  directory: string,
  options: ConstructorParameters<typeof TreeServer>[2],
): Promise<void> {
  if (prefix.get(-1)?.is(Version))
    throw new InputError("each file of a folder has its own version, so the name must not end in one");
  checkSegmentSize(prefix.append(LS, Version.create(2n ** 63n)), options.segmentSize);
  const root = await readdir(directory)
    .then(() => realpath(directory))
    .catch((error) => {
      throw new InputError(`cannot read ${directory}: ${causeOf(error)}`);
    });
  const server = new TreeServer(prefix, root, options);
  produce(prefix, (interest) => server.answer(interest), {
    fw: connection.fw,
    announcement: false,
    concurrency: CONCURRENCY,
    dataSigner: digestSigning,
  });
  await register(connection, prefix);
}
