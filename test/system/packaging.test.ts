import { randomBytes } from "node:crypto";
import { cpSync, mkdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { gunzipSync } from "node:zlib";
import { expect, test } from "vitest";
import { parse } from "yaml";
import { checkRunFlags } from "../../src/cli/run.ts";
import { onPath, ROOT, scratch, start, succeed, weir } from "../support/processes.ts";

/** Runs this command as a daemon in another directory, and a file through it. Returns the UDP driver that it chose. */
async function forwardsFile(command) {
  const [file, content] = [scratch(), randomBytes(100_000)];
  const tool = (...words) =>
    start([...command, ...words], { cwd: file(), env: { NDN_CLIENT_TRANSPORT: `unix://${file("s")}`, WEIR_UDP: "" } });
  const running = tool("run", "--listen", `unix://${file("s")}`, "--listen", "http://127.0.0.1:0");
  await running.printed('"ready"', 120_000);
  await tool("put", "/file", file("in", content)).printed("Serving", 120_000);
  expect((await succeed(tool("get", "/file"))).bytes.equals(content)).toBe(true);
  expect((await fetch(`${/http:[^"]+/.exec(running.stderr)[0]}/app.js`)).status).toBe(200);
  await succeed(tool("lab", "tc", "demo"));
  return /"udpDriver":"(\w+)"/.exec(running.stderr)[1];
}

async function packed(file) {
  // From a copy, since packing builds, and other tests are using dist.
  for (const part of ["package.json", "README.md", ...JSON.parse(readFileSync(`${ROOT}/package.json`)).files])
    cpSync(join(ROOT, part), file(`copy/${part}`), { recursive: true });
  file("copy/build.mjs", "");
  return file((await succeed(start(["npm", "pack", "--silent", file("copy")], { cwd: file() }))).stdout.trim());
}

test.for([
  ["package", "cc"],
  ["package", "none"],
  ["git", "cc"],
  ["git", "none"],
])("installed from a %s with the compiler %s, it forwards a file", async ([source, compiler], { skip }) => {
  skip(compiler === "cc" && !onPath("cc"), "there is no compiler");
  const file = scratch();
  mkdirSync(file("app"));
  file("app/package.json", "{}");
  const from = source === "git" ? `git+file://${ROOT}` : await packed(file);
  await succeed(
    start(["npm", "install", "--prefer-offline", "--no-audit", "--no-fund", from], {
      cwd: file("app"),
      env: { CC: compiler },
    }),
  );
  expect(await forwardsFile([file("app/node_modules/.bin/weir")])).toBe(compiler === "cc" ? "batched" : "dgram");
});

test("the Dockerfile's steps, replayed in empty folders, give a working daemon", async () => {
  const file = scratch();
  let [stage, directory] = [0, ""];
  for (const line of readFileSync(`${ROOT}/docker/Dockerfile`, "utf8").split("\n")) {
    const [instruction, ...words] = line.split(" ");
    if (instruction === "FROM" && words[0].startsWith("node:")) stage++;
    if (instruction === "WORKDIR") directory = file(`${stage}${words[0]}`);
    if (instruction === "RUN" && words[0] === "npm")
      await succeed(
        start(["sh", "-c", words.join(" ")], { cwd: directory, env: { npm_config_prefer_offline: "true" } }),
      );
    if (instruction !== "COPY") continue;
    const [base, target] = [words[0].startsWith("--from") && words.shift() ? file("1") : ROOT, words.pop()];
    for (const from of words)
      cpSync(join(base, from), join(directory, target, target.endsWith("/") ? from.split("/").at(-1) : ""), {
        recursive: true,
      });
  }
  await forwardsFile([join(directory, "dist/cli/weir.js")]);
});

test("Compose shapes its links as the LTE scenario does, and its configurations are valid", async () => {
  const { services, networks } = parse(readFileSync(`${ROOT}/docker/compose.yaml`, "utf8"), { merge: true });
  const commands = (await succeed(weir(["lab", "tc", "lte"]))).stdout;
  const settings = [...new Set(commands.match(/(?<=netem ).*/g))];
  const routers = Object.values(services).filter(({ hostname }) => hostname);
  for (const { environment } of routers) expect([/-(.*)}/.exec(environment.NETEM)[1]]).toEqual(settings);
  const { topology } = parse(readFileSync(`${ROOT}/config/scenarios/lte.yaml`, "utf8"));
  for (const { from, to } of topology.links) expect(networks).toHaveProperty(`${from}-${to}`);
  for (const file of new Set(routers.map(({ command }) => command[0])))
    await checkRunFlags({ config: join(ROOT, file) });
});

