import { closeSync, openSync } from "node:fs";
import { InputError } from "../abi/errors.js";
import { beginLog, flushLog, type SharedLog } from "../analysis/call-log.js";
import type { Plan } from "../runner/plan.js";
import { Pool } from "../runner/pool.js";
import { checkRequest, type StressRequest } from "./request.js";
import type { StressResult } from "./result.js";
import { Run, runSolo } from "./run.js";
import { watch } from "./watchdog.js";

export async function stress(request: StressRequest): Promise<StressResult> {
  const wanted = checkRequest(request);
  const solo = new Pool(1);
  let threads: Pool | undefined;
  let log: SharedLog | null = null;
  let run: Run;
  try {
    const plan = await watch(runSolo(solo, "plan", wanted), () => request.signal?.throwIfAborted());
    if (request.log !== undefined) log = openLog(request.log, plan);
    threads = new Pool(plan.platform.lps);
    run = new Run(request, plan, solo, threads, log);
    await run.perform();
  } finally {
    await Promise.all([solo.close(), threads?.close()]);
    if (log !== null) closeLog(log);
  }
  return run.result();
}

function openLog(file: string, { name, platform: { lps, seed, profile } }: Plan): SharedLog {
  let fd: number | undefined;
  try {
    fd = openSync(file, "w");
    return beginLog(file, fd, lps, { scenario: name, seed, lps, profile });
  } catch (error) {
    if (fd !== undefined) closeSync(fd);
    throw error instanceof InputError ? error : new InputError(`cannot write ${file}: ${(error as Error).message}`);
  }
}

function closeLog(log: SharedLog): void {
  try {
    flushLog(log);
  } finally {
    closeSync(log.fd);
  }
}
