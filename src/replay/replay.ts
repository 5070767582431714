import { Violation } from "../abi/errors.js";
import type { Rerun } from "../explore/rerun.js";
import type { ShownFinding } from "../explore/result.js";
import type { Difference } from "./compare.js";
import type { ParallelSteps } from "./parallel-steps.js";
import { ParkedCalls } from "./parked-calls.js";
import { located } from "./parse-line.js";
import { Player } from "./player.js";
import { findTraces, type Line, type Trace, TraceReader } from "./read-trace.js";
import type { Header } from "./schema.js";
import { readTextFile } from "./text-file.js";

export interface Mismatch extends Difference {
  /** The trace that was replayed. `file` differs from it if the step was included. */
  readonly trace: string;
  readonly file: string;
  readonly line: number;
  /** The step's leaf, or else its op. */
  readonly step: string;
  readonly note: string | null;
}

export interface ReplayResult {
  readonly traces: number;
  readonly failed: number;
  readonly steps: number;
  /** The first of each trace. */
  readonly mismatches: readonly Mismatch[];
  /** Only if saved schedules were rerun. Each counts as a trace, and its finding as a mismatch. */
  readonly schedules?: readonly Rerun[];
  /** The first that a schedule showed. */
  readonly finding?: ShownFinding;
}

/** Takes a step, and says what is wrong with its result. */
export type Judge = (player: Player, line: Line) => Promise<Difference | null>;

/** Plays traces one after another on the same threads, and keeps count. */
export class Replay {
  readonly reader = new TraceReader();
  readonly parked = new ParkedCalls();
  readonly mismatches: Mismatch[] = [];
  private readonly schedules: Rerun[] = [];
  private parallel: ParallelSteps | null = null;
  private traces = 0;
  private steps = 0;

  get result(): ReplayResult {
    const { traces, steps, mismatches, schedules } = this;
    const finding = schedules.find((rerun) => rerun.finding !== null)?.finding ?? undefined;
    return {
      traces,
      failed: mismatches.length,
      steps,
      mismatches,
      ...(schedules.length > 0 && { schedules, finding }),
    };
  }

  /** The judge that holds each step to what it expects. */
  readonly check: Judge = async (player, { step }) =>
    step.op === "parallel" ? (await this.parallelSteps()).check(player, step) : player.play(step);

  /** The explorer is loaded only for the traces that need it. */
  async parallelSteps(): Promise<ParallelSteps> {
    this.parallel ??= new (await import("./parallel-steps.js")).ParallelSteps();
    return this.parallel;
  }

  async rerun(file: string): Promise<void> {
    const rerun = await (await import("../explore/rerun.js")).rerunSchedule(file);
    this.schedules.push(rerun);
    this.traces++;
    this.steps += rerun.steps;
    if (rerun.finding === null) return;
    const actual = `${rerun.finding.kind}: ${rerun.finding.message}`;
    this.mismatches.push({ trace: file, file, line: 1, step: "schedule", note: null, expected: "no finding", actual });
  }

  async close(): Promise<void> {
    await this.parked.close();
    await this.parallel?.close();
  }

  /** Powers a platform on for the next trace. */
  async begin(header: Header): Promise<Player> {
    await this.parked.abandon();
    this.traces++;
    return new Player(header, this.parked);
  }

  /** Returns whether the trace played to its end. */
  async play(trace: Trace, judge: Judge): Promise<boolean> {
    const mismatch = await this.playLines(await this.begin(trace.header), trace, judge);
    if (mismatch !== null) this.mismatches.push(mismatch);
    return mismatch === null;
  }

  /** Stops at the first mismatch. */
  async playLines(player: Player, trace: Pick<Trace, "file" | "lines">, judge: Judge): Promise<Mismatch | null> {
    for (const each of trace.lines) {
      const { file, line, step } = each;
      let difference: Difference | null;
      this.steps++;
      try {
        difference = await judge(player, each);
      } catch (error) {
        if (!(error instanceof Violation)) throw located(error, `${file}:${line}`);
        difference = { expected: "no violation", actual: error.message };
      }
      if (difference === null) continue;
      const name = ("leaf" in step && step.leaf?.name) || step.op;
      return { trace: trace.file, file, line, step: name, note: step.note ?? null, ...difference };
    }
    return null;
  }
}

/** Gives `work` a `Replay`, and stops its threads afterwards. */
export async function withReplay(work: (run: Replay) => Promise<void>): Promise<ReplayResult> {
  const run = new Replay();
  try {
    await work(run);
    return run.result;
  } finally {
    await run.close();
  }
}

export async function isSchedule(file: string, text: string): Promise<boolean> {
  return text.includes('"schedule"') && (await import("../explore/schedule-file.js")).isScheduleFile(file);
}

/** Checks the simulator against traces, and reruns saved schedules. */
export function replay(paths: readonly string[]): Promise<ReplayResult> {
  return withReplay(async (run) => {
    for (const file of paths.flatMap(findTraces)) {
      const { text } = readTextFile(file);
      if (await isSchedule(file, text)) await run.rerun(file);
      else await run.play(run.reader.read(file, text), run.check);
    }
  });
}
