// Builds dist/cli, for build.mjs. A start reads the whole of its bundle, so the daemon and the tools that scripts call
// in loops each have one without the other commands, and large libraries have their own. loader.ts runs them.
import { isAscii } from "node:buffer";
import { chmodSync, readFileSync, writeFileSync } from "node:fs";
import { basename, dirname } from "node:path";
import { fileURLToPath } from "node:url";
import { build } from "esbuild";
import { FLAT, flattening } from "./flatten.mjs";

const OUTDIR = "dist/cli";

/**
 * For each small bundle, the files in src/cli/commands whose actions it holds, and the commands that it is used for.
 * What `hot` imports is joined into one scope, for speed.
 */
const SMALL_BUNDLES = {
  daemon: { files: ["daemon.ts"], commands: ["run"], hot: "src/cli/run.ts" },
  simulator: { files: ["experiment.ts"], commands: ["sim"], hot: "src/cli/sim.ts" },
  management: { files: ["management.ts"], commands: ["status", "face", "route", "--version"] },
  transfer: { files: ["transfer.ts"], commands: ["put", "get", "ping"] },
};
/** Each is loaded when one of its exports is first read. None shares a module with Weir. */
const LIBRARIES = ["yaml", "ws", "pino-pretty", "fast-xml-parser", "@zenfs/core"];

// Management needs only the records of @ndn/nfdmgmt. Through the package's index it would also get the client,
// and so every daemon and tool would load NDNts's Forwarder at its start.
const managementRecordsOnly = {
  name: "management-records-only",
  setup({ onResolve, onLoad }) {
    onResolve({ filter: /^@ndn\/nfdmgmt$/ }, ({ importer }) =>
      /src.(mgmt|mgmt-protocol|client|cli)[\\/]/.test(importer) || importer.endsWith(FLAT)
        ? { path: "records", namespace: "nfdmgmt" }
        : undefined,
    );
    onLoad({ filter: /^records$/, namespace: "nfdmgmt" }, () => ({
      contents: ["an-nfd", "control-response", "status-dataset-nfd"]
        .map((name) => `export * from "./${name}_node.js";`)
        .join("\n"),
      resolveDir: dirname(fileURLToPath(import.meta.resolve("@ndn/nfdmgmt"))),
    }));
  },
};

// One file of @ndn/keychain imports the package's own index, which closes a circle. When esbuild splits a bundle it
// may enter that circle elsewhere than Node does, and a class is then used before it is defined.
const keychainCircle = {
  name: "keychain-circle",
  setup({ onLoad }) {
    onLoad({ filter: /@ndn.keychain.*impl-import-cert_node\.js$/ }, ({ path }) => ({
      contents: readFileSync(path, "utf8").replace(
        '{ CertNaming } from "../mod_node.js"',
        '* as CertNaming from "../naming_node.js"',
      ),
    }));
  },
};

/** Changes one expression in a file of a library, so that what it makes is made at its first use, or never, and not at every start. */
const deferring = (filter, expression, replacement) => ({
  name: "deferring",
  setup({ onLoad }) {
    onLoad({ filter }, ({ path }) => ({ contents: readFileSync(path, "utf8").replace(expression, replacement) }));
  },
});

const lazyParts = [
  // The first date format of a process takes as long to make as all of Weir's modules take to start.
  deferring(
    /@ndn.nfdmgmt.*status-dataset-nfd_node\.js$/,
    /new Intl\.DateTimeFormat\(.*\)/,
    "{ format: (time) => $&.format(time) }",
  ),
  // Weir gives pino a stream, so these serve nothing. They would load Node's worker threads and its assertions.
  deferring(/pino.lib.tools\.js$/, /require\('(sonic-boom|worker_threads|\.\/transport)'\)/g, "class {}"),
  deferring(/pino.pino\.js$/, "require('./lib/transport')", "undefined"),
  // An alias that nothing reads, and that loads WebCrypto.
  deferring(/@ndn.util.lib.mod_node\.js$/, "export const crypto = globalThis.crypto;", ""),
  deferring(
    /@ndn.util.lib.platform_node\.js$/,
    "new Console(process.stderr)",
    "new Proxy({}, { get: (_, key) => $&[key] })",
  ),
];

// The package's index also loads its cluster support, push gateway and default metrics, which would hold up
// forwarding for tens of milliseconds at the first scrape.
const metricTypesOnly = {
  name: "metric-types-only",
  setup({ onResolve, onLoad }) {
    onResolve({ filter: /^prom-client$/ }, () => ({ path: "types", namespace: "prom-client" }));
    onLoad({ filter: /^types$/, namespace: "prom-client" }, () => ({
      contents: ["Counter", "Gauge", "Registry"]
        .map((name) => `exports.${name} = require("./lib/${name.toLowerCase()}.js");`)
        .join("\n"),
      resolveDir: dirname(fileURLToPath(import.meta.resolve("prom-client"))),
    }));
  },
};

