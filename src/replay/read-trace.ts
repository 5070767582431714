import { readdirSync, realpathSync, type Stats, statSync } from "node:fs";
import { dirname, isAbsolute, join } from "node:path";
import { InputError } from "../abi/errors.js";
import { TRACE_LIMITS } from "./limits.js";
import { parseHeader, parseLine, parseStep } from "./parse-line.js";
import type { Header, Step } from "./schema.js";
import { cannotRead, LINE_END, readTextFile } from "./text-file.js";

export interface Line {
  readonly file: string;
  readonly line: number;
  readonly step: Exclude<Step, { op: "include" }>;
}

export interface Trace {
  readonly file: string;
  readonly header: Header;
  /** With every include replaced by its steps. */
  readonly lines: readonly Line[];
  /** How deep its includes nest. */
  readonly depth: number;
}

/** Included steps that are kept from one trace to the next. Preludes have a few hundred each. */
const CACHED_LINES = 100_000;

/** Reads traces, and what they include only once. */
export class TraceReader {
  private readonly included = new Map<string, Trace>();
  private cachedLines = 0;

  /** `text` is the file's, if the caller has it already. */
  read(file: string, text: string = readTextFile(file).text): Trace {
    if (this.cachedLines > CACHED_LINES) {
      this.included.clear();
      this.cachedLines = 0;
    }
    return this.parse(file, text, []);
  }

  /** Reads what an include step at `where` names. `chain` has the files that led there, outermost first. */
  include(named: string, where: string, chain: readonly string[] = []): Trace {
    const file = [named, `${named}.gz`].find((candidate) => statsOf(candidate, where) !== undefined);
    if (file === undefined) throw new InputError(`${where}: the included file ${named} does not exist`);
    if (!statsOf(file, where)?.isFile()) throw new InputError(`${where}: the include ${named} is not a regular file`);
    const cached = this.included.get(file);
    const identity = identityOf(file);
    const start = chain.findIndex((outer) => identityOf(outer) === identity);
    if (start >= 0)
      throw new InputError(`${where}: circular include: ${[...chain.slice(start), file].join(" includes ")}`);
    if (chain.length + (cached?.depth ?? 0) > TRACE_LIMITS.includeDepth) {
      throw new InputError(`${where}: includes nest deeper than the limit of ${TRACE_LIMITS.includeDepth}`);
    }
    if (cached !== undefined) return cached;
    const trace = this.parse(file, readTextFile(file).text, chain);
    this.included.set(file, trace);
    this.cachedLines += trace.lines.length + 1;
    return trace;
  }

  private parse(file: string, text: string, chain: readonly string[]): Trace {
    const lines: Line[] = [];
    let header: Header | null = null;
    let depth = 0;
    for (const [line, record] of filledLines(text)) {
      const where = `${file}:${line}`;
      const json = parseLine(record, file, line);
      if (header === null) {
        header = parseHeader(json, where);
        continue;
      }
      const step = parseStep(json, where);
      let added: readonly Line[];
      if (step.op === "include") {
        const inner = this.include(isAbsolute(step.file) ? step.file : join(dirname(file), step.file), where, [
          ...chain,
          file,
        ]);
        depth = Math.max(depth, inner.depth + 1);
        added = inner.lines;
      } else added = [{ file, line, step }];
      if (lines.length + added.length > TRACE_LIMITS.steps) {
        throw new InputError(`${where}: with its includes, the trace passes the limit of ${TRACE_LIMITS.steps} steps`);
      }
      if (lines.at(-1)?.step.op === "parallel") throw new InputError(`${where}: nothing can follow a "parallel" step`);
      for (const each of added) lines.push(each);
    }
    if (header === null) throw new InputError(`${file}: the file is empty`);
    return { file, header, lines, depth };
  }
}

/** The lines that are not blank, each after its number and before its place in the text. */
export function* filledLines(text: string): Generator<[line: number, text: string, start: number]> {
  const ends = new RegExp(LINE_END, "g");
  for (let line = 1, start = 0; start < text.length; line++) {
    const end = ends.exec(text);
    const record = text.slice(start, end?.index);
    if (record.trim() !== "") yield [line, record, start];
    start = end === null ? text.length : ends.lastIndex;
  }
}

/** The same for every path to one file. */
export function identityOf(file: string): string {
  try {
    return realpathSync.native(file);
  } catch {
    // A pipe, such as a shell's process substitution, has no real path.
    return file;
  }
}

function statsOf(path: string, where?: string): Stats | undefined {
  try {
    return statSync(path, { throwIfNoEntry: false });
  } catch (error) {
    throw cannotRead(where === undefined ? path : `${where}: ${path}`, error);
  }
}

/** The files that a path names: itself, or the traces in a folder and below it. */
export function findTraces(path: string): string[] {
  const stats = statsOf(path);
  if (stats === undefined) throw new InputError(`${path}: no such file or folder`);
  if (!stats.isDirectory()) return [path];
  const files = tracesBelow(path).sort();
  if (files.length === 0) throw new InputError(`${path}: the folder has no .jsonl or .jsonl.gz files`);
  return files;
}

/** Leaves out hidden files, such as editors and macOS leave behind, and follows no link to a folder. */
function tracesBelow(folder: string): string[] {
  try {
    return readdirSync(folder, { withFileTypes: true }).flatMap((entry) => {
      const path = join(folder, entry.name);
      if (entry.name.startsWith(".")) return [];
      if (entry.isDirectory()) return tracesBelow(path);
      return /\.jsonl(\.gz)?$/i.test(entry.name) ? [path] : [];
    });
  } catch (error) {
    throw cannotRead(folder, error);
  }
}
