import type { Frame } from "../abi/addresses.js";
import { LockKind, Mode } from "../abi/locks.js";
import { Status } from "../abi/statuses.js";
import { LpArea } from "../hw/board.js";
import type { Machine } from "../hw/machine.js";
import { baseOf } from "../hw/memory.js";
import { Bank, HoldRecord, Info, leafOf, modeOf, offsetOf } from "../locks/hold-records.js";
import { type Holder, holderTag, isHeld, LockBit, soleHolder } from "../locks/lock-word.js";
import type { Call } from "../module/call.js";
import { leafNamed } from "../module/leaf-table.js";
import type { Conflict } from "../module/observer.js";
import { VcpuField, VcpuSlot } from "../module/state/layout.js";
import { LpState } from "../module/state/lp-state.js";
import { epochOf } from "./epoch-drain.js";
import { Blame } from "./ledger.js";

export const NO_LP = -1;

const VP_ENTER = leafNamed("TDH.VP.ENTER").index;
export const UNKNOWN: Holder = { lp: NO_LP, leaf: Blame.UNKNOWN };
const HOST_PRIORITY: Holder = { lp: NO_LP, leaf: Blame.HOST_PRIORITY };
const PROMOTER: Holder = { lp: NO_LP, leaf: leafNamed("TDH.MEM.PAGE.PROMOTE").index };
/** Bounds the search for the readers that a word's sum stands for. */
const MAX_SUSPECTS = 10;

interface Suspect extends Holder {
  readonly held: boolean;
}

export function isPamtLock(kind: LockKind): boolean {
  return kind >= LockKind.PAMT_4K && kind <= LockKind.PAMT_1G;
}

/**
 * Names who made a call busy. A holder's `leaf` may be a `Blame`. It only looks: nothing here passes the checkpoint,
 * so it cannot change a schedule.
 */
export class Attribution {
  private readonly states: LpState[] = [];

  constructor(private readonly machine: Machine) {}

  /** Asked at the moment of the loss. */
  ofLock(call: Call, conflict: Conflict): Holder {
    const isEntry = conflict.kind === LockKind.SEPT_ENTRY;
    const inTheWay =
      conflict.mode === Mode.SHARED ? (conflict.word & LockBit.EXCLUSIVE) !== 0 : isHeld(conflict.word, isEntry);
    if (!inTheWay && call.status === Status.OPERAND_BUSY_HOST_PRIORITY) return HOST_PRIORITY;
    // A host finds an entry busy with nobody in it only in a table that was discarded under its walk.
    if (isEntry && !inTheWay) return PROMOTER;
    const holder = soleHolder(conflict.word, isEntry) ?? this.oneOfSeveral(conflict);
    return this.isRunningVcpu(holder, conflict.kind) ? { lp: holder.lp, leaf: Blame.RUNNING_VCPU } : holder;
  }

  /** Only a VCPU can keep an epoch from draining. Its LP is unknown if it has left since, or is still entering. */
  ofEpoch({ td }: Call): Holder {
    const current = epochOf(this.machine, td.tdcsFrame);
    for (let lp = 0; lp < this.machine.config.lps; lp++) {
      const { running, inGuest } = this.state(lp);
      if (!inGuest || this.peek(running, VcpuSlot.TDR.at) !== td.frame) continue;
      if (this.peek(running, VcpuField.VCPU_EPOCH.at) !== current) return { lp, leaf: Blame.RUNNING_VCPU };
    }
    return { lp: NO_LP, leaf: Blame.RUNNING_VCPU };
  }

  /** For a call that needs every other LP to be outside the module. */
  ofModule(call: Call): Holder {
    for (let lp = 0; lp < this.machine.config.lps; lp++) {
      const { busy, inGuest, leaf } = this.state(lp);
      if (busy && lp !== call.cpu.id) return { lp, leaf: inGuest ? Blame.RUNNING_VCPU : leaf };
    }
    return UNKNOWN;
  }

  /** TDH.VP.ENTER keeps only its PAMT locks while the guest runs. */
  private isRunningVcpu({ lp, leaf }: Holder, kind: LockKind): boolean {
    return leaf === VP_ENTER && isPamtLock(kind) && this.state(lp).inGuest;
  }

  /** One that is still in while the loser's call lasts, or else one of those whose tags add up to the word. */
  private oneOfSeveral(conflict: Conflict): Holder {
    const suspects = this.suspects(conflict);
    const inside = suspects.filter((suspect) => suspect.held);
    // A running VCPU outlasts any call, so it is the one that the loser has to deal with.
    const holder = inside.find((suspect) => this.isRunningVcpu(suspect, conflict.kind)) ?? inside[0];
    return holder ?? readerIn(conflict.word, suspects) ?? UNKNOWN;
  }

  /** Whoever holds the lock in a mode that excludes the loser's, or did in one of its last calls. */
  private suspects({ frame, offset, mode }: Conflict): Suspect[] {
    const suspects: Suspect[] = [];
    for (let lp = 0; lp < this.machine.config.lps; lp++) {
      const { state } = this.machine.cpu(lp);
      for (let bank = 0; bank <= Bank.ROTATING; bank++) {
        const bottom = LpArea.HELD_LOCKS + bank * Bank.WORDS;
        for (let at = bottom; at < bottom + Bank.WORDS && state[at + HoldRecord.FRAME] !== 0; at += HoldRecord.WORDS) {
          const info = state[at + HoldRecord.INFO];
          if (state[at + HoldRecord.FRAME] !== frame || info === 0 || offsetOf(info) !== offset) continue;
          if (mode === Mode.SHARED && modeOf(info) === Mode.SHARED) continue;
          suspects.push({ lp, leaf: leafOf(info), held: (info & Info.HELD) !== 0 });
        }
      }
    }
    return suspects;
  }

  private state(lp: number): LpState {
    this.states[lp] ??= new LpState(this.machine.cpu(lp));
    return this.states[lp];
  }

  private peek(frame: Frame, word: number): number {
    return this.machine.memory.peek(frame)[baseOf(frame) + word];
  }
}

/** A suspect that is in every set of readers which would leave exactly this word, if there is such a set. */
export function readerIn(word: number, suspects: readonly Holder[]): Holder | undefined {
  const distinct = [...new Map(suspects.map((each) => [holderTag(each.lp, each.leaf) | LockBit.READER, each]))];
  if (distinct.length > MAX_SUSPECTS) return undefined;
  let inAll = -1;
  for (let set = 1; set < 1 << distinct.length; set++) {
    const total = distinct.reduce((partial, [tag], i) => ((set >> i) & 1 ? (partial + tag) | 0 : partial), 0);
    if (total === (word & ~LockBit.HOST_PRIORITY)) inAll &= set;
  }
  return inAll > 0 ? distinct[31 - Math.clz32(inAll)][1] : undefined;
}
