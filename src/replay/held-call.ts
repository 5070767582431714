import { addressOf, type Frame } from "../abi/addresses.js";
import { type LockKind, Mode } from "../abi/locks.js";
import { LOCKS } from "../abi/names.js";
import { Platform } from "../api/platform.js";
import type { SharedMachine } from "../hw/machine.js";
import { noteNewMachine } from "./collector.js";
import { type Answer, perform, type SavedValues } from "./perform.js";
import type { HoldPoint, LpStep } from "./schema.js";

/** The word by which a held call and its replayer signal each other. */
export const enum HoldState {
  RUNNING = 0,
  PARKED = 1,
  RESUMED = 2,
}

export interface HeldCallJob {
  readonly machine: SharedMachine;
  readonly step: LpStep;
  readonly hold: HoldPoint;
  readonly saved: SavedValues;
  readonly signal: Int32Array;
  /** Whether the thread's last job was on another machine. */
  readonly isNewMachine: boolean;
}

/** Makes a call on a worker thread, which can stop in the middle of a leaf and keep its locks. */
export default function runHeldCall({ machine, step, hold, saved, signal, isNewMachine }: HeldCallJob): Answer {
  if (isNewMachine) noteNewMachine();
  const platform = new Platform(machine);
  let remaining = hold.nth ?? 1;
  platform.machine.seam.listener = {
    reach: (): void => {},
    acquired: (kind, mode, _frame, _offset, subject): void => {
      if (!matches(hold, kind, mode, subject) || --remaining !== 0) return;
      Atomics.store(signal, 0, HoldState.PARKED);
      Atomics.notify(signal, 0);
      while (Atomics.load(signal, 0) === HoldState.PARKED) Atomics.wait(signal, 0, HoldState.PARKED);
    },
  };
  return perform(platform.processors.get(step.lp), step, saved);
}

function matches(hold: HoldPoint, kind: LockKind, mode: Mode, subject: Frame): boolean {
  if (LOCKS.get(hold.lock) !== kind) return false;
  if (hold.mode !== undefined && (hold.mode === "shared") !== (mode === Mode.SHARED)) return false;
  return hold.pa === undefined || hold.pa === BigInt(addressOf(subject));
}
