import { hex } from "../abi/addresses.js";
import { InputError } from "../abi/errors.js";
import { statusName } from "../abi/names.js";
import { REGISTER_NAMES, Reg, type RegisterName } from "../abi/registers.js";
import { statusOfRax } from "../abi/status-text.js";
import { compare, type Difference, expectedOutcome, hasStatus, outcomeKey } from "./compare.js";
import { editMembers } from "./json-members.js";
import { outputsOf } from "./outputs.js";
import { type Answer, lengthOf, resolveValue, type SavedValues } from "./perform.js";
import type { Player } from "./player.js";
import { filledLines, findTraces, identityOf, type Line } from "./read-trace.js";
import { isSchedule, type Replay, type ReplayResult, withReplay } from "./replay.js";
import { type Expectation, OUTCOME_KEYS, type RegisterList, type SingleStep } from "./schema.js";
import { encodeText, readTextFile } from "./text-file.js";

export interface UpdatedFile {
  readonly file: string;
  /** How many lines changed. */
  readonly lines: number;
  readonly contents: Uint8Array;
}

/** New values for the members of a line. Undefined removes one. */
type Changes = Record<string, unknown>;

/**
 * Works out each trace's expectations from the simulator, and writes nothing. A trace is left out if it would not
 * change, or has a mismatch that no expectation of its own can mend.
 */
export async function updateTraces(paths: readonly string[]): Promise<{ result: ReplayResult; files: UpdatedFile[] }> {
  const named = new Map(paths.flatMap(findTraces).map((file) => [identityOf(file), file]));
  const files: UpdatedFile[] = [];
  const result = await withReplay(async (run) => {
    for (const file of named.values()) {
      const stored = readTextFile(file);
      if (await isSchedule(file, stored.text))
        throw new InputError(`${file}: a schedule has no expectations to update`);
      const recorder = new Recorder(run, file, (included) => named.has(identityOf(included)));
      if (!(await run.play(run.reader.read(file, stored.text), (player, line) => recorder.take(player, line))))
        continue;
      const { text, lines } = applyChanges(stored.text, recorder.changes);
      if (lines > 0) files.push({ file, lines, contents: encodeText(text, stored) });
    }
  });
  return { result, files };
}

function applyChanges(text: string, changes: ReadonlyMap<number, Changes>): { text: string; lines: number } {
  const pieces: string[] = [];
  let copied = 0;
  for (const [line, record, start] of filledLines(text)) {
    const wanted = changes.get(line);
    const edited = wanted === undefined ? record : editMembers(record, wanted);
    if (edited === record) continue;
    pieces.push(text.slice(copied, start) + edited);
    copied = start + record.length;
  }
  return { text: pieces.join("") + text.slice(copied), lines: pieces.length };
}

/** Notes, for each line of one trace, what it should expect. */
class Recorder {
  readonly changes = new Map<number, Changes>();
  /** Each LP's last leaf or op, which a `resume` ends. */
  private readonly sources: string[] = [];

  constructor(
    private readonly run: Replay,
    private readonly file: string,
    private readonly isUpdatedToo: (included: string) => boolean,
  ) {}

  async take(player: Player, each: Line): Promise<Difference | null> {
    const { file, line, step } = each;
    if (step.op === "parallel") {
      if (file !== this.file) return this.isUpdatedToo(file) ? null : this.run.check(player, each);
      this.changes.set(line, { outcomes: await (await this.run.parallelSteps()).outcomes(player, step) });
      return null;
    }
    const effect = await player.take(step);
    if ("lp" in step && step.op !== "resume" && step.op !== "pending-interrupt") {
      this.sources[step.lp] = ("leaf" in step && step.leaf?.name) || step.op;
    }
    const difference = compare(step, effect, player.saved);
    if ("hold" in step) return difference;
    if (file !== this.file) return difference === null || this.isUpdatedToo(file) ? null : difference;
    if (effect.kind === "read") this.changes.set(line, bytesRead(step, effect.hex));
    if (effect.kind === "answered" && "lp" in step && (difference !== null || isOpen(step))) {
      this.changes.set(line, expectationOf(step, effect.answer, this.sources[step.lp], player.saved));
    }
    return null;
  }
}

/** Whether a step leaves its outcome, or all its registers, to be filled in. */
function isOpen(step: Expectation): boolean {
  const registers = step.out ?? step.exit ?? step.l1;
  return expectedOutcome(step) === null || (registers !== undefined && Object.keys(registers).length === 0);
}

function bytesRead(step: SingleStep, seen: string): Changes {
  return "hex" in step && step.hex?.toLowerCase() === seen ? {} : { len: undefined, hex: seen };
}

function expectationOf(step: SingleStep & Expectation, answer: Answer, source: string, saved: SavedValues): Changes {
  const { outcome } = answer;
  const changes: Changes = Object.fromEntries([...OUTCOME_KEYS, "guest", "event"].map((key) => [key, undefined]));
  if (step.op === "guest-read") {
    Object.assign(changes, answer.hex === null ? { hex: undefined, len: lengthOf(step) } : bytesRead(step, answer.hex));
  }
  const key = outcomeKey(outcome);
  if (key === "out" || key === "exit" || key === "l1") {
    const listed = Object.keys(step[key] ?? {}) as RegisterName[];
    const names = listed.length > 0 ? listed : outputsOf(source, outcome).filter((name) => !step.save?.[name]);
    const isAccess = step.op === "guest-read" || step.op === "guest-write";
    if (!(isAccess && key === "out")) changes[key] = valuesOf(names, step[key], answer, saved);
  } else changes[key] = true;
  if (outcome === "entered") {
    changes.guest = step.guest && valuesOf(Object.keys(step.guest) as RegisterName[], step.guest, answer, saved);
    changes.event = answer.event ?? undefined;
  }
  const status = hasStatus(step, outcome) ? statusName(statusOfRax(answer.regs[Reg.RAX])) : undefined;
  return { ...changes, status: status === "TDX_SUCCESS" && step.status !== status ? undefined : status };
}

/** A smaller value may equal a saved one by chance. */
const LEAST_RECOGNIZED = 0x10000n;

/** A `$name` stays as long as it is right, and takes the place of a new value that is plainly the saved one. */
function valuesOf(
  names: readonly RegisterName[],
  before: RegisterList | undefined,
  answer: Answer,
  saved: SavedValues,
): Changes {
  const spell = (name: RegisterName): string => {
    const [old, value] = [before?.[name], answer.regs[REGISTER_NAMES.indexOf(name)]];
    if (old !== undefined && resolveValue(old, saved) === value) return typeof old === "string" ? old : hex(value);
    const known = value >= LEAST_RECOGNIZED ? [...saved].find(([, each]) => each === value) : undefined;
    return known === undefined ? hex(value) : `$${known[0]}`;
  };
  return Object.fromEntries(names.map((name) => [name, spell(name)]));
}
