import { stripVTControlCharacters } from "node:util";
import { z } from "zod";
import { InputError } from "../abi/errors.js";
import { checkJson, checkVersion, isJsonObject, quote, readJsonFile } from "../replay/json-input.js";
import { stressResultSchema } from "../stress/schema.js";
import { benchFiguresSchema, type Comparison, compareBench, compareStress } from "./compare.js";
import { markup } from "./markup.js";
import { htmlPage } from "./page.js";
import { RESULT_KINDS, type ResultKind } from "./result-kinds.js";
import { plain } from "./terminal.js";

/** A result that has been read, and is of a known format and kind. */
export interface Saved {
  readonly file: string;
  readonly command: string;
  readonly kind: ResultKind<object>;
  readonly json: object;
}

export function readSaved(file: string, format: number): Saved {
  const json = readJsonFile(file);
  if (!isJsonObject(json) || !("format" in json) || !("command" in json)) {
    checkVersion(isJsonObject(json) ? json.format : undefined, format, "result", file);
    throw new InputError(`${file}: this is not a result that a tdxsim command wrote with --json`);
  }
  checkVersion(json.format, format, "result", file);
  const { command } = checkJson(z.object({ format: z.literal(format), command: z.string() }), json, file);
  const kind = RESULT_KINDS.get(command);
  if (kind === undefined) {
    throw new InputError(
      `${file}: a result of ${quote(command)} cannot be rendered; those of ${[...RESULT_KINDS.keys()].join(", ")} can`,
    );
  }
  return { file, command, kind, json };
}

function checked<Result>(schema: z.ZodType<Result>, { json, file }: Saved): Result {
  return checkJson(schema, json, file);
}

/** A result, and the forms that it can be shown in. */
export interface Shown {
  readonly command: string;
  readonly result: object;
  readonly isFinding: boolean;
  text(all: boolean): string;
  page(): string;
  junit(): string;
}

function requireOneKind([first, ...others]: readonly Saved[]): void {
  const odd = others.find(({ command }) => command !== first.command);
  if (odd === undefined) return;
  throw new InputError(`${first.file} is a result of ${first.command}, but ${odd.file} is one of ${odd.command}`);
}

export function mergeSaved(saved: readonly Saved[]): Shown {
  requireOneKind(saved);
  const [{ command, kind }] = saved;
  const results = saved.map((each) => checked(kind.schema, each));
  const lacks = (what: string): never => {
    throw new InputError(`results of ${command} ${what}`);
  };
  const result = results.length === 1 ? results[0] : (kind.merge?.(results) ?? lacks("cannot be merged"));
  // A command trusts names of its own making, but in a file any of them may have been edited.
  const text = (all: boolean): string => kind.text(withPlainTexts(result) as object, all);
  const textPage = (): string =>
    htmlPage({
      title: `tdxsim ${command}`,
      body: markup`<h1>tdxsim ${command}</h1><pre class="card">${stripVTControlCharacters(text(true))}</pre>`,
    });
  return {
    command,
    result,
    isFinding: kind.isFinding?.(result) ?? false,
    text,
    page: () => kind.page?.(result) ?? textPage(),
    junit: () => kind.junit?.(result) ?? lacks("neither pass nor fail, so they have no --junit"),
  };
}

function withPlainTexts(value: unknown): unknown {
  if (typeof value === "string") return plain(value);
  if (Array.isArray(value)) return value.map(withPlainTexts);
  if (!isJsonObject(value)) return value;
  return Object.fromEntries(Object.entries(value).map(([key, inner]) => [plain(key), withPlainTexts(inner)]));
}

export function compareSaved(a: Saved, b: Saved): Comparison {
  requireOneKind([a, b]);
  if (a.command === "stress") return compareStress(checked(stressResultSchema, a), checked(stressResultSchema, b));
  if (a.command === "bench") return compareBench(checked(benchFiguresSchema, a), checked(benchFiguresSchema, b));
  throw new InputError(`--compare takes results of stress or of bench, not of ${a.command}`);
}
