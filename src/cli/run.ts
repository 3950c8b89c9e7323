import { type DaemonConfig, readConfig } from "../config/daemon.ts";
import { LOG_LEVELS, type LogConfig } from "../config/log.ts";
import { convertNfdConf } from "../config/nfd/convert.ts";
import { isNfdConf } from "../config/nfd/format.ts";
import { loadModules, type Registry } from "../config/plugins.ts";
import { runService } from "../daemon/service.ts";
import { Source } from "../input/document.ts";
import { causeOf, InputError, quote, suggest } from "../input/errors.ts";
import { readText } from "../input/text.ts";
import { parseFaceUri } from "../net/address.ts";
import { nextTurn } from "../util/next-turn.ts";
import { registryWith } from "./modules.ts";
import { print } from "./output.ts";
import { parseAside } from "./yaml-thread.ts";

interface RunOptions {
  config?: string;
  listen?: string[];
  csPackets?: number;
  scheme?: string;
  module?: string[];
  logLevel?: string;
}

function requireOneOf(flag: string, word: string | undefined, known: readonly string[]): void {
  if (word !== undefined && !known.includes(word))
    throw new InputError(`${flag}: ${quote(word)} is not known; ${suggest(word, known)}`);
}

async function readSource(
  file: string | undefined,
  registry: Registry,
  isReload: boolean,
): Promise<{ source: Source; notes?: string[] }> {
  if (file === undefined) return { source: Source.of({}) };
  const text = await readText(file);
  if (!isNfdConf(file, text)) return { source: isReload ? await parseAside(text, file) : Source.parse(text, file) };
  const { settings, ignored } = convertNfdConf(text, file, registry);
  return { source: Source.of(settings), notes: ignored };
}

/** A flag wins over the file, at every reload too. */
async function load(options: RunOptions, isReload = false): Promise<DaemonConfig> {
  const fromFlags = await registryWith(options.module);
  const { source, notes } = await readSource(options.config, fromFlags, isReload);
  const registry = await loadModules(source, fromFlags);
  const { scheme, logLevel, listen } = options;
  await nextTurn();
  const config = await readConfig(source, registry);
  requireOneOf(
    "--scheme",
    scheme,
    registry.schemes.map(({ name }) => name),
  );
  requireOneOf("--log-level", logLevel, LOG_LEVELS);
  for (const uri of listen ?? []) {
    try {
      parseFaceUri(uri);
    } catch (error) {
      throw new InputError(`--listen: ${causeOf(error)}`);
    }
  }

  const changes = cacheChanges(options, config);
  const log = { ...config.log, ...(logLevel && { level: logLevel as LogConfig["level"] }) };
  const fromFile = { ...config, log, listen: listen ?? config.listen, notes };
  if (Object.keys(changes).length === 0) return fromFile;
  // Each reading of the configuration takes milliseconds, and at a reload packets are waiting.
  await nextTurn();
  const file = (source.value ?? {}) as { cache?: object };
  const { router } = await readConfig(source.with({ ...file, cache: { ...file.cache, ...changes } }), registry);
  return { ...fromFile, router };
}

/** The keys of the `cache` section that flags set. A scheme that the file names too keeps its options. */
function cacheChanges({ csPackets, scheme }: RunOptions, { router }: DaemonConfig): object {
  const inFile = router.caching[0]!.scheme.definition.name;
  return { ...(csPackets === undefined ? {} : { packets: csPackets }), ...(scheme && scheme !== inFile && { scheme }) };
}

export function run(options: RunOptions): Promise<void> {
  return runService((isReload) => load(options, isReload));
}

/** Throws an InputError if `weir run` would refuse these flags. */
export async function checkRunFlags(options: RunOptions): Promise<void> {
  await load(options);
}

export async function checkConfig(file: string): Promise<DaemonConfig> {
  const config = await load({ config: file });
  for (const note of config.notes ?? []) print(note);
  print(`${file}: ok`);
  return config;
}
