import { setTimeout as sleep } from "node:timers/promises";
import { type Finding, InputError } from "../abi/errors.js";
import { Analysis, allocateAnalysis } from "../analysis/analysis.js";
import { flushLog, type SharedLog } from "../analysis/call-log.js";
import { addCounts } from "../analysis/distribution.js";
import { inspect } from "../analysis/inspect.js";
import { describeScene } from "../analysis/inspect-text.js";
import { createPlatform, type Platform } from "../api/platform.js";
import type { Packed } from "../api/shareable.js";
import type { Plan } from "../runner/plan.js";
import type { Pool } from "../runner/pool.js";
import type { Remarks } from "../runner/run-context.js";
import { allocateControl, Control } from "./control.js";
import { DeadlockDetector } from "./deadlock.js";
import { type LpJob, wakeAll } from "./lp-job.js";
import { DEFAULT_SECONDS, type StressRequest } from "./request.js";
import { headerOf, type StressResult } from "./result.js";
import type { Parts } from "./solo-job.js";
import { type Account, describeLps, type Failure, failureOf, type SharedStage } from "./stage.js";
import { defaultPatience, Stall, watch } from "./watchdog.js";

const LP_JOB = new URL("./lp-job.js", import.meta.url);
const SOLO_JOB = new URL("./solo-job.js", import.meta.url);
/** How piscina words it. */
const THREAD_EXITED = "worker exited with code";
const BARRIER_POLL_MS = 5;
/** How long Ctrl-C waits for the scenario to wind down, so that the final checks can still be made. */
const WIND_DOWN_SECONDS = 2;

export function runSolo<Part extends keyof Parts>(
  pool: Pool,
  part: Part,
  input: Parameters<Parts[Part]>[0],
): ReturnType<Parts[Part]> {
  return pool.run(SOLO_JOB, { part, input }) as ReturnType<Parts[Part]>;
}

/** Thrown to end a run whose threads are in no state to go on. */
class Abandoned extends Error {
  constructor(readonly failure: Failure | null) {
    super();
  }
}

/** One stress run, as the thread that asked for it sees it. */
export class Run {
  readonly platform: Platform;
  readonly analysis: Analysis;
  private readonly stage: SharedStage;
  private readonly control: Control;
  private readonly patience: number;
  private readonly remarks: Remarks[] = [];
  private readonly violations: Finding[] = [];
  private lpStates: readonly string[] = [];
  private invariants: StressResult["invariants"] = null;
  private started = 0;
  private seconds = 0;
  private bodyCalls = 0;
  private sinceAbort = 0;

  constructor(
    private readonly request: StressRequest,
    private readonly plan: Plan,
    private readonly solo: Pool,
    private readonly threads: Pool,
    private readonly log: SharedLog | null,
  ) {
    const { lps } = plan.platform;
    this.platform = createPlatform(plan.platform);
    this.analysis = new Analysis(allocateAnalysis(lps, { timeline: request.timeline, log }));
    this.stage = { plan, machine: this.platform.machine.shared, analysis: this.analysis.shared };
    this.control = new Control(allocateControl(lps), lps);
    this.patience = request.hangSeconds ?? defaultPatience(lps);
  }

  async perform(): Promise<void> {
    try {
      const { state } = await this.runAlone("setup", runSolo(this.solo, "setup", this.stage));
      await this.runBodies(state as Packed);
      await this.checkInvariants();
      await this.runAlone("check", runSolo(this.solo, "check", { shared: this.stage, state: state as Packed }));
      await this.checkInvariants();
    } catch (error) {
      const failure = this.failureBehind(error);
      if (failure !== null) this.violations.unshift({ kind: failure.kind, message: failure.message });
      this.lpStates = failure?.lps ?? describeLps(this.platform);
    }
  }

  /** Ask once the threads have stopped. */
  result(): StressResult {
    const { plan, request, remarks } = this;
    const messages = this.violations.map(({ message }) => message);
    const timeline = this.analysis.timeline(this.started, messages.length === 0);
    return {
      ...headerOf(plan, remarks),
      chaos: request.chaos ?? false,
      threads: [...new Set(this.control.threads)],
      seconds: this.seconds,
      bodyCalls: this.bodyCalls,
      interrupted: request.signal?.aborted ?? false,
      violations: this.violations,
      lpStates: this.lpStates,
      inspection: messages.length === 0 ? [] : describeScene(inspect(this.platform.machine), messages),
      invariants: this.invariants,
      ...this.analysis.statistics(),
      ...(timeline === null ? {} : { timeline }),
    };
  }

  /** Bad input and faults in the simulator are thrown on, the latter with what each LP was doing. */
  private failureBehind(error: unknown): Failure | null {
    if (error instanceof Abandoned) return error.failure;
    if (!(error instanceof Error) || error instanceof InputError) throw error;
    if (error.message.startsWith(THREAD_EXITED)) {
      return failureOf(
        { kind: "exception", message: "the scenario ended its own thread, as process.exit does" },
        this.platform,
      );
    }
    error.stack = [error.stack, ...describeLps(this.platform)].join("\n");
    throw error;
  }