const importThroughLoader = {
  name: "import-through-loader",
  setup({ onResolve }) {
    onResolve({ filter: /\/import-module\.ts$/ }, () => ({ path: "import-module", external: true }));
  },
};

/** Leaves out the actions of all other commands. Their flags stay, for the help. */
const onlyActionsOf = (files) => ({
  name: "only-actions-of",
  setup({ onResolve }) {
    onResolve({ filter: /^\./ }, ({ path, importer, kind }) => {
      const isAction = kind === "dynamic-import" && basename(dirname(importer)) === "commands";
      return isAction && !files.includes(basename(importer)) ? { path, external: true } : undefined;
    });
  },
});

const COMMON = { outdir: OUTDIR, bundle: true, platform: "node", target: "node20.19", logLevel: "warning" };

/** One function expression, as loader.ts expects. The hash in its name keeps an older code cache from being used. */
async function bundle(name, contents, { plugins = [], external = LIBRARIES, hot } = {}) {
  const options = {
    ...COMMON,
    sourcemap: "linked",
    sourcesContent: false,
    metafile: true,
    stdin: { contents, resolveDir: "." },
    entryNames: `${name.replace("@", "").replace("/", "-")}-[hash]`,
    format: "cjs",
    banner: { js: "(function (module, exports, require, bundleUrl, __dirname) {" },
    footer: { js: "})" },
    define: { "import.meta.url": "bundleUrl" },
    supported: { "dynamic-import": false },
    minifySyntax: true,
    minifyWhitespace: true,
    lineLimit: 160,
    legalComments: "none",
    plugins: [...plugins, importThroughLoader, keychainCircle, managementRecordsOnly, metricTypesOnly, ...lazyParts],
    external,
  };
  if (hot) {
    const { inputs } = (await build({ ...options, write: false, sourcemap: false })).metafile;
    options.plugins.push(await flattening(inputs, hot, ["src/cli/weir.ts", "src/cli/main.ts"], COMMON));
  }
  const { metafile } = await build(options);
  const file = Object.keys(metafile.outputs).find((path) => path.endsWith(".js"));
  const stray = /.{0,40}[^\n -~].{0,40}/.exec(isAscii(readFileSync(file)) ? "" : readFileSync(file, "utf8"));
  if (stray) throw new Error(`${file} is not ASCII; write the character as an escape in: ${stray[0]}`);
  return { name, file: basename(file), outputs: metafile.outputs };
}

/** A file that Node is started with. `statement` may call `run` with the name of a bundle. */
async function launcher(name, files, statement) {
  const contents = `import { createLoader } from "./src/cli/loader.ts";
    const run = createLoader(__dirname, ${JSON.stringify(files)}, module.require.bind(module));
    ${statement}`;
  await build({
    ...COMMON,
    stdin: { contents, resolveDir: "." },
    entryNames: name,
    banner: { js: "#!/usr/bin/env node" },
  });
  chmodSync(`${OUTDIR}/${name}.js`, 0o755);
}

/** Returns esbuild's record of what went into each file. */
export async function buildCommand() {
  const weir = 'export { weir } from "./src/cli/weir.ts";';
  const lazy = (name, path) => `export const ${name} = () => import("${path}");`;
  const extras = { daemon: lazy("nfd", "./src/cli/nfd.ts"), simulator: lazy("simWorker", "./src/sim/worker.ts") };
  const bundles = await Promise.all([
    ...Object.entries(SMALL_BUNDLES).map(([name, { files, hot }]) =>
      bundle(name, weir + (extras[name] ?? ""), { plugins: [onlyActionsOf(files)], hot }),
    ),
    bundle("all", weir + lazy("labHub", "./src/lab/hub-process.ts")),
    bundle("yaml-thread", 'export { parseForParent } from "./src/cli/yaml-thread.ts";'),
    ...LIBRARIES.map((name) => bundle(name, `module.exports = require("${name}");`, { external: [] })),
  ]);
  const files = Object.fromEntries(bundles.map(({ name, file }) => [name, file]));
  const byCommand = Object.entries(SMALL_BUNDLES).flatMap(([name, { commands }]) =>
    commands.map((word) => [word, name]),
  );
  await launcher(
    "weir",
    files,
    `run(new Map(${JSON.stringify(byCommand)}).get(process.argv[2]) ?? "all").weir(process.argv.slice(2));`,
  );
  await launcher("nfd", files, 'run("daemon").nfd();');
  await launcher("sim-worker", files, 'run("simulator").simWorker();');
  await launcher("yaml-worker", files, 'run("yaml-thread").parseForParent();');
  await launcher("lab-hub", files, 'run("all").labHub();');
  await build({ ...COMMON, entryPoints: ["src/cli/warm-up.ts"] });
  // Node starts a CommonJS file sooner than a module.
  writeFileSync(`${OUTDIR}/package.json`, '{ "type": "commonjs" }\n');
  return Object.assign({}, ...bundles.map(({ outputs }) => outputs));
}
