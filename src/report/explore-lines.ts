import { SHARED } from "../explore/interleaving.js";
import type { Moment, ShownFinding } from "../explore/result.js";

/** A row of an interleaving's table, which has text in one LP's column. */
export interface Line {
  readonly step: number;
  readonly lp: number;
  readonly text: string;
  /** Of a call that ran to its end undisturbed. */
  readonly result: string | null;
  readonly tone: "plain" | "refused" | "busy" | "host" | "switch" | "gap";
}

const TONES: Readonly<Partial<Record<Moment["kind"], Line["tone"]>>> = {
  busy: "busy",
  host: "host",
  interrupt: "host",
  preempted: "switch",
  yield: "switch",
  wait: "switch",
  gap: "gap",
};

export function linesOf({ interleaving }: ShownFinding): Line[] {
  const lines: Line[] = [];
  let openCall = -1;
  for (const moment of withoutTheOnlyTdr(interleaving)) {
    // A call that ends in a TD exit has its result in the moment after.
    if (moment.kind === "return" && moment.text === "") continue;
    const line = lineOf(moment);
    const endsCall = moment.kind === "return" || moment.kind === "exit";
    if (endsCall && openCall >= 0 && lines[openCall].lp === moment.lp) {
      lines[openCall] = { ...lines[openCall], result: moment.text, tone: line.tone };
    } else {
      lines.push(line);
    }
    if (moment.kind !== "busy") openCall = moment.kind === "call" ? lines.length - 1 : -1;
  }
  return lines;
}

function lineOf({ step, lp, kind, text, leaf, ok, locks = [] }: Moment): Line {
  const tone = TONES[kind] ?? (ok === false ? "refused" : "plain");
  let words = text;
  if (kind === "call") words = `${leaf} ${text}`.trim();
  if (kind === "return") words = `${leaf} → ${text}`;
  if (tone === "switch" && locks.length > 0) words = `${text}, holding ${describeLocks(locks)}`;
  return { step, lp, text: words, result: null, tone };
}

/** While all calls are about one TD, its address tells the reader nothing. */
function withoutTheOnlyTdr(moments: readonly Moment[]): readonly Moment[] {
  const tdr = / ?\btdr=0x\w+/;
  const tdrs = new Set(moments.map(({ kind, text }) => (kind === "call" ? tdr.exec(text)?.[0].trim() : undefined)));
  tdrs.delete(undefined);
  if (tdrs.size > 1) return moments;
  return moments.map((each) => (each.kind === "call" ? { ...each, text: each.text.replace(tdr, "").trim() } : each));
}

function describeLocks(locks: readonly string[]): string {
  const shared = locks.filter((lock) => lock.endsWith(SHARED)).map((lock) => lock.slice(0, -SHARED.length));
  const exclusive = locks.filter((lock) => !lock.endsWith(SHARED));
  return [exclusive.join(", "), shared.length === 0 ? "" : `shared: ${shared.join(", ")}`].filter(Boolean).join("; ");
}

/** The LPs that do anything. */
export function columnsOf(lines: readonly Line[]): number[] {
  return [...new Set(lines.map(({ lp }) => lp))].sort((a, b) => a - b);
}
