import { Command } from "commander";
import { VERSION } from "../util/package.ts";
import { addDaemonCommands } from "./commands/daemon.ts";
import { addDoctorCommand } from "./commands/doctor.ts";
import { addExperimentCommands } from "./commands/experiment.ts";
import { addManagementCommands } from "./commands/management.ts";
import { addSetupCommand } from "./commands/setup.ts";
import { addTraceCommand } from "./commands/trace.ts";
import { addTransferCommands } from "./commands/transfer.ts";
import { addVideoCommands } from "./commands/video.ts";

const ALL = [
  addDaemonCommands,
  addSetupCommand,
  addManagementCommands,
  addDoctorCommand,
  addTraceCommand,
  addTransferCommands,
  addVideoCommands,
  addExperimentCommands,
];

/** These do without the other commands, whose setting up would add milliseconds to each start. */
const OFTEN_STARTED = new Map<string | undefined, typeof ALL>([
  ["run", [addDaemonCommands]],
  ...["status", "face", "route"].map((word): [string, typeof ALL] => [word, [addManagementCommands]]),
  ...["put", "get", "ping"].map((word): [string, typeof ALL] => [word, [addTransferCommands]]),
]);

/** The commands and their flags. Each loads its code only when it runs, so the daemon carries none of the tools'. */
export function createProgram(command?: string): Command {
  const program = new Command("weir")
    .description("A Named Data Networking forwarder that keeps video close to its viewers.")
    .version(VERSION)
    .exitOverride()
    .addHelpText(
      "after",
      "\nThe tools find their forwarder, Weir or NFD, at NDN_CLIENT_TRANSPORT or the default socket.",
    );
  for (const add of OFTEN_STARTED.get(command) ?? ALL) add(program);
  return program;
}
