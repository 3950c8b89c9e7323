import { Command, Option } from "commander";
import { VERSION } from "../daemon/version.ts";
import { parseRate } from "../input/units.ts";
import { checked, repeated, time, wholeNumber } from "./arguments.ts";

// Each command loads its code only when it runs, so the daemon carries none of the tools'.
const run = () => import("./run.ts");
const status = () => import("./status.ts");
const manage = () => import("./manage.ts");
const lab = () => import("./lab.ts");
const transfer = () => import("./transfer.ts");

const JSON_FLAG = ["--json", "print JSON"] as const;
const MODULE_FLAG = [
  "--module <file>",
  "load schemes or eviction policies from a module; repeatable",
  repeated,
] as const;

function timeOption(flags: string, description: string, fallback: string, min?: number): Option {
  return new Option(flags, description).argParser(time(min)).default(time(min)(fallback), fallback);
}

function addDaemonCommands(program: Command): void {
  program
    .command("run")
    .description("run the forwarder")
    .option("--config <file>", "the configuration; SIGHUP reads it again")
    .option(
      "--listen <uri>",
      "unix://PATH, or udp, tcp, ws, http, ccnx+udp or ccnx+tcp://HOST:PORT, instead of all others; repeatable",
      repeated,
    )
    .option("--cs-packets <n>", "packets that the cache holds", wholeNumber())
    .option("--scheme <name>", 'the caching scheme; see "weir schemes"')
    .option(...MODULE_FLAG)
    .option("--log-level <level>", "silent, error, warn, info or debug")
    .action(async (options) => (await run()).run(options));
  program
    .command("config")
    .description("work with configuration files")
    .command("check")
    .description("report every fault in a configuration, with its line")
    .argument("<file>")
    .action(async (file) => (await run()).checkConfig(file));
  program
    .command("install-service")
    .description("install the systemd unit and /etc/weir/weir.yaml, and start the daemon")
    .option("--config <file>", "the configuration to install, if none is there yet")
    .option("--root <directory>", "write the files under this directory, and start nothing")
    .action(async (options) => (await import("./install-service.ts")).installService(options));
  program
    .command("schemes")
    .description("list the caching schemes, eviction policies and strategies, with their options")
    .option(...MODULE_FLAG)
    .option(...JSON_FLAG)
    .action(async (options) => (await import("./schemes.ts")).listSchemes(options));
}

function addManagementCommands(program: Command): void {
  program
    .command("status")
    .description("show the forwarder's cache, faces, routes and counters")
    .option(...JSON_FLAG)
    .action(async (options) => (await status()).showStatus(options));

  const face = program.command("face").description("list, add and remove faces");
  face
    .command("list", { isDefault: true })
    .description("list the faces")
    .option(...JSON_FLAG)
    .action(async (options) => (await status()).showFaces(options));
  face
    .command("add")
    .description("open a face, or change the one that is open to this peer")
    .argument("<uri>", "udp://HOST:PORT or tcp://HOST:PORT")
    .option("--permanent", "reconnect whenever the link fails")
    .option("--mtu <bytes>", "fragment packets larger than this (UDP)", wholeNumber(64, 8800))
    .action(async (uri, options) => (await manage()).addFace(uri, options));
  face
    .command("remove")
    .description("close a face, and drop its routes")
    .argument("<face>", "its number or URI")
    .action(async (target) => (await manage()).removeFace(target));

  const route = program.command("route").description("list, add and remove routes");
  route
    .command("list", { isDefault: true })
    .description("list the routes")
    .option(...JSON_FLAG)
    .action(async (options) => (await status()).showRoutes(options));
  route
    .command("add")
    .description("route a prefix to a face, which is opened if need be")
    .argument("<prefix>")
    .argument("<face>", "its number or URI")
    .option("--cost <n>", "the cheapest route is used first", wholeNumber(), 0)
    .option("--expires <time>", "drop the route after this long", time(1, Number.MAX_SAFE_INTEGER))
    .option("--capture", "keep the routes of shorter prefixes from applying under this one")
    .option("--no-inherit", "do not apply under longer prefixes that have routes of their own")
    .action(async (prefix, target, options) => (await manage()).addRoute(prefix, target, options));
  route
    .command("remove")
    .description("remove the routes of a prefix to a face")
    .argument("<prefix>")
    .argument("<face>", "its number or URI")
    .action(async (prefix, target) => (await manage()).removeRoute(prefix, target));
}

function addTransferCommands(program: Command): void {
  program
    .command("put")
    .description("serve a file under a name, until interrupted")
    .argument("<name>", "a version is added unless it ends in one")
    .argument("[file]", "standard input if left out")
    .option("--size <bytes>", "content per segment", wholeNumber(1), 8000)
    .addOption(timeOption("--freshness <time>", "how long segments count as fresh", "10s", 0))
    .option("-q, --quiet", "print nothing but errors")
    .action(async (name, file, options) => (await transfer()).putFile(name, file, options));
  program
    .command("get")
    .description("fetch a file by name")
    .argument("<name>", "the newest version is found unless it ends in one")
    .option("-o, --output <file>", "write here instead of to standard output")
    .option("--no-discovery", "fetch <name>/seg=0 and onwards, without looking for a version")
    .addOption(timeOption("--timeout <time>", "give up after this long without progress", "15s"))
    .option("-q, --quiet", "print nothing but errors")
    .action(async (name, options) => (await transfer()).getFile(name, options));
  program
    .command("ping")
    .description("measure round trips to a prefix, or answer them")
    .argument("<prefix>")
    .option("--serve", "answer pings instead of sending them")
    .option("-c, --count <n>", "stop after this many", wholeNumber(1))
    .addOption(timeOption("-i, --interval <time>", "time between pings", "1s"))
    .addOption(timeOption("--timeout <time>", "how long to wait for each", "4s"))
    .action(async (prefix, options) => (await import("./ping.ts")).runPing(prefix, options));
}

