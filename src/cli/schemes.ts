import { strategiesOf } from "../config/strategies.ts";
import { formatDuration, formatSize } from "../input/units.ts";
import type { Option, Plugin } from "../util/options.ts";
import { registryWith } from "./modules.ts";
import { print, printJson } from "./output.ts";

function showDefault({ type, default: value }: Option): string {
  if (value === "") return "(not set)";
  if (type === "duration" && typeof value === "number") return formatDuration(value);
  if (type === "size" && typeof value === "number") return formatSize(value);
  return Array.isArray(value) ? `[${value.join(", ")}]` : String(value);
}

function showPlugins(title: string, plugins: readonly Plugin[]): string {
  const width = Math.max(...plugins.map(({ name }) => name.length));
  const lines = plugins.flatMap(({ name, describe = "", options = {} }) => [
    `  ${name.padEnd(width)}  ${describe}`.trimEnd(),
    ...Object.entries(options).map(([key, option]) =>
      `  ${"".padEnd(width)}    ${key}: ${showDefault(option)}  ${option.describe ?? ""}`.trimEnd(),
    ),
  ]);
  return [title, ...lines].join("\n");
}

export async function listSchemes(options: { module?: string[]; json?: boolean }): Promise<void> {
  const registry = await registryWith(options.module);
  const { schemes, evictions } = registry;
  const strategies = strategiesOf(registry);
  if (options.json) {
    const plain = (plugins: readonly Plugin[]) =>
      plugins.map(({ name, describe, options = {} }) => ({ name, describe, options }));
    printJson({ schemes: plain(schemes), evictions: plain(evictions), strategies: plain(strategies) });
  } else {
    print(
      [
        showPlugins("Schemes", schemes),
        showPlugins("Eviction policies", evictions),
        showPlugins("Strategies", strategies),
      ].join("\n\n"),
    );
  }
}
