import type { LeafName, Lp, Operands, Result } from "../api/index.js";

const ENTROPY_ATTEMPTS = 10;

/** Calls a leaf that draws random numbers, again if there were none to draw. */
export function callForEntropy<Name extends LeafName>(lp: Lp, leaf: Name, operands?: Operands<Name>): Result {
  for (let attempt = 1; ; attempt++) {
    const result = lp.call(leaf, operands);
    if (result.status !== "TDX_RND_NO_ENTROPY" || attempt === ENTROPY_ATTEMPTS) return result;
    lp.relax();
  }
}

/** Returns `result`, which must be a success. */
export function expectSuccess(lp: Lp, leaf: LeafName, result: Result): Result {
  return result.ok ? result : lp.fatal(leaf, result);
}

/** Repeats a call for as long as it is busy. */
export function whileBusy(lp: Lp, attempt: () => Result): Result {
  for (;;) {
    const result = attempt();
    if (!result.busy) return result;
    lp.relax();
  }
}
