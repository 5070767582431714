import { MIB } from "./text-file.js";

/** Each is far above what any recording needs, and low enough for a refusal to be quick. */
export const TRACE_LIMITS = {
  lineCharacters: 8 * MIB,
  includeDepth: 32,
  /** Of one trace, with its includes expanded. */
  steps: 2_000_000,
  untilRepeats: 100_000,
  /** Of a `fill` or a `copy`. */
  transferBytes: 256 * MIB,
  /** Of a `read`, which has to fit on a line as hex digits. */
  readBytes: 2 * MIB,
} as const;

export const LINE_TOO_LONG = `the line is longer than the limit of ${TRACE_LIMITS.lineCharacters / MIB} MiB`;