const canPackage = process.arch === "x64" && onPath("dpkg-deb", "x86_64-linux-gnu-gcc");

// test/system/package-check.sh does what needs root and a live systemd.
test.skipIf(!canPackage)("the Debian package, unpacked, forwards a file with its own Node and addon", async () => {
  const file = scratch();
  const build = (...words) => start([process.execPath, `${ROOT}/packaging/build.mjs`, "--out", file(), ...words]);
  const deb = (await succeed(build("amd64", "--quick"))).stdout.trim();
  await succeed(start(["dpkg-deb", "--raw-extract", deb, file("root")]));
  const command = /^exec (\S+) (\S+)/m.exec(readFileSync(file("root/usr/bin/weir"), "utf8")).slice(1);
  expect(await forwardsFile(command.map((path) => file(`root${path}`)))).toBe("batched");

  expect(readFileSync(file("root/DEBIAN/control"), "utf8")).toMatch(/^Depends: libc6 \(>= 2\.\d+\), libstdc\+\+6/m);
  const conffile = readFileSync(file("root/DEBIAN/conffiles"), "utf8").trim();
  expect(readFileSync(file(`root${conffile}`))).toEqual(readFileSync(`${ROOT}/config/pi.yaml`));
  const manual = gunzipSync(readFileSync(file("root/usr/share/man/man1/weir.1.gz"))).toString();
  for (const text of ["weir video publish", "\\-\\-ladder", "a base station"]) expect(manual).toContain(text);

  async function completed(...words) {
    const script = 'source "$0"; COMP_WORDS=("$@") COMP_CWORD=$(($# - 1)); _weir; declare -p COMPREPLY';
    const completion = file("root/usr/share/bash-completion/completions/weir");
    return (
      (await succeed(start(["bash", "-c", script, completion, "weir", ...words]))).stdout
        .match(/(?<==")[^"]+/g)
        ?.join(" ") ?? ""
    );
  }
  expect(await completed("doc")).toBe("doctor");
  expect(await completed("setup", "s")).toBe("segment server sgw");
  expect(await completed("setup", "enb", "--up", "s")).toBe("");
  expect(await completed("video", "play", "/film", "--ad")).toBe("--adapt");
  expect(await completed("video", "play", "/film", "--adapt", "buf")).toBe("buffer");
});

test.skipIf(!canPackage)("a package can depend on the system's Node, and names its maintainer", async () => {
  const file = scratch();
  const build = (...words) =>
    start([process.execPath, `${ROOT}/packaging/build.mjs`, "amd64", "--quick", "--out", file(), ...words]);
  expect((await build("--node", file()).ended).stderr).toContain("is not an unpacked Node: it has no bin/node");
  expect((await build("--maintainer", "lab").ended).stderr).toContain("--maintainer: write it like");

  const deb = (await succeed(build("--system-node", "--maintainer", "A Lab <lab@example.org>"))).stdout.trim();
  const fields = (await succeed(start(["dpkg-deb", "--field", deb, "Depends", "Maintainer"]))).stdout;
  expect(fields).toContain("nodejs (>= 20.19)");
  expect(fields).toContain("Maintainer: A Lab <lab@example.org>");
  const files = (await succeed(start(["dpkg-deb", "--contents", deb]))).stdout;
  expect(files).toContain("./usr/lib/weir/node -> ../../bin/node");
  expect(files).toContain("./usr/lib/weir/build/udp.node");
});

test.skipIf(!onPath("systemd-analyze"))("systemd accepts the unit, and rates its exposure at 2.5 or less", async () => {
  const file = scratch();
  await succeed(start([process.execPath, `${ROOT}/dist/cli/weir.js`, "install-service", "--root", file()]));
  const unit = file("etc/systemd/system/weir.service");
  expect((await succeed(start(["systemd-analyze", "verify", unit]))).stderr).not.toContain("weir");
  await succeed(start(["systemd-analyze", "security", "--offline=true", "--threshold=25", unit]));
});

// FOREIGN_NODE is a command that runs Node for another processor, such as qemu-aarch64-static and its arguments.
test.skipIf(!process.env.FOREIGN_NODE)(
  "it forwards a file on FOREIGN_NODE, whose processor the addon was not built for",
  async () => {
    expect(await forwardsFile([...process.env.FOREIGN_NODE.split(" "), `${ROOT}/dist/cli/weir.js`])).toBe("dgram");
  },
);
