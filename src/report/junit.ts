import type { Finding } from "../abi/errors.js";
import { type Markup, markup } from "./markup.js";

export interface TestCase {
  readonly name: string;
  readonly seconds?: number;
  /** The first line of `message` is the summary, and `detail` follows the whole of it. */
  readonly failure?: Finding & { readonly detail?: string };
  /** Why it did not run. */
  readonly skipped?: string;
}

export interface TestSuite {
  readonly name: string;
  readonly seconds: number;
  /** What it takes to run it again, such as the seed. */
  readonly properties: Readonly<Record<string, string | number | boolean>>;
  readonly cases: readonly TestCase[];
}

export function junit({ name, seconds, properties, cases }: TestSuite): string {
  const failures = cases.filter((each) => each.failure !== undefined).length;
  const skipped = cases.filter((each) => each.skipped !== undefined).length;
  const totals = markup`tests="${cases.length}" failures="${failures}" errors="0" time="${seconds.toFixed(3)}"`;
  return markup`<?xml version="1.0" encoding="UTF-8"?>
<testsuites name="tdxsim" ${totals}>
  <testsuite name="${name}" ${totals} skipped="${skipped}">
    <properties>${Object.entries(properties).map(
      ([key, value]) => markup`
      <property name="${key}" value="${String(value)}"/>`,
    )}
    </properties>${cases.map(
      (each) => markup`
    <testcase classname="${name}" name="${each.name}" time="${(each.seconds ?? 0).toFixed(3)}">${verdictOf(each)}</testcase>`,
    )}
  </testsuite>
</testsuites>
`.source;
}

function verdictOf({ failure, skipped }: TestCase): Markup | null {
  if (failure === undefined) return skipped === undefined ? null : markup`<skipped message="${skipped}"/>`;
  const { kind, message, detail } = failure;
  const text = detail ? `${message}\n${detail}` : message;
  return markup`<failure type="${kind}" message="${message.split("\n")[0]}">${text}</failure>`;
}
