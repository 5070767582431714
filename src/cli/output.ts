import { accessSync, constants, realpathSync, renameSync, rmSync, statSync, writeFileSync } from "node:fs";
import { dirname } from "node:path";
import { Option } from "commander";
import { InputError } from "../abi/errors.js";

export const enum ExitCode {
  OK = 0,
  FINDING = 1,
  BAD_INPUT = 2,
  FAULT = 3,
}

export const RESULT_FORMAT = 1;

export function jsonOption(): Option {
  return new Option("--json <file>", "write the result as JSON; - for stdout, which then holds nothing else");
}

const writeStdout = process.stdout.write.bind(process.stdout);

/** From now on, what a scenario prints, on any thread, goes to stderr. */
function reserveStdout(): void {
  process.stdout.write = process.stderr.write.bind(process.stderr);
}

/** Refuses, before a long run, files that could not be written after it. */
export function checkWritable(...files: (string | undefined)[]): void {
  const named = files.filter((file): file is string => file !== undefined);
  for (const [i, file] of named.entries()) {
    if (named.indexOf(file) !== i) throw new InputError(`two outputs would both go to ${file}`);
    if (file === "-") {
      reserveStdout();
      continue;
    }
    try {
      const stats = statSync(file, { throwIfNoEntry: false });
      if (file === "" || stats?.isDirectory()) throw new Error("it is a folder");
      accessSync(stats === undefined ? dirname(file) : file, constants.W_OK);
    } catch (error) {
      throw cannotWrite(file, error);
    }
  }
}

/** Writes a file whole or not at all. `-` is stdout. */
export function writeWhole(file: string, contents: string | Uint8Array): void {
  if (file === "-") {
    writeStdout(contents);
    return;
  }
  const stats = statSync(file, { throwIfNoEntry: false });
  const target = stats?.isFile() ? realpathSync(file) : file;
  const draft = `${target}.${process.pid}.tmp`;
  try {
    // A device or a pipe cannot be replaced.
    if (stats !== undefined && !stats.isFile()) {
      writeFileSync(file, contents);
      return;
    }
    writeFileSync(draft, contents, { mode: stats?.mode });
    renameSync(draft, target);
  } catch (error) {
    rmSync(draft, { force: true });
    throw cannotWrite(file, error);
  }
}

function cannotWrite(file: string, error: unknown): InputError {
  const { code, message } = error as NodeJS.ErrnoException;
  return new InputError(`cannot write ${file}: ${code === "ENOENT" ? "its folder does not exist" : message}`);
}

/** Gives a command's result: as JSON where asked, and as text unless the JSON has stdout. */
export function emit(command: string, json: string | undefined, result: object, text: string, finding = false): void {
  if (json !== "-") process.stdout.write(`${text}\n`);
  if (json !== undefined)
    writeWhole(json, `${JSON.stringify({ format: RESULT_FORMAT, command, ...result }, null, 2)}\n`);
  process.exitCode = finding ? ExitCode.FINDING : ExitCode.OK;
}
