// What a package holds, and where.
import { chmodSync, cpSync, mkdirSync, readdirSync, readFileSync, symlinkSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { fileURLToPath } from "node:url";
import { gzipSync } from "node:zlib";
import { dependenciesOf, installBinaries, OLDEST_NODE } from "./binaries.mjs";
import { bashCompletion } from "./completion.mjs";
import { manualPage } from "./manual.mjs";
import { run } from "./run.mjs";

export const ROOT = fileURLToPath(new URL("..", import.meta.url));
const LIBRARY = "usr/lib/weir";
const DOC = "usr/share/doc/weir";

const read = (path) => readFileSync(join(ROOT, path), "utf8");
const compressed = (text) => gzipSync(text, { level: 9 });
const launcher = (script) => `#!/bin/sh\nexec /${LIBRARY}/node /${LIBRARY}/dist/cli/${script} "$@"\n`;

/** From the checkout, to the package. The command is a bundle, so it needs neither node_modules nor dist/lib. */
function copies() {
  const bundles = readdirSync(join(ROOT, "dist")).filter((name) => name !== "lib");
  return [
    ...bundles.map((name) => [`dist/${name}`, `${LIBRARY}/dist/${name}`]),
    ["systemd", `${LIBRARY}/systemd`],
    ["config", "usr/share/weir/config"],
    ["config/pi.yaml", "etc/weir/weir.yaml"],
    ["README.md", `${DOC}/README.md`],
    ["docs", `${DOC}/docs`],
    ["packaging/debian/sysctl.conf", "usr/lib/sysctl.d/30-weir.conf"],
    ["packaging/debian/lintian-overrides", "usr/share/lintian/overrides/weir"],
  ];
}

/** Ends the sentence "It runs on ...". */
export const describeNode = (node) => (node ? `its own Node.js ${node.version}` : "the system's Node.js");

function copyright(node) {
  const nodeTerms = node ? `- Node.js ${node.version}, under the terms in /${DOC}/licenses/node.txt.gz.\n` : "";
  return `${read("LICENSE")}
The package also holds the work of others:

${nodeTerms}- Libraries that are bundled into the command and its pages, each under its terms in
  /${DOC}/licenses/libraries.txt.gz. Their source is on npm, under the names and versions given there.
  /usr/share/common-licenses has the full texts of Apache-2.0 and MPL-2.0.
`;
}

/**
 * Fills `tree` with the files to install, and returns the Depends field.
 * `node` is the Node to put in, as `{ folder, version }`. Without it the package depends on the system's.
 */
export function layOut(tree, { architecture, node, version, maintainer, date, commandLine }) {
  function write(path, content) {
    mkdirSync(dirname(join(tree, path)), { recursive: true });
    writeFileSync(join(tree, path), content);
  }
  const notices = "dist/cli/THIRD-PARTY-LICENSES.txt";
  // A code cache suits one Node and processor, so postinst makes them.
  const isWanted = (path) => path !== join(ROOT, notices) && !path.endsWith(".cache");
  for (const [from, to] of copies()) cpSync(join(ROOT, from), join(tree, to), { recursive: true, filter: isWanted });
  symlinkSync("../../share/weir/config", join(tree, LIBRARY, "config"));
  // The manual's links lead to ../config.
  symlinkSync("../../weir/config", join(tree, DOC, "config"));

  const { name, version: upstream, type } = JSON.parse(read("package.json"));
  write(`${LIBRARY}/package.json`, `${JSON.stringify({ name, version: upstream, type })}\n`);
  // Their first lines would run the system's Node, which may be missing or too old.
  for (const script of readdirSync(join(tree, LIBRARY, "dist/cli")).map((name) => `${LIBRARY}/dist/cli/${name}`)) {
    const text = readFileSync(join(tree, script), "utf8");
    if (text.startsWith("#!")) write(script, text.replace(/^.*/, ""));
  }
  write("usr/bin/weir", launcher("weir.js"));
  write(`${LIBRARY}/stand-in/nfd`, launcher("nfd.js"));
  write("lib/systemd/system/weir.service", read("systemd/weir.service").replaceAll("/usr/bin/env ", "/usr/bin/"));
  write("usr/share/man/man1/weir.1.gz", compressed(manualPage(commandLine, upstream, date)));
  write("usr/share/bash-completion/completions/weir", bashCompletion(commandLine));
  write(`${DOC}/copyright`, copyright(node));
  if (node) write(`${DOC}/licenses/node.txt.gz`, compressed(readFileSync(join(node.folder, "LICENSE"))));
  write(`${DOC}/licenses/libraries.txt.gz`, compressed(read(notices)));
  const signature = `${maintainer}  ${date.toUTCString().replace("GMT", "+0000")}`;
  const entry = `weir (${version}) unstable; urgency=medium\n\n  * Weir ${upstream}, on ${describeNode(node)}.\n\n -- ${signature}\n`;
  write(`${DOC}/changelog.Debian.gz`, compressed(entry));
  const binaries = installBinaries(join(tree, LIBRARY), node?.folder, architecture);

  // Debian's modes, in place of those that the checkout and the umask gave the files.
  const programs = ["usr/bin/weir", `${LIBRARY}/stand-in/nfd`, ...(node ? [`${LIBRARY}/node`] : [])];
  for (const [type, mode] of Object.entries({ d: "00755", f: "644" }))
    run(["find", tree, "-type", type, "-exec", "chmod", mode, "{}", "+"]);
  for (const program of programs) chmodSync(join(tree, program), 0o755);
  const libraries = dependenciesOf(binaries, architecture);
  return node ? libraries : `${libraries}, nodejs (>= ${OLDEST_NODE})`;
}
