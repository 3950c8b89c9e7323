import "../util/node20.ts";
import { CommanderError } from "commander";
import { causeOf, InputError } from "../input/errors.ts";
import { createProgram } from "./program.ts";

/** Runs one command, and ends the process with its exit status. */
export async function main(args: readonly string[]): Promise<void> {
  // A reader that has seen enough, such as head, is no failure.
  process.stdout.on("error", (error: NodeJS.ErrnoException) => {
    if (error.code !== "EPIPE") process.stderr.write(`weir: cannot write the output: ${causeOf(error)}\n`);
    process.exit(error.code === "EPIPE" ? 0 : 1);
  });
  process.stderr.on("error", () => {});

  try {
    await createProgram(args[0]).parseAsync(args, { from: "user" });
  } catch (error) {
    if (error instanceof CommanderError) {
      process.exitCode = error.exitCode === 0 ? 0 : 2;
    } else {
      process.stderr.write(`weir: ${causeOf(error)}\n`);
      process.exitCode = error instanceof InputError ? 2 : 1;
    }
  }
  // Once all output has gone, so that no library's or scheme's leftover timer can keep the process alive.
  process.stdout.write("", () => process.stderr.write("", () => process.exit()));
}
