// Runs the command's bundles with V8's code cache, so that a start compiles next to nothing. build.mjs makes the bundles.
import { closeSync, fstatSync, openSync, readFileSync, readSync, renameSync, statSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { pathToFileURL } from "node:url";
import { Script } from "node:vm";
import { importModule } from "../util/import-module.ts";

/** Parts of Node that libraries ask for at their start, and that most commands never use. */
const SELDOM_USED =
  /^(node:)?(child_process|crypto|dgram|dns\/promises|fs\/promises|module|readline|v8|worker_threads|zlib)$/;

/** Stands in for a module until one of its exports is read. */
function lazily(load: () => object): object {
  let exports: object | undefined;
  const loaded = (): object => (exports ??= load());
  return new Proxy(
    {},
    {
      get: (_, key) => Reflect.get(loaded(), key),
      has: (_, key) => key in loaded(),
      ownKeys: () => Reflect.ownKeys(loaded()),
      getOwnPropertyDescriptor(_, key) {
        const descriptor = Reflect.getOwnPropertyDescriptor(loaded(), key);
        return descriptor && { ...descriptor, configurable: true };
      },
    },
  );
}

/** V8 refuses a cache that another version made, but does not look at the processor. */
function cachePathOf(bundle: string): string {
  return `${bundle}.${process.versions.v8}-${process.arch}.cache`;
}

/** Reads a file into `room` if it fits there, and otherwise into new memory. */
function readInto(room: Buffer, path: string): Buffer {
  const descriptor = openSync(path, "r");
  try {
    const { size } = fstatSync(descriptor);
    if (size > room.length) return readFileSync(descriptor);
    if (readSync(descriptor, room, 0, size, 0) !== size) throw new Error(`${path} is cut short`);
    return room.subarray(0, size);
  } finally {
    closeSync(descriptor);
  }
}

/** Source and cache pass through one buffer, since the first use of memory is what a start spends most on. */
function compile(bundle: string): Script {
  const cacheBytes = statSync(cachePathOf(bundle), { throwIfNoEntry: false })?.size ?? 0;
  const room = Buffer.allocUnsafeSlow(Math.max(statSync(bundle).size, cacheBytes));
  // The build makes sure that a bundle is ASCII, since decoding one takes milliseconds.
  const source = readInto(room, bundle).toString("latin1");
  let cachedData: Buffer | undefined;
  try {
    cachedData = readInto(room, cachePathOf(bundle));
  } catch {
    // It is then compiled from its source.
  }
  return new Script(source, { filename: bundle, cachedData });
}

/** Replaces the file in one step, since V8 would not notice that it is cut short. */
function writeCache(bundle: string, script: Script): void {
  const partial = `${cachePathOf(bundle)}.${process.pid}`;
  writeFileSync(partial, script.createCachedData());
  renameSync(partial, cachePathOf(bundle));
}

/** `files` gives the file in `directory` of each bundle. Returns how to run one, which gives its exports. */
export function createLoader(
  directory: string,
  files: Readonly<Record<string, string>>,
  requireFromNode: (id: string) => object,
): (name: string) => object {
  const required = new Map<string, object>([["import-module", { importModule }]]);

  function open(id: string): object {
    if (Object.hasOwn(files, id)) return lazily(() => run(id));
    return SELDOM_USED.test(id) ? lazily(() => requireFromNode(id)) : requireFromNode(id);
  }

  function requireOnce(id: string): object {
    if (!required.has(id)) required.set(id, open(id));
    return required.get(id)!;
  }

  function run(name: string): object {
    const filename = join(directory, files[name]!);
    const script = compile(filename);
    // At the exit, so that the cache holds every function that the command has called.
    if (process.env.WEIR_WRITE_CODE_CACHE) process.once("exit", () => writeCache(filename, script));
    const module = { exports: {} };
    script.runInThisContext()(module, module.exports, requireOnce, pathToFileURL(filename).href, directory);
    return module.exports;
  }

  return run;
}
