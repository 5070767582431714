import { z } from "zod";
import { sum } from "../analysis/distribution.js";
import type { BenchResult } from "../bench/bench.js";
import type { ConflictsResult } from "../conflicts/conflicts.js";
import { conflictsResultSchema } from "../conflicts/schema.js";
import type { Explanation } from "../explain/explain.js";
import { explanationSchema } from "../explain/schema.js";
import { mergeExploreResults } from "../explore/merge.js";
import { type ExploreResult, exploreResultSchema } from "../explore/result.js";
import type { ReplayResult } from "../replay/replay.js";
import type { Catalogue } from "../runner/catalogue.js";
import { mergeStressResults } from "../stress/merge.js";
import type { StressResult } from "../stress/result.js";
import { stressResultSchema } from "../stress/schema.js";
import { renderBench } from "./bench.js";
import { renderCatalogue } from "./catalogue.js";
import { benchFiguresSchema } from "./compare.js";
import { renderConflicts } from "./conflicts.js";
import { conflictsPage } from "./conflicts-page.js";
import { renderExplanation } from "./explain.js";
import { renderExplore } from "./explore.js";
import { exploreJunit, explorePage } from "./explore-files.js";
import { junit } from "./junit.js";
import { renderReplay } from "./replay.js";
import { renderStress } from "./stress.js";
import { stressJunit } from "./stress-junit.js";
import { stressPage } from "./stress-page.js";

/** What `tdxsim report` can do with the results of one command. */
export interface ResultKind<Result> {
  readonly schema: z.ZodType<Result>;
  text(result: Result, all: boolean): string;
  merge?(results: readonly Result[]): Result;
  isFinding?(result: Result): boolean;
  /** Without one, the page shows the text. */
  page?(result: Result): string;
  junit?(result: Result): string;
}

const amount = z.number().min(0);
const text = z.string();

const stress: ResultKind<StressResult> = {
  schema: stressResultSchema,
  text: renderStress,
  merge: mergeStressResults,
  isFinding: ({ violations }) => violations.length > 0,
  page: stressPage,
  junit: stressJunit,
};

const explore: ResultKind<ExploreResult> = {
  schema: exploreResultSchema,
  text: (result) => renderExplore(result),
  merge: mergeExploreResults,
  isFinding: ({ verdict }) => verdict === "found",
  page: explorePage,
  junit: exploreJunit,
};

const replay: ResultKind<ReplayResult> = {
  schema: z.object({
    traces: amount,
    failed: amount,
    steps: amount,
    mismatches: z.array(
      z.object({
        trace: text,
        file: text,
        line: amount,
        step: text,
        note: text.nullable(),
        expected: text,
        actual: text,
      }),
    ),
  }),
  text: renderReplay,
  merge: (results) => ({
    traces: sum(results, "traces"),
    failed: sum(results, "failed"),
    steps: sum(results, "steps"),
    mismatches: results.flatMap(({ mismatches }) => mismatches),
  }),
  isFinding: ({ failed }) => failed > 0,
  junit: ({ traces, failed, steps, mismatches }) =>
    junit({
      name: "replay",
      seconds: 0,
      properties: { traces, steps },
      cases: [
        ...(traces > failed ? [{ name: "the traces that passed" }] : []),
        ...mismatches.map(({ trace, file, line, expected, actual }) => ({
          name: trace,
          failure: { kind: "mismatch", message: `${file}:${line}: expected ${expected}, got ${actual}` },
        })),
      ],
    }),
};

const bench: ResultKind<BenchResult> = {
  schema: z.object({
    node: text,
    cpu: text,
    cores: amount,
    cases: z.array(
      benchFiguresSchema.shape.cases.element.extend({
        about: text,
        baseline: z.object({ name: text, opsPerSecond: amount }),
        target: amount,
      }),
    ),
    leaves: z.array(z.object({ leaf: text, nanoseconds: amount, samples: amount })),
    curve: z.array(z.object({ lps: amount, independentTds: amount, sharedTd: amount })),
  }),
  text: renderBench,
};

const option = z.looseObject({ name: text, default: z.union([z.boolean(), z.number(), text]) });
const scenarios = z.array(z.object({ name: text, about: text, options: z.array(option) }));

const list: ResultKind<Catalogue> = {
  schema: z.object({
    workloads: scenarios,
    races: scenarios,
    profiles: z.array(z.object({ name: text, about: text, features: z.array(text) })),
    leaves: z.array(z.object({ name: text, number: amount, feature: text.nullable() })),
  }),
  text: renderCatalogue,
};

const conflicts: ResultKind<ConflictsResult> = {
  schema: conflictsResultSchema,
  text: renderConflicts,
  page: (result) => conflictsPage(result, false),
};

const explain: ResultKind<Explanation> = { schema: explanationSchema, text: renderExplanation };

/** By the `command` that a result names. */
export const RESULT_KINDS: ReadonlyMap<string, ResultKind<object>> = new Map<string, ResultKind<object>>(
  Object.entries({ stress, explore, replay, bench, list, conflicts, explain }),
);
