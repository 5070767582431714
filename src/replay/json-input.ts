import type { z } from "zod";
import { InputError } from "../abi/errors.js";
import { suggestion } from "../abi/suggest.js";
import { lineAt, readTextFile } from "./text-file.js";

/** Reads a file that holds one JSON value. */
export function readJsonFile(file: string): unknown {
  return parseJson(readTextFile(file).text, file);
}

/** `text` is line `line` of `file`, or all of it. A syntax error becomes an `InputError` that says where and what. */
export function parseJson(text: string, file: string, line?: number): unknown {
  try {
    return JSON.parse(text);
  } catch (error) {
    const whole = line === undefined ? "file" : "line";
    const end = text.trimEnd().length;
    if (end === 0) throw new InputError(`${file}: the ${whole} is empty`);
    const { message } = error as SyntaxError;
    const found = /at position (\d+)/.exec(message);
    const position = /end of JSON input/.test(message) ? end : found && Math.min(end, Number(found[1]));
    const where = line ?? (position === null ? null : lineAt(text, position));
    const detail = message.replace(/( in JSON)? at position .*|, (\.\.\.)?".* is not valid JSON$/s, "");
    const column = line === undefined || position === null ? "" : ` at column ${position + 1}`;
    const cause = position === end ? `the ${whole} is cut off before its JSON ends` : `not JSON${column}: ${detail}`;
    throw new InputError(`${file}${where === null ? "" : `:${where}`}: ${cause}`);
  }
}

/** Checks parsed JSON against a schema, and says in plain words what is wrong. `where` is a file, or file and line. */
export function checkJson<Schema extends z.ZodType>(schema: Schema, json: unknown, where: string): z.output<Schema> {
  const parsed = schema.safeParse(json);
  if (parsed.success) return parsed.data;
  // A mistyped key also makes the right one missing, and the former says more.
  const { issues } = parsed.error;
  const issue = issues.find(({ code }) => code === "unrecognized_keys") ?? issues[0];
  throw new InputError(`${where}: ${describeIssue(issue, schema, json)}`);
}

/** Refuses a format version that is newer than `known`, before any key that came with it is called unknown. */
export function checkVersion(found: unknown, known: number, what: string, where: string): void {
  if (typeof found !== "number" || found <= known) return;
  throw new InputError(
    `${where}: this ${what} has format ${found}, and this tdxsim reads up to ${known}; update tdxsim`,
  );
}

const SHOWN_CHARACTERS = 60;

/** A user's value, short enough for a message. */
export function quote(value: unknown): string {
  if (typeof value === "object" && value !== null) return Array.isArray(value) ? "a list" : "an object";
  const text = typeof value === "string" ? JSON.stringify(value) : String(value);
  return text.length > SHOWN_CHARACTERS ? `${text.slice(0, SHOWN_CHARACTERS)}…` : text;
}

export function isJsonObject(json: unknown): json is Record<string, unknown> {
  return typeof json === "object" && json !== null && !Array.isArray(json);
}

const TYPE_NAMES: Readonly<Record<string, string>> = {
  int: "a whole number",
  number: "a number",
  string: "a string",
  boolean: "true or false",
  array: "a list",
};

function describeIssue(issue: z.core.$ZodIssue, schema: z.ZodType, json: unknown): string {
  const value = issue.path.reduce((outer: unknown, key) => Reflect.get(Object(outer), key), json);
  const name = issue.path.length === 0 ? "the JSON" : quote(issue.path.map(String).join("."));
  if (issue.code === "unrecognized_keys") {
    const known = Object.keys(shapeOf(schemaAt(schema, json, issue.path)));
    const within = issue.path.length === 0 ? "" : ` in ${name}`;
    const hint = suggestion(issue.keys[0], known) || (known.length > 0 ? `; there are ${known.join(", ")}` : "");
    return `unknown key ${quote(issue.keys[0])}${within}${hint}`;
  }
  if (value === undefined) return `${name} is missing`;
  if (typeof value === "number" && Math.abs(value) > Number.MAX_SAFE_INTEGER) {
    return `${name} is a number too large for JSON to hold exactly; 64-bit values are "0x…" strings`;
  }
  return `${name} ${requirement(issue, value, schemaAt(schema, json, issue.path.slice(0, -1)))}`;
}

function requirement(issue: z.core.$ZodIssue, value: unknown, parent: z.ZodType | undefined): string {
  const not = `not ${quote(value)}`;
  switch (issue.code) {
    case "invalid_type":
      return `must be ${TYPE_NAMES[issue.expected] ?? "an object"}, ${not}`;
    case "invalid_value":
      return oneOf(issue.values, value);
    case "too_big":
    case "too_small": {
      const bound = issue.code === "too_big" ? `at most ${issue.maximum}` : `at least ${issue.minimum}`;
      if (typeof value === "number") return `must be ${bound}, ${not}`;
      return `must have ${bound} ${typeof value === "string" ? "characters" : "items"}`;
    }
    case "invalid_union":
      if (issue.discriminator === undefined) break;
      return oneOf([...(parent?._zod.propValues?.[issue.discriminator] ?? [])], value);
  }
  return issue.code === "custom" ? issue.message : `${issue.message}, ${not}`;
}

function oneOf(allowed: readonly unknown[], value: unknown): string {
  const hint =
    typeof value === "string"
      ? suggestion(
          value,
          allowed.filter((each) => typeof each === "string"),
        )
      : "";
  if (hint !== "") return `cannot be ${quote(value)}${hint}`;
  return `must be ${allowed.length > 1 ? "one of " : ""}${allowed.map(quote).join(", ")}, not ${quote(value)}`;
}

/** The parts of a schema's definition that lead to the schemas inside it. */
interface Definition {
  readonly shape?: Readonly<Record<string, z.ZodType>>;
  readonly element?: z.ZodType;
  readonly innerType?: z.ZodType;
  readonly in?: z.ZodType;
  readonly options?: readonly z.ZodType[];
  readonly discriminator?: string;
}

function definitionOf(schema: z.ZodType | undefined): Definition {
  return (schema?.def ?? {}) as Definition;
}

function shapeOf(schema: z.ZodType | undefined): Readonly<Record<string, z.ZodType>> {
  return definitionOf(schema).shape ?? {};
}

/** The schema that governs the value at `path`. Of a discriminated union it is the member that the value selects. */
function schemaAt(schema: z.ZodType | undefined, json: unknown, path: readonly PropertyKey[]): z.ZodType | undefined {
  const { innerType, in: input, options, discriminator = "", element } = definitionOf(schema);
  const tag = Reflect.get(Object(json), discriminator);
  const inner = innerType ?? input ?? options?.find((option) => option._zod.propValues?.[discriminator]?.has(tag));
  if (inner !== undefined) return schemaAt(inner, json, path);
  if (path.length === 0) return schema;
  return schemaAt(element ?? shapeOf(schema)[String(path[0])], Reflect.get(Object(json), path[0]), path.slice(1));
}
