// Joins the source files that one command always needs into a single scope, for bundle.mjs.
//
// esbuild wraps each file that `import()` can reach in a function, and turns its constants into variables that this
// function assigns. V8 then has to read and check them at every use. In one scope it compiles them in as constants,
// which makes forwarding and simulating 2 to 4% faster.
import { readFileSync } from "node:fs";
import { relative, resolve } from "node:path";
import { build } from "esbuild";

/** The name by which plugins see the joined files, as an importer. */
export const FLAT = "weir-flat";

/** The source files that loading these runs, without what they leave to `import()`. */
function staticClosure(inputs, roots) {
  const files = new Set(roots);
  for (const file of files)
    for (const { path, kind, external } of inputs[file].imports)
      if (kind === "import-statement" && !external && path.startsWith("src/")) files.add(path);
  return files;
}

/** Leaves packages and all other source files to the outer bundle. */
const onlyFiles = (files) => ({
  name: "only-files",
  setup({ onResolve }) {
    onResolve({ filter: /^/ }, ({ path, resolveDir }) => {
      if (!path.startsWith(".")) return { path, external: true };
      const file = resolve(resolveDir, path);
      return files.has(keyOf(file)) ? undefined : { path: file, external: true };
    });
  },
});

const keyOf = (file) => relative(".", file).replaceAll("\\", "/");

/** A module whose default export lists the exports of each file in `shared`. */
async function join(files, shared, options) {
  const contents = [
    ...shared.map((file, index) => `import * as file${index} from "./${file}";`),
    `flatExports.push(${shared.map((_, index) => `file${index}`)});`,
  ].join("\n");
  const { outputFiles } = await build({
    ...options,
    stdin: { contents, resolveDir: "." },
    outdir: ".",
    write: false,
    format: "esm",
    sourcemap: "inline",
    sourcesContent: false,
    banner: { js: "export default ((flatExports) => {" },
    footer: { js: "return flatExports; })([]);" },
    plugins: [onlyFiles(files)],
  });
  // Imports may not stand in a function. They leave their lines empty, so that the source map still holds.
  const imports = [];
  const body = outputFiles[0].text.replace(/^import (?:[^;"]* from )?"[^"]*";$/gm, (statement) => {
    imports.push(statement);
    return statement.replace(/.+/g, "");
  });
  return body + imports.join("\n");
}

/** The names that each file exports. Importers get their values once, so none may be a `let`. */
async function exportsOf(files) {
  const changing = files.find((file) => /^export let /m.test(readFileSync(file, "utf8")));
  if (changing) throw new Error(`${changing} exports a let, whose changes the command's other files would not see`);
  const { metafile } = await build({ entryPoints: files, outdir: ".", format: "esm", write: false, metafile: true });
  return new Map(Object.values(metafile.outputs).map(({ entryPoint, exports }) => [entryPoint, exports]));
}

/**
 * A plugin that joins all that `root` imports, but for what the files in `before` import, which must run sooner.
 * `inputs` is esbuild's record of the same bundle without the plugin.
 */
export async function flattening(inputs, root, before, options) {
  const early = staticClosure(inputs, before);
  const files = new Set([...staticClosure(inputs, [root])].filter((file) => !early.has(file)));
  const others = Object.keys(inputs).filter((file) => !files.has(file));
  const wanted = new Set(others.flatMap((file) => inputs[file].imports.map(({ path }) => path)));
  const shared = [...files].filter((file) => wanted.has(file));
  const [joined, names] = await Promise.all([join(files, shared, options), exportsOf(shared)]);
  return {
    name: "flattening",
    setup({ onResolve, onLoad }) {
      onResolve({ filter: new RegExp(`^${FLAT}$`) }, () => ({ path: resolve(FLAT) }));
      onLoad({ filter: new RegExp(`${FLAT}$`) }, () => ({ contents: joined, resolveDir: "." }));
      onLoad({ filter: /\.ts$/ }, ({ path }) => {
        const index = shared.indexOf(keyOf(path));
        if (index < 0) return undefined;
        return {
          contents: `import flat from "${FLAT}"; export const { ${names.get(shared[index])} } = flat[${index}];`,
        };
      });
    },
  };
}
