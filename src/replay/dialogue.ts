import { hex } from "../abi/addresses.js";
import { InputError } from "../abi/errors.js";
import { statusName } from "../abi/names.js";
import { REGISTER_NAMES, Reg } from "../abi/registers.js";
import { detailsOfRax, operandOf, statusOfRax } from "../abi/status-text.js";
import { compare, expectedOutcome, hasStatus, outcomeKey } from "./compare.js";
import { TRACE_LIMITS } from "./limits.js";
import { isHeader, type JsonLine, parseHeader, parseLine, parseStep } from "./parse-line.js";
import type { Answer } from "./perform.js";
import type { Effect, Player } from "./player.js";
import type { Line } from "./read-trace.js";
import { type Judge, type Replay, type ReplayResult, withReplay } from "./replay.js";
import { type SingleStep, TRACE_FORMAT } from "./schema.js";
import { streamLines } from "./text-stream.js";

const STDIN = "stdin";

/** The answer to one line. Its further members are those by which a trace would expect the same outcome. */
export interface Reply {
  readonly line: number;
  readonly outcome: string;
  readonly error?: string;
  readonly [member: string]: unknown;
}

type Members = { readonly outcome: string } & Record<string, unknown>;

/** Answers each line that is not blank before it reads the next. Neither a bad line nor a mismatch ends the talk. */
export function converse(
  input: AsyncIterable<Buffer>,
  send: (reply: Reply) => void | Promise<void>,
): Promise<ReplayResult> {
  return withReplay(async (run) => {
    const dialogue = new Dialogue(run);
    let line = 0;
    for await (const text of streamLines(input, STDIN, TRACE_LIMITS.lineCharacters)) {
      line++;
      if (text.trim() !== "" || text.length > TRACE_LIMITS.lineCharacters)
        await send(await dialogue.answer(text, line));
    }
  });
}

class Dialogue {
  private player: Player | null = null;
  /** After a header that was refused, steps would run on a module other than the one that was asked for. */
  private headerRefused = false;

  constructor(private readonly run: Replay) {}

  async answer(text: string, line: number): Promise<Reply> {
    try {
      const json = parseLine(text, STDIN, line);
      return {
        line,
        ...(await (isHeader(json) && this.player === null ? this.begin(json, line) : this.take(json, line))),
      };
    } catch (error) {
      if (!(error instanceof InputError)) throw error;
      return { line, outcome: "error", error: error.message };
    }
  }

  private async begin(json: JsonLine, line: number): Promise<Members> {
    this.headerRefused = true;
    this.player = await this.run.begin(parseHeader(json, `${STDIN}:${line}`));
    this.headerRefused = false;
    return { outcome: "done", trace: TRACE_FORMAT };
  }

  private async take(json: JsonLine, line: number): Promise<Members> {
    const where = `${STDIN}:${line}`;
    const step = parseStep(json, where);
    if (this.headerRefused)
      throw new InputError(`${where}: the header was refused, and no step runs until one is taken`);
    if (step.op === "include" || step.op === "parallel") {
      const lines =
        step.op === "include" ? this.run.reader.include(step.file, where).lines : [{ file: STDIN, line, step }];
      return { outcome: "done", ...(await this.play(lines, this.run.check)) };
    }
    // Stays if the step ends in a violation, which the mismatch then tells.
    let members: Members = { outcome: "violation" };
    const verdict = await this.play([{ file: STDIN, line, step }], async (player) => {
      const effect = await player.take(step);
      members = membersOf(step, effect);
      return isProbe(step) && members.outcome !== "halted" ? null : compare(step, effect, player.saved);
    });
    return { ...members, ...verdict };
  }

  private async play(lines: readonly Line[], judge: Judge): Promise<object> {
    this.player ??= await this.run.begin({ trace: TRACE_FORMAT });
    const found = await this.run.playLines(this.player, { file: STDIN, lines }, judge);
    if (found === null) return {};
    if (this.run.mismatches.length === 0) this.run.mismatches.push(found);
    return { mismatch: { file: found.file, line: found.line, expected: found.expected, actual: found.actual } };
  }
}

/** In a file, an access with no outcome must succeed. A live caller makes one to find out whether it faults. */
function isProbe(step: SingleStep): boolean {
  return (
    (step.op === "guest-write" || (step.op === "guest-read" && step.hex === undefined)) &&
    expectedOutcome(step) === null
  );
}

function membersOf(step: SingleStep, effect: Effect): Members {
  if (effect.kind === "read") return { outcome: "done", hex: effect.hex };
  if (effect.kind !== "answered") return { outcome: effect.kind };
  const { answer } = effect;
  const { outcome, event, hex: seen, reason } = answer;
  return {
    outcome,
    ...(hasStatus(step, outcome) && statusOf(answer.regs[Reg.RAX])),
    ...outcomeOf(step, answer),
    ...(event !== null && { event }),
    ...(seen !== null && { hex: seen }),
    ...(reason !== "" && { reason }),
  };
}

function statusOf(rax: bigint): object {
  const status = statusOfRax(rax);
  return { status: statusName(status), operand: operandOf(status, detailsOfRax(rax)) };
}

function outcomeOf({ op }: SingleStep, { outcome, regs }: Answer): object {
  const registers = Object.fromEntries(
    REGISTER_NAMES.flatMap((name, reg) => (reg === Reg.RSP ? [] : [[name, hex(regs[reg])]])),
  );
  const key = outcomeKey(outcome);
  if (key === "entered") return { entered: true, guest: registers };
  if (key === "out" && (op === "guest-read" || op === "guest-write")) return {};
  return { [key]: key === "out" || key === "exit" || key === "l1" ? registers : true };
}
