import { threadId } from "node:worker_threads";
import type { Ledger } from "../analysis/ledger.js";
import type { Platform } from "../api/platform.js";
import { type Packed, unpack } from "../api/shareable.js";
import type { Processor } from "../lp/processor.js";
import { FreeTurns } from "../lp/turns.js";
import { WaitReason } from "../lp/waits.js";
import { runBody } from "../runner/phases.js";
import { RunContext } from "../runner/run-context.js";
import { Chaos } from "./chaos.js";
import { Control } from "./control.js";
import { type Account, attempt, enterStage, type SharedStage } from "./stage.js";

export interface LpJob {
  readonly stage: SharedStage;
  readonly control: SharedArrayBuffer;
  readonly lp: number;
  readonly state: Packed;
  readonly chaos: boolean;
  /** The calls that all bodies together may make, if that is the limit. */
  readonly calls: number | null;
}

/** Shows the watchdog when an LP is parked. */
class WatchedTurns extends FreeTurns {
  constructor(private readonly control: Control) {
    super(control.lps);
  }

  override park(lp: Processor, deadline: number): void {
    this.control.notePark(lp.id, Number.isFinite(deadline));
    super.park(lp, deadline);
    this.control.notePark(lp.id, Number.isFinite(deadline));
  }
}

const LARGEST_BATCH = 4096;
const BATCHES_PER_LP = 64;

/** `more`, for a run that is limited by calls. An LP owns up to its calls in batches, as all share the total. */
function whileCallsLast(control: Control, lp: number, ledger: Ledger, limit: number): () => boolean {
  const pulse = control.pulse(lp);
  const batch = Math.min(LARGEST_BATCH, Math.ceil(limit / control.lps / BATCHES_PER_LP));
  let spent = ledger.calls;
  return () => {
    if (ledger.calls - spent >= batch) {
      if (control.spend(ledger.calls - spent) >= limit) control.stop();
      spent = ledger.calls;
    }
    return pulse();
  };
}

export function wakeAll(platform: Platform): void {
  for (let id = 0; id < platform.lpCount; id++) platform.machine.cpu(id).interrupts.ring();
}

const IDLE = { reason: WaitReason.IDLE, cell: 0, mask: 0, value: 0, label: 0, deadline: Infinity };

/** The life of one LP's thread. */
export default async function runLp(job: LpJob): Promise<Account> {
  const { plan } = job.stage;
  const { scenario, platform, analysis } = await enterStage(job.stage);
  const control = new Control(job.control, platform.lpCount);
  const lp = platform.lp(job.lp);
  const more =
    job.calls === null ? control.pulse(lp.id) : whileCallsLast(control, lp.id, analysis.ledgers[lp.id], job.calls);
  const context = new RunContext(platform, plan, false, more);
  const state = unpack(job.state, platform);
  platform.processors.turns = new WatchedTurns(control);
  if (job.chaos) platform.machine.seam.listener = new Chaos(platform.seed, lp.id);
  analysis.attach(lp.processor);

  control.waitAtBarrier(lp.id, threadId);
  const failure = attempt(platform, `LP ${lp.id}`, () => {
    runBody(scenario, lp, state, context);
    if (control.finish(lp.id, analysis.now())) wakeAll(platform);
    lp.processor.waits.until(IDLE, () => control.allFinished);
  });
  // The other LPs go on until they are stopped, and would push the failure out of their lanes.
  if (failure !== null) analysis.freezeTimeline();
  return { remarks: context.remarks, failure };
}