  private async runAlone<T extends Account>(part: string, work: Promise<T>): Promise<T> {
    const stall = new Stall();
    const account = await watch(work, (seconds) => {
      this.heedAbort(seconds);
      if (stall.after(seconds, this.analysis.calls) > this.patience) this.hang(`the ${part} has made no call`);
    });
    this.take(account);
    this.heedHalt();
    return account;
  }

  private async runBodies(state: Packed): Promise<void> {
    const { control, platform, analysis, request } = this;
    const common = { stage: this.stage, control: control.buffer, state, chaos: request.chaos ?? false };
    const bodies = Promise.all(
      platform.lps.map(async ({ id }) => {
        const job: LpJob = { ...common, lp: id, calls: request.calls ?? null };
        this.take(await this.threads.run<LpJob, Account>(LP_JOB, job));
      }),
    );
    while (control.threads.length < control.lps) {
      await Promise.race([bodies, sleep(BARRIER_POLL_MS)]);
      this.heedAbort(BARRIER_POLL_MS / 1000);
    }

    this.flushLog();
    const setupCalls = analysis.calls;
    platform.machine.clock.setReal(true);
    this.started = analysis.now();
    control.go();
    const seconds = request.seconds ?? (request.calls === undefined ? DEFAULT_SECONDS : null);
    const timer = seconds === null ? undefined : setTimeout(() => this.stop(), 1000 * seconds);
    try {
      await watch(bodies, this.supervisor(setupCalls));
    } finally {
      clearTimeout(timer);
      this.seconds = ((control.allFinished ? control.lastFinish : analysis.now()) - this.started) / 1e9;
      this.bodyCalls = analysis.calls - setupCalls;
    }
    platform.machine.clock.setReal(false);
    analysis.freezeTimeline();
    this.flushLog();
    this.heedHalt();
  }

  /** What looks at the bodies, every few milliseconds. */
  private supervisor(setupCalls: number): (seconds: number) => void {
    const { control, analysis, request, patience } = this;
    const deadlocks = new DeadlockDetector(this.platform, control);
    const stall = new Stall();
    let overtime = 0;
    return (seconds) => {
      if (control.allFinished) return;
      const calls = analysis.calls - setupCalls;
      request.onProgress?.({ seconds: (analysis.now() - this.started) / 1e9, calls });
      const stopping = control.stopped || request.signal?.aborted || calls >= (request.calls ?? Infinity);
      if (stopping && overtime === 0) this.stop();
      if (stopping) overtime += seconds;
      this.heedAbort(seconds);
      this.heedHalt();
      const deadlock = deadlocks.look();
      if (deadlock !== null) this.fail(deadlock);
      // Going round without a call is progress towards a limit in seconds, but not towards one in calls.
      const progress = calls + (request.calls === undefined ? control.heartbeats : 0);
      const isResting = control.anyDozing && request.calls === undefined;
      if (stall.after(isResting ? 0 : seconds, progress) > patience) this.hang("no LP has made a call");
      if (overtime > patience) this.hang("the run is over, but not every body has returned");
    };
  }

  /** Whoever waits for something may have asked `more` about it. */
  private stop(): void {
    this.analysis.freezeTimeline();
    this.control.stop();
    wakeAll(this.platform);
  }

  /** Between two parts of the run, so that their lines do not mix. */
  private flushLog(): void {
    if (this.log !== null) flushLog(this.log);
  }

  private async checkInvariants(): Promise<void> {
    const { violations, checked } = await runSolo(this.solo, "invariants", this.stage.machine);
    const known = new Set(this.violations.map(({ message }) => message));
    this.violations.push(...violations.filter(({ message }) => !known.has(message)));
    this.invariants = addCounts([this.invariants ?? {}, { ...checked }]);
  }

  private take({ remarks, failure }: Account): void {
    this.remarks.push(remarks);
    if (failure !== null) throw new Abandoned(failure);
  }

  private heedAbort(seconds: number): void {
    if (this.request.signal?.aborted) this.sinceAbort += seconds;
    if (this.sinceAbort > WIND_DOWN_SECONDS) throw new Abandoned(null);
  }

  private heedHalt(): void {
    if (!this.platform.lp(0).processor.call.sys.halted) return;
    const reason = this.analysis.ledgers.map((ledger) => ledger.haltReason).find((text) => text !== "");
    this.fail({ kind: "halted", message: `the module has halted${reason === undefined ? "" : ` in ${reason}`}` });
  }

  private hang(what: string): never {
    this.fail({ kind: "hang", message: `${what} for ${this.patience} s (--hang-seconds sets how long to wait)` });
  }

  private fail(finding: Finding): never {
    throw new Abandoned(failureOf(finding, this.platform));
  }
}
