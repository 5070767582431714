import { existsSync, readFileSync } from "node:fs";
import { dirname, join, resolve } from "node:path";
import { gunzipSync } from "node:zlib";
import type { z } from "zod";
import { InputError } from "../abi/errors.js";
import { type Header, headerSchema, type Step, stepSchema } from "./schema.js";

export interface Line {
  readonly file: string;
  readonly line: number;
  readonly step: Step;
}

export interface Trace {
  readonly file: string;
  readonly header: Header;
  /** With every include replaced by its steps. */
  readonly lines: readonly Line[];
}

/** Reads traces, and what they include only once. */
export class TraceReader {
  private readonly included = new Map<string, Trace>();

  read(file: string, including: readonly string[] = []): Trace {
    const records = readText(file)
      .split("\n")
      .map((text, i) => ({ text, line: i + 1 }))
      .filter(({ text }) => text.trim() !== "");
    if (records.length === 0) throw new InputError(`${file}: the file is empty`);
    const header = parseLine(headerSchema, records[0].text, `${file}:${records[0].line}`);
    const lines = records.slice(1).flatMap(({ text, line }): readonly Line[] => {
      const where = `${file}:${line}`;
      const step = parseLine(stepSchema, text, where);
      if (step.op !== "include") return [{ file, line, step }];
      return this.include(join(dirname(file), step.file), [...including, resolve(file)], where).lines;
    });
    return { file, header, lines };
  }

  private include(named: string, including: readonly string[], where: string): Trace {
    const file = [named, `${named}.gz`].find((candidate) => existsSync(candidate));
    if (file === undefined) throw new InputError(`${where}: the included file ${named} does not exist`);
    if (including.includes(resolve(file))) throw new InputError(`${where}: ${named} includes itself`);
    const trace = this.included.get(file) ?? this.read(file, including);
    this.included.set(file, trace);
    return trace;
  }
}

function readText(file: string): string {
  try {
    const bytes = readFileSync(file);
    return (file.endsWith(".gz") ? gunzipSync(bytes) : bytes).toString();
  } catch (error) {
    throw new InputError(`${file}: ${(error as Error).message}`);
  }
}

function parseLine<Schema extends z.ZodType>(schema: Schema, text: string, where: string): z.output<Schema> {
  let json: unknown;
  try {
    json = JSON.parse(text);
  } catch (error) {
    throw new InputError(`${where}: not JSON: ${(error as Error).message}`);
  }
  const parsed = schema.safeParse(json);
  if (parsed.success) return parsed.data;
  const [issue] = parsed.error.issues;
  throw new InputError(`${where}: ${issue.path.length > 0 ? `${issue.path.join(".")}: ` : ""}${issue.message}`);
}