function addVideoCommands(program: Command): void {
  const video = program.command("video").description("publish and play video");
  const withCutting = (command: Command): Command =>
    command
      .option("--layers <n>", "temporal layers; each doubles the frame rate (default: 1)", wholeNumber(1, 5))
      .addOption(timeOption("--segment <time>", "length of a segment", "2s", 200))
      .option("--bitrate <rate>", "average bitrate, such as 1Mbps (default: constant quality)", checked(parseRate))
      .option("--chunk <bytes>", "content per chunk", wholeNumber(188, 8400), 8000)
      .option("-q, --quiet", "show no progress");
  withCutting(video.command("publish"))
    .description("cut a video into signed chunks and serve it, until interrupted")
    .argument("<file>", 'a video, a DASH folder or its .mpd, or with --live "-" for standard input')
    .argument("<prefix>")
    .option("--store <directory>", "where the chunks and the signing key are kept")
    .option("--live", "publish a growing channel, in real time")
    .addOption(timeOption("--window <time>", "how far behind a live channel can be watched", "1h", 1000))
    .action(async (file, prefix, options) => (await import("./video-publish.ts")).publish(file, prefix, options));
  withCutting(video.command("metafile"))
    .description("print a video's chunks in the order that caching them saves most")
    .argument("<file>")
    .option("--csv", "print CSV")
    .action(async (file, options) => (await import("./video-publish.ts")).printMetafile(file, options));
  video
    .command("play")
    .description("fetch a video, and report how it would have played")
    .argument("<prefix>")
    .option("-o, --output <file>", "write here instead of to standard output")
    .option("--http <port>", "serve the stream on 127.0.0.1 instead; 0 takes a free port", wholeNumber(0, 65535))
    .option("--layers <n>", 'how many layers, or "auto" for as many as the path carries (default: all)', (text) =>
      text === "auto" ? text : wholeNumber(1)(text),
    )
    .option("--behind <time>", "start this far behind the live edge", time(0))
    .option("--for <time>", "stop after this much video", time())
    .option("--buffer <time>", "fetch no further ahead of real time than this", time())
    .option("--cert <file>", "accept only Data signed by this certificate's key")
    .addOption(timeOption("--timeout <time>", "give up on a chunk after this long", "30s"))
    .option("--json", "give the report as JSON")
    .option("-q, --quiet", "print nothing but errors")
    .action(async (prefix, options) => (await import("./video-play.ts")).play(prefix, options));
}

function withScenarioFlags(command: Command): Command {
  return command
    .option("--schemes <names>", 'compare these, separated by commas, instead of the scenario\'s; or "all"')
    .option("--set <key=value>", "change a setting, such as cache.packets=500; repeatable", repeated);
}

function withResultFlags(command: Command): Command {
  return withScenarioFlags(command)
    .option(...JSON_FLAG)
    .option("--csv <file>", "write every figure to a CSV file")
    .option("--html <file>", "write a report with plots");
}

function withExperimentFlags(command: Command): Command {
  return withResultFlags(command)
    .argument("<scenario...>", "YAML files, or the names of those that come with Weir")
    .option("--seeds <n>", "run this many seeds instead of the scenario's", wholeNumber(1, 1000))
    .option(...MODULE_FLAG);
}

function addExperimentCommands(program: Command): void {
  withResultFlags(program.command("demo"))
    .description("compare two schemes on a few daemons, with their dashboards; needs no root")
    .action(async (options) => (await lab()).demo(options));
  withExperimentFlags(program.command("sim"))
    .description("run scenarios in virtual time, and compare their schemes")
    .option("-j, --jobs <n>", "runs at a time (default: all cores)", wholeNumber(1, 1024))
    .action(async (files, options) => (await import("./sim.ts")).simulate(files, options));

  const labs = program.command("lab").description("run scenarios on real daemons in network namespaces; needs root");
  const named = (name: string): Command => labs.command(name).option("--name <lab>", "which lab", "main");
  withExperimentFlags(labs.command("run", { isDefault: true }))
    .description("play scenarios in real time, and compare their schemes")
    .option("-j, --jobs <n>", "runs at a time", wholeNumber(1, 64), 1)
    .action(async (files, options) => (await lab()).runLab(files, options));
  withScenarioFlags(named("up"))
    .description("start a scenario's routers with its first scheme, and leave them running")
    .argument("<scenario>")
    .option(...MODULE_FLAG)
    .action(async (file, options) => (await lab()).up(file, options));
  named("exec")
    .description('run a command on a router; put "--" before the command')
    .argument("<router>")
    .argument("<command...>")
    .action(async (router, command, options) => (await lab()).exec(router, command, options));
  named("down")
    .description("end all that runs in a lab, and remove it")
    .action(async (options) => (await lab()).down(options));
  withScenarioFlags(labs.command("tc"))
    .description("print the commands that shape a scenario's links on physical routers")
    .argument("<scenario>")
    .action(async (file, options) => (await lab()).printCommands(file, options));
}

export function createProgram(): Command {
  const program = new Command("weir")
    .description("A Named Data Networking forwarder that keeps video close to its viewers.")
    .version(VERSION)
    .exitOverride()
    .addHelpText(
      "after",
      "\nThe tools find their forwarder, Weir or NFD, at NDN_CLIENT_TRANSPORT or the default socket.",
    );
  addDaemonCommands(program);
  addManagementCommands(program);
  addTransferCommands(program);
  addVideoCommands(program);
  addExperimentCommands(program);
  return program;
}
