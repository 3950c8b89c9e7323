import type { Command } from "commander";
import { checked, JSON_FLAG, MODULE_FLAG, repeated, wholeNumber } from "../arguments.ts";
import { defineDemo } from "./watch.ts";

const lab = () => import("../lab.ts");

function readShard(text: string): { index: number; count: number } {
  const [index = 0, count = 0] = /^(\d+)\/(\d+)$/.exec(text)?.slice(1).map(Number) ?? [];
  if (index < 1 || index > count) throw new Error("Write it like 3/8; shards count from 1.");
  return { index, count };
}

function withScenarioFlags(command: Command): Command {
  return command
    .option("--schemes <names>", 'compare these, separated by commas, instead of the scenario\'s; or "all"')
    .option("--set <key=value>", "change a setting, such as cache.packets=500; repeatable", repeated);
}

function withResultFlags(command: Command): Command {
  return withReportFlags(withScenarioFlags(command));
}

function withReportFlags(command: Command): Command {
  return command
    .option(...JSON_FLAG)
    .option("--csv <file>", "write every figure to a CSV file")
    .option("--html <file>", "write a report with plots")
    .option("--svg <dir>", "write each plot to an SVG file of its own");
}

function withExperimentFlags(command: Command): Command {
  return withResultFlags(command)
    .argument("<scenario...>", "YAML files, folders of them, or the names of those that come with Weir")
    .option("--seeds <n>", "run this many seeds instead of the scenario's", wholeNumber(1, 1000))
    .option("--runs <dir>", "keep each finished run here, and skip those that are here already")
    .option(
      "--shard <i/n>",
      'do only the i-th of n shares of the runs; needs --runs, and then "weir merge"',
      checked(readShard),
    )
    .option("--request-log <dir>", "write every request of each run to a CSV file here")
    .option(...MODULE_FLAG);
}

export function addExperimentCommands(program: Command): void {
  defineDemo(withResultFlags(program.command("demo")));
  withExperimentFlags(program.command("sim"))
    .description("run scenarios in virtual time, and compare their schemes")
    .option("-j, --jobs <n>", "runs at a time (default: all cores)", wholeNumber(1, 1024))
    .action(async (files, options) => (await import("../sim.ts")).simulate(files, options));
  withReportFlags(program.command("merge"))
    .description("report on the runs that shards have left in folders")
    .argument("<dir...>", "the folders that were given as --runs")
    .action(async (folders, options) => (await import("../sweep.ts")).merge(folders, options));
  program
    .command("topology")
    .description("print or draw a map, or a scenario's network, as it was understood")
    .argument("<file>", "a map, a scenario, or the name of one that comes with Weir")
    .option("--set <key=value>", "change a setting, such as topology.delay=5ms; repeatable", repeated)
    .option("--svg <file>", "draw it")
    .option(...JSON_FLAG)
    .action(async (file, options) => (await import("../topology.ts")).showTopology(file, options));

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
