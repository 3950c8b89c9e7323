// Builds the Debian packages from dist/. `npm run deb` builds that first.
import {
  chmodSync,
  copyFileSync,
  existsSync,
  mkdirSync,
  mkdtempSync,
  readFileSync,
  renameSync,
  rmSync,
  writeFileSync,
} from "node:fs";
import { hostname, tmpdir, userInfo } from "node:os";
import { join, resolve } from "node:path";
import { Argument, Command, Option } from "commander";
import { ARCHITECTURES } from "./architectures.mjs";
import { checkNode, fetchNode, hasPinnedNode, requireCompiler } from "./binaries.mjs";
import { readCommandLine } from "./commands.mjs";
import { describeNode, layOut, ROOT } from "./layout.mjs";
import { run } from "./run.mjs";

const { DEBFULLNAME, DEBEMAIL, SOURCE_DATE_EPOCH } = process.env;
const DEBIAN = join(ROOT, "packaging/debian");

/** Whoever builds a package maintains it: as Debian's variables name them, or else git, or else their login. */
function defaultMaintainer() {
  function fromGit(key) {
    try {
      return run(["git", "config", key], { cwd: ROOT }).trim();
    } catch {
      return undefined;
    }
  }
  const name = DEBFULLNAME || fromGit("user.name") || userInfo().username;
  return `${name} <${DEBEMAIL || fromGit("user.email") || `${userInfo().username}@${hostname()}`}>`;
}

/** The Node to put into the package; undefined if the package is to depend on the system's. */
function chooseNode(architecture, options, scratch) {
  if (options.systemNode || !(options.node || hasPinnedNode(architecture))) return undefined;
  const folder = options.node ? resolve(options.node) : fetchNode(architecture, scratch);
  return { folder, version: checkNode(folder, architecture) };
}

function writeControlFiles(tree, fields) {
  const files = run(["find", ".", "-type", "f", "!", "-path", "./etc/*", "-printf", "%P\\n"], { cwd: tree });
  const sums = run(["md5sum", ...files.trim().split("\n").sort()], { cwd: tree });
  const size = Number.parseInt(run(["du", "-sk", "--apparent-size", tree]), 10);
  const control = readFileSync(join(DEBIAN, "control"), "utf8").replace(
    /@(\w+)@/g,
    (_, key) => ({ ...fields, size })[key],
  );
  const folder = join(tree, "DEBIAN");
  mkdirSync(folder);
  for (const [name, text] of Object.entries({ control, md5sums: sums, conffiles: "/etc/weir/weir.yaml\n" }))
    writeFileSync(join(folder, name), text);
  for (const script of ["postinst", "prerm", "postrm"]) {
    copyFileSync(join(DEBIAN, script), join(folder, script));
    chmodSync(join(folder, script), 0o755);
  }
}

async function buildPackage(architecture, options, scratch) {
  const node = chooseNode(architecture, options, scratch);
  // To dpkg, 1.0~rc1 comes before 1.0, as 1.0-rc1 does to npm.
  const upstream = JSON.parse(readFileSync(join(ROOT, "package.json"), "utf8")).version.replaceAll("-", "~");
  const facts = {
    architecture,
    version: `${upstream}-${options.revision}`,
    maintainer: options.maintainer ?? defaultMaintainer(),
    date: SOURCE_DATE_EPOCH ? new Date(1000 * Number(SOURCE_DATE_EPOCH)) : new Date(),
  };
  const tree = join(scratch, "tree");
  const depends = layOut(tree, { ...facts, node, commandLine: await readCommandLine(scratch) });
  writeControlFiles(tree, { ...facts, depends, node: describeNode(node) });

  mkdirSync(options.out, { recursive: true });
  const file = join(options.out, `weir_${facts.version}_${architecture}.deb`);
  try {
    const compression = options.quick ? ["-Zgzip", "-z1"] : ["-Zxz"];
    run(["dpkg-deb", "--root-owner-group", ...compression, "--build", tree, `${file}.part`]);
    renameSync(`${file}.part`, file);
  } finally {
    rmSync(`${file}.part`, { force: true });
  }
  return file;
}

async function buildAll(named, options) {
  const architectures = named.length > 0 ? named : Object.keys(ARCHITECTURES);
  if (!/^\d[\w.+~]*$/.test(options.revision)) throw new Error("--revision: write it like 2 or 1+lab3");
  if (options.node && named.length !== 1) throw new Error("--node goes with one architecture");
  if (options.maintainer !== undefined && !/^[^<>\n]+ <[^<>\s]+@[^<>\s]+>$/.test(options.maintainer))
    throw new Error('--maintainer: write it like "NAME <USER@HOST>"');
  if (!existsSync(join(ROOT, "dist/cli/weir.js"))) throw new Error('there is no dist/; run "npm run build" first');
  for (const architecture of architectures) requireCompiler(architecture);

  process.umask(0o022);
  for (const architecture of architectures) {
    const scratch = mkdtempSync(join(tmpdir(), "weir-deb-"));
    try {
      console.log(await buildPackage(architecture, options, scratch));
    } finally {
      rmSync(scratch, { recursive: true, force: true });
    }
  }
}

await new Command("npm run deb --")
  .description("Builds Debian packages that hold Weir, Node and the addon.")
  .addArgument(new Argument("[architecture...]", "without any, all of them").choices(Object.keys(ARCHITECTURES)))
  .option("--node <folder>", "an unpacked Node to put in, in place of the one that packaging/node.json pins")
  .addOption(
    new Option("--system-node", "depend on the system's nodejs, and hold none; the default for armhf").conflicts(
      "node",
    ),
  )
  .option("--maintainer <who>", '"NAME <USER@HOST>"; by default from DEBFULLNAME and DEBEMAIL, or else from git')
  .option("--revision <n>", "the package's own version; raise it so that apt takes a new build as an upgrade", "1")
  .option("--out <folder>", "where to put the packages", "build")
  .option("--quick", "compress less, for a trial")
  .action(buildAll)
  .parseAsync()
  .catch((error) => {
    console.error(error.message);
    process.exitCode = 1;
  });
