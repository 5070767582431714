import type { ReplayResult } from "../replay/replay.js";
import { bold, count, green, plain, plural, red } from "./terminal.js";

export function renderReplay(result: ReplayResult): string {
  const lines = result.mismatches.flatMap((mismatch) => [
    `${bold(plain(`${mismatch.file}:${mismatch.line}`))} ${mismatch.step}${mismatch.file === mismatch.trace ? "" : ` (included by ${plain(mismatch.trace)})`}`,
    ...(mismatch.note === null ? [] : [`  note      ${plain(mismatch.note)}`]),
    `  expected  ${plain(mismatch.expected)}`,
    `  actual    ${plain(mismatch.actual)}`,
  ]);
  const verdict = result.failed === 0 ? green("all passed") : red(`${count(result.failed)} failed`);
  return [...lines, `${plural(result.traces, "trace")}, ${plural(result.steps, "step")}: ${verdict}`].join("\n");
}
