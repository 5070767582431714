import type { ReplayResult } from "../replay/replay.js";
import { renderRerun } from "./explore.js";
import { bold, count, green, plain, plural, red } from "./terminal.js";

function mismatchLines(result: ReplayResult): string[] {
  return result.mismatches
    .filter(({ file }) => !result.schedules?.some((rerun) => rerun.file === file))
    .flatMap((mismatch) => [
      `${bold(plain(`${mismatch.file}:${mismatch.line}`))} ${mismatch.step}${mismatch.file === mismatch.trace ? "" : ` (included by ${plain(mismatch.trace)})`}`,
      ...(mismatch.note === null ? [] : [`  note      ${plain(mismatch.note)}`]),
      `  expected  ${plain(mismatch.expected)}`,
      `  actual    ${plain(mismatch.actual)}`,
    ]);
}

function summary({ traces, steps }: ReplayResult, verdict: string): string {
  return `${plural(traces, "trace")}, ${plural(steps, "step")}: ${verdict}`;
}

export function renderReplay(result: ReplayResult): string {
  const verdict = result.failed === 0 ? green("all passed") : red(`${count(result.failed)} failed`);
  const reruns = (result.schedules ?? []).map(renderRerun);
  const isOneSchedule = result.traces === 1 && reruns.length === 1;
  return [...mismatchLines(result), ...reruns, ...(isOneSchedule ? [] : [summary(result, verdict)])].join("\n");
}

export function renderUpdate(result: ReplayResult, updated: readonly { file: string; lines: number }[]): string {
  const changed = updated.length === 0 ? "nothing changed" : `${count(updated.length)} updated`;
  const failed = result.failed === 0 ? "" : `, ${red(`${count(result.failed)} failed`)} and left alone`;
  return [
    ...mismatchLines(result),
    ...updated.map(({ file, lines }) => `${plain(file)}: ${plural(lines, "line")} changed`),
    summary(result, changed + failed),
  ].join("\n");
}
