// The two files of a package that depend on the processor: Node and the addon.
import { createHash } from "node:crypto";
import { existsSync, mkdirSync, readFileSync, symlinkSync } from "node:fs";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { ARCHITECTURES } from "./architectures.mjs";
import { run } from "./run.mjs";

const readJson = (path) => JSON.parse(readFileSync(new URL(path, import.meta.url), "utf8"));
const PINNED = readJson("node.json");
export const OLDEST_NODE = readJson("../package.json").engines.node.replace(">=", "");
/** What Debian builds its own libraries with. */
const HARDENING = ["-D_FORTIFY_SOURCE=2", "-fstack-protector-strong", "-Wl,-z,relro,-z,now"];

/** Whether npm has a maintained Node for this architecture. */
export const hasPinnedNode = (architecture) => architecture in PINNED.integrity;

const byVersion = (a, b) => a.localeCompare(b, "en", { numeric: true });

export function requireCompiler(architecture) {
  const { triplet } = ARCHITECTURES[architecture];
  try {
    run([`${triplet}-gcc`, "--version"]);
  } catch {
    const isNative = run(["dpkg", "--print-architecture"]).trim() === architecture;
    const packages = isNative ? "gcc libc6-dev" : `gcc-${triplet.replace("_", "-")} libc6-dev-${architecture}-cross`;
    throw new Error(`the addon for ${architecture} needs a compiler: sudo apt install ${packages}`);
  }
}

/** Unpacks the pinned Node from npm, and returns its folder. */
export function fetchNode(architecture, scratch) {
  const name = `node-linux-${ARCHITECTURES[architecture].node}@${PINNED.version}`;
  const archive = join(scratch, run(["npm", "pack", "--silent", "--prefer-offline", name], { cwd: scratch }).trim());
  const integrity = `sha512-${createHash("sha512").update(readFileSync(archive)).digest("base64")}`;
  if (integrity !== PINNED.integrity[architecture])
    throw new Error(`${name} is not the file that packaging/node.json pins; its integrity is ${integrity}`);
  run(["tar", "-xzf", archive, "--no-same-owner", "-C", scratch]);
  return join(scratch, "package");
}

/** Checks an unpacked Node, which may be for another processor and so cannot be run. Returns its version. */
export function checkNode(folder, architecture) {
  const missing = ["bin/node", "LICENSE", "include/node/node_version.h"].find(
    (file) => !existsSync(join(folder, file)),
  );
  if (missing) throw new Error(`${folder} is not an unpacked Node: it has no ${missing}`);
  if (readFileSync(join(folder, "bin/node")).readUInt16LE(18) !== ARCHITECTURES[architecture].machine)
    throw new Error(`the Node in ${folder} is not for ${architecture}`);
  const header = readFileSync(join(folder, "include/node/node_version.h"), "utf8");
  const version = ["MAJOR", "MINOR", "PATCH"].map((part) => header.match(`NODE_${part}_VERSION (\\d+)`)[1]).join(".");
  if (byVersion(version, OLDEST_NODE) < 0)
    throw new Error(`the Node in ${folder} is ${version}, and Weir needs ${OLDEST_NODE} or later`);
  return version;
}

/**
 * Puts Node and the addon into `library`, without their symbols, and returns the paths of the files that it wrote.
 * With no `nodeFolder`, a link to the system's Node takes the place of the copy.
 */
export function installBinaries(library, nodeFolder, architecture) {
  const { triplet } = ARCHITECTURES[architecture];
  const [node, addon] = [join(library, "node"), join(library, "build/udp.node")];
  mkdirSync(join(library, "build"), { recursive: true });
  // Node-API is the same for every Node and processor, so this machine's headers will do.
  const compile = fileURLToPath(new URL("../src/native/compile.mjs", import.meta.url));
  const env = { ...process.env, CC: `${triplet}-gcc`, WEIR_ADDON: addon };
  const said = run([process.execPath, compile, ...HARDENING], { env, withErrors: true });
  if (!existsSync(addon)) throw new Error(`a package must have the addon. ${said.trim()}`);
  const strip = [`${triplet}-strip`, "--strip-unneeded", "-R", ".comment"];
  run([...strip, addon]);
  if (!nodeFolder) {
    symlinkSync("../../bin/node", node);
    return [addon];
  }
  run([...strip, "-o", node, join(nodeFolder, "bin/node")]);
  return [node, addon];
}

/** The Depends field, from the libraries and symbol versions that the files ask for. */
export function dependenciesOf(files, architecture) {
  const text = run([`${ARCHITECTURES[architecture].triplet}-readelf`, "--wide", "--dynamic", "-V", ...files], {
    maxBuffer: 2 ** 26,
  });
  const glibc = [...text.matchAll(/Name: GLIBC_([\d.]+)/g)].map(([, version]) => version).sort(byVersion);
  const others = { "libstdc++.so.6": "libstdc++6", "libgcc_s.so.1": "libgcc-s1", "libatomic.so.1": "libatomic1" };
  const needed = Object.keys(others).filter((library) => text.includes(`[${library}]`));
  return [`libc6 (>= ${glibc.at(-1)})`, ...needed.map((library) => others[library])].join(", ");
}
