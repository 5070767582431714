import { readdirSync, statSync } from "node:fs";
import { join } from "node:path";
import { InputError, Violation } from "../abi/errors.js";
import type { Difference } from "./compare.js";
import { ParkedCalls } from "./parked-calls.js";
import { Player } from "./player.js";
import { type Line, TraceReader } from "./read-trace.js";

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
}

/** The traces that a path names: itself, or those in a folder and below it. */
export function findTraces(path: string): string[] {
  const stats = statSync(path, { throwIfNoEntry: false });
  if (stats === undefined) throw new InputError(`${path}: no such file or folder`);
  if (!stats.isDirectory()) return [path];
  const names = readdirSync(path, { recursive: true, encoding: "utf8" }).filter((name) => /\.jsonl(\.gz)?$/.test(name));
  if (names.length === 0) throw new InputError(`${path}: the folder has no .jsonl or .jsonl.gz files`);
  return names.sort().map((name) => join(path, name));
}

/** Checks the simulator against traces. */
export async function replay(paths: readonly string[]): Promise<ReplayResult> {
  const files = paths.flatMap(findTraces);
  const reader = new TraceReader();
  const parked = new ParkedCalls();
  const mismatches: Mismatch[] = [];
  let steps = 0;
  try {
    for (const file of files) {
      const trace = reader.read(file);
      const player = new Player(trace.header, parked);
      for (const { file, line, step } of trace.lines) {
        steps++;
        const difference = await playLine(player, { file, line, step });
        if (difference === null) continue;
        const name = ("leaf" in step && step.leaf?.name) || step.op;
        mismatches.push({ trace: trace.file, file, line, step: name, note: step.note ?? null, ...difference });
        break;
      }
      await parked.abandon();
    }
  } finally {
    await parked.close();
  }
  return { traces: files.length, failed: mismatches.length, steps, mismatches };
}

async function playLine(player: Player, { file, line, step }: Line): Promise<Difference | null> {
  try {
    if (step.op === "include" || step.op === "parallel") throw new InputError(`a ${step.op} step cannot be replayed`);
    return await player.play(step);
  } catch (error) {
    if (error instanceof Violation) return { expected: "no violation", actual: error.message };
    throw error instanceof InputError ? new InputError(`${file}:${line}: ${error.message}`) : error;
  }
}
