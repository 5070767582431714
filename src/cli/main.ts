#!/usr/bin/env node
import { createRequire } from "node:module";
import { Command, CommanderError } from "commander";
import { InputError, Violation } from "../abi/errors.js";
import { plain } from "../report/terminal.js";
import { ExitCode } from "./output.js";

const COMMANDS = ["stress", "explore", "replay", "conflicts", "explain", "bench", "report", "list"];

/** Loads only the command that was asked for, if one was, since each brings its own libraries. */
async function program(asked: string): Promise<Command> {
  const { version } = createRequire(import.meta.url)("../../package.json") as { version: string };
  const root = new Command("tdxsim")
    .description("A concurrent simulator of the Intel TDX module")
    .version(version)
    .addHelpText("after", "\nExample:\n  tdxsim stress kvm --lps 4 --seconds 5")
    .exitOverride();
  for (const name of COMMANDS.includes(asked) ? [asked] : COMMANDS) {
    const { command }: { command: () => Command } = await import(`./${name}.js`);
    root.addCommand(command().exitOverride());
  }
  return root;
}

function exitCodeOf(error: unknown): ExitCode {
  if (error instanceof CommanderError) return error.exitCode === 0 ? ExitCode.OK : ExitCode.BAD_INPUT;
  if (error instanceof InputError || error instanceof Violation) {
    process.stderr.write(`error: ${plain(error.message)}\n`);
    return error instanceof InputError ? ExitCode.BAD_INPUT : ExitCode.FINDING;
  }
  process.stderr.write(`tdxsim has a fault; please report it.\n${error instanceof Error ? error.stack : error}\n`);
  return ExitCode.FAULT;
}

// A reader such as `head` may stop early.
process.stdout.on("error", (error: NodeJS.ErrnoException) => {
  if (error.code !== "EPIPE") process.exitCode = exitCodeOf(new InputError(`cannot write to stdout: ${error.message}`));
});

try {
  await (await program(process.argv[2])).parseAsync();
} catch (error) {
  process.exitCode = exitCodeOf(error);
}
