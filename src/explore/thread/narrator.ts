import { hex } from "../../abi/addresses.js";
import { LockKind, Mode } from "../../abi/locks.js";
import { lockName } from "../../abi/names.js";
import { Reg } from "../../abi/registers.js";
import { Status } from "../../abi/statuses.js";
import { Attribution, isPamtLock, NO_LP } from "../../analysis/attribution.js";
import { decodeOperands } from "../../analysis/operands.js";
import { nameOfHolder } from "../../analysis/statistics.js";
import { describeResult } from "../../analysis/timeline.js";
import { Deed } from "../../checkpoint/checkpoint.js";
import { holdsOf } from "../../locks/hold-records.js";
import type { Holder } from "../../locks/lock-word.js";
import type { Processor } from "../../lp/processor.js";
import { WaitReason } from "../../lp/waits.js";
import type { Call } from "../../module/call.js";
import type { Conflict } from "../../module/observer.js";
import { Outcome } from "../../module/outcome.js";
import type { Onlooker } from "../engine/actor.js";
import { type StepLog, Stop } from "../engine/step-log.js";
import { SHARED } from "../interleaving.js";
import type { Moment } from "../result.js";

/** Enough for the longest livelock. Of a longer schedule only the end is kept. */
const MAX_MOMENTS = 100_000;

/** Puts into words what one LP does. All other LPs stand still meanwhile, so the holder of a lock is always known. */
export class Narrator implements Onlooker {
  moments: Moment[] = [];
  truncated = false;
  private readonly attribution: Attribution;
  private readonly hostLocks = new Map<number, string>();
  private readonly taken = new Set<string>();
  private hasLost = false;

  constructor(
    private readonly lp: Processor,
    private readonly steps: StepLog,
  ) {
    this.attribution = new Attribution(lp.cpu.machine);
  }

  began({ leaf, regs }: Call): void {
    const operands = Object.entries(decodeOperands(leaf, regs)).filter(([, value]) => value !== "0x0");
    this.taken.clear();
    this.hasLost = false;
    this.add({ kind: "call", leaf: leaf.name, text: operands.map(([name, value]) => `${name}=${value}`).join(" ") });
  }

  acquired(kind: LockKind): void {
    this.taken.add(lockName(kind));
  }

  lost(call: Call, conflict: Conflict): void {
    this.blame(lockName(conflict.kind), this.attribution.ofLock(call, conflict));
  }

  ended(call: Call): void {
    const { leaf, outcome, status } = call;
    if (outcome === Outcome.RETURNED && !this.hasLost) {
      if (status === Status.PREVIOUS_TLB_EPOCH_BUSY) this.blame(null, this.attribution.ofEpoch(call));
      if (status === Status.SYS_BUSY) this.blame(null, this.attribution.ofModule(call));
    }
    const ok = outcome === Outcome.ENTERED || (outcome === Outcome.RETURNED && call.regs.hi(Reg.RAX) === 0);
    // The exit that follows says how such a call ended.
    const text = outcome === Outcome.EXIT ? "" : resultOf(call);
    this.add({ kind: "return", leaf: leaf.name, text, ok: ok || outcome === Outcome.EXIT, locks: [...this.taken] });
  }

  exited(call: Call): void {
    this.add({ kind: "exit", text: resultOf(call) });
  }

  interrupted(): void {
    this.add({ kind: "interrupt", text: "an interrupt arrives" });
  }

  guestAccesses(gpaLo: number, gpaHi: number, write: boolean): void {
    this.add({
      kind: "guest",
      text: `the guest ${write ? "writes" : "reads"} GPA ${hex(gpaHi * 2 ** 32 + (gpaLo >>> 0))}`,
    });
  }

  hostDid(deed: Deed, subject: number): void {
    if (deed === Deed.SENT_IPI) {
      this.add({ kind: "host", text: `sends an IPI to LP ${subject}` });
      return;
    }
    const name = JSON.stringify(this.lp.processors.heap.label(subject));
    if (deed === Deed.UNLOCKED) this.hostLocks.delete(subject);
    else if (deed !== Deed.CHANGED_VARIABLE)
      this.hostLocks.set(subject, name + (deed === Deed.READ_LOCKED ? SHARED : ""));
    this.add({ kind: "host", text: `${VERBS[deed]} ${name}` });
  }

  stopped(stop: Stop, step: number): void {
    const { waits } = this.lp;
    const locks = this.held();
    if (stop === Stop.CHECKPOINT) this.add({ kind: "preempted", text: "preempted", locks }, step);
    else if (stop === Stop.RETRY) this.add({ kind: "yield", text: "yields", locks }, step);
    else if (waits.reason !== WaitReason.NONE) this.add({ kind: "wait", text: waits.describe(), locks }, step);
  }

  /** The module's locks and the host's. Those on the larger PAMT entries above a page are left out. */
  private held(): string[] {
    const holds = holdsOf(this.lp.cpu).filter(({ held }) => held);
    const telling = holds.filter(
      ({ kind, mode }) => mode === Mode.EXCLUSIVE || !isPamtLock(kind) || kind === LockKind.PAMT_4K,
    );
    const names = telling.map(({ kind, mode }) => lockName(kind) + (mode === Mode.SHARED ? SHARED : ""));
    return [...this.hostLocks.values(), ...new Set(names)];
  }

  private blame(lock: string | null, { lp, leaf }: Holder): void {
    const holder = nameOfHolder(leaf);
    const busy = { lock, holder, holderLp: lp === NO_LP ? null : lp };
    const who = `LP ${lp}${holder === "running-vcpu" ? "'s running VCPU" : ` in ${holder}`}`;
    let text = lock === null ? `held up by ${lp === NO_LP ? "a VCPU" : who}` : `${lock} is held by ${who}`;
    if (holder === "host-priority") text = `${lock} is reserved for the host`;
    this.hasLost = true;
    this.add({ kind: "busy", text, busy });
  }

  private add(moment: Omit<Moment, "step" | "lp">, step = this.steps.count): void {
    if (this.moments.push({ step, lp: this.lp.id, ...moment }) < 2 * MAX_MOMENTS) return;
    this.moments = this.moments.slice(MAX_MOMENTS);
    this.truncated = true;
  }
}

const VERBS = {
  [Deed.READ_LOCKED]: "read-locks",
  [Deed.WRITE_LOCKED]: "locks",
  [Deed.UNLOCKED]: "unlocks",
  [Deed.CHANGED_VARIABLE]: "writes",
};

function resultOf({ outcome, regs }: Call): string {
  return describeResult({ outcome, status: regs.hi(Reg.RAX), details: regs.lo(Reg.RAX) });
}
