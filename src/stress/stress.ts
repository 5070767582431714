import type { Plan } from "../runner/plan.js";
import { Pool } from "../runner/pool.js";
import { checkRequest, type StressRequest } from "./request.js";
import type { StressResult } from "./result.js";
import { Run, runSolo } from "./run.js";
import { watch } from "./watchdog.js";

/**
 * Runs a scenario on free-running threads, one for each LP, and checks the invariants. Findings are in the result's
 * `violations`. It rejects with an `InputError` for a bad request, and with the signal's reason if that comes before
 * the scenario has loaded.
 */
export async function stress(request: StressRequest): Promise<StressResult> {
  const wanted = checkRequest(request);
  const solo = new Pool(1);
  let threads: Pool | undefined;
  let run: Run;
  try {
    const plan = await watch(runSolo(solo, "plan", wanted), () => request.signal?.throwIfAborted() ?? null);
    threads = new Pool((plan as Plan).platform.lps);
    run = new Run(request, plan as Plan, solo, threads);
    await run.perform();
  } finally {
    await Promise.all([solo.close(), threads?.close()]);
  }
  return run.result();
}
