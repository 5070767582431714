import type { Finding } from "../abi/errors.js";
import type { Platform } from "../api/platform.js";
import { HostWord } from "../lp/host-words.js";
import { WaitReason } from "../lp/waits.js";
import type { Control } from "./control.js";

/** An LP's place in the queue of a host lock. */
interface Queued {
  readonly cell: number;
  readonly ticket: number;
  readonly holder: number;
}

/** Looks that a cycle must outlast: what the middle one read was then true of all its LPs at once. */
const LOOKS = 3;

/** Finds deadlocks from what LPs wait for, and never from how long, so a slow machine cannot raise a false alarm. */
export class DeadlockDetector {
  private cycle = "";
  private looks = 0;

  constructor(
    private readonly platform: Platform,
    private readonly control: Control,
  ) {}

  look(): Finding | null {
    if (this.nobodyCanWake()) return { kind: "deadlock", message: "every LP waits, and none is left to wake another" };
    const queued = this.platform.lps.map((lp) => this.queued(lp.id));
    const members = cycleIn(queued);
    const cycle = JSON.stringify(members.map((lp) => [lp, queued[lp]]));
    this.looks = cycle === this.cycle ? this.looks + 1 : 1;
    this.cycle = cycle;
    if (members.length === 0 || this.looks < LOOKS) return null;
    const message =
      members.length === 1
        ? `LP ${members[0]} waits for a lock that it holds itself`
        : `LPs ${members.join(", ")} each wait for a lock that the next one holds`;
    return { kind: "deadlock", message };
  }

  /** Only an LP resets its own doorbell, and not while parked. So all were parked, and unrung, at one moment. */
  private nobodyCanWake(): boolean {
    const { control, platform } = this;
    const before = control.parks;
    if (before.some((parks) => parks % 2 === 0)) return false;
    if (platform.lps.some((lp) => lp.processor.cpu.interrupts.rung)) return false;
    return control.parks.every((parks, lp) => parks === before[lp]);
  }

  private queued(lp: number): Queued | null {
    const { heap } = this.platform.processors;
    const { state } = this.platform.machine.cpu(lp);
    if (state[HostWord.WAIT_REASON] !== WaitReason.LOCK) return null;
    const cell = state[HostWord.WAIT_CELL];
    return { cell, ticket: state[HostWord.WAIT_VALUE], holder: heap.peek(cell)[cell + 1] - 1 };
  }
}

function cycleIn(queued: readonly (Queued | null)[]): number[] {
  for (let first = 0; first < queued.length; first++) {
    const path: number[] = [];
    for (let lp = first; queued[lp] && !path.includes(lp); lp = (queued[lp] as Queued).holder) {
      path.push(lp);
      if (queued[lp]?.holder === first) return path;
    }
  }
  return [];
}
