import { type Frame, Page } from "../abi/addresses.js";
import type { Machine } from "../hw/machine.js";
import { baseOf } from "../hw/memory.js";
import { Epoch } from "../locks/epoch.js";
import { TdField } from "../module/state/layout.js";
import type { Td } from "../module/state/td.js";

const EPOCH_IN_TDCS = TdField.TD_EPOCH.at - Page.WORDS;

/** The low word of a TD's epoch, read from outside the module. */
export function epochOf(machine: Machine, tdcs: Frame): number {
  return machine.memory.peek(tdcs)[baseOf(tdcs) + EPOCH_IN_TDCS];
}

const enum Slot {
  /** The TDR of the TD that is being timed, or 0. */
  TDR = 0,
  EPOCH = 1,
  /** A double. */
  SINCE = 2,
  WORDS = 16,
  COUNT = 16,
}

export function allocateDrainTimers(): SharedArrayBuffer {
  return new SharedArrayBuffer(4 * Slot.WORDS * Slot.COUNT);
}

/**
 * Times an epoch from the TDH.MEM.TRACK that ends it to the exit of its last VCPU. Those happen on different LPs, so
 * the timers are shared. TDs that fall on the same timer take it from each other, which only costs samples.
 */
export class DrainTimers {
  private readonly words: Int32Array;
  private readonly times: Float64Array;
  /** A view that no checkpoint hears of. */
  private readonly epoch = new Epoch({ listener: null }, EPOCH_IN_TDCS);

  constructor(
    buffer: SharedArrayBuffer,
    private readonly machine: Machine,
  ) {
    this.words = new Int32Array(buffer);
    this.times = new Float64Array(buffer);
  }

  /** After a TDH.MEM.TRACK. An epoch that no VCPU is in has nothing to drain, and is not timed. */
  start(td: Td, now: number): void {
    const ended = this.bind(td).current() - 1;
    if (this.epoch.count(ended) === 0) return;
    const at = slotOf(td);
    Atomics.store(this.words, at + Slot.TDR, 0);
    this.words[at + Slot.EPOCH] = ended;
    this.times[(at + Slot.SINCE) / 2] = now;
    Atomics.store(this.words, at + Slot.TDR, td.frame);
    // The last VCPU may have left before it could see the timer.
    if (this.epoch.count(ended) === 0) Atomics.compareExchange(this.words, at + Slot.TDR, td.frame, 0);
  }

  isRunning(td: Td): boolean {
    return this.words[slotOf(td) + Slot.TDR] === td.frame;
  }

  /** After a TD exit. Returns when the timer started if the epoch has now drained, and otherwise NaN. */
  stop(td: Td): number {
    const at = slotOf(td);
    const ended = this.words[at + Slot.EPOCH];
    const since = this.times[(at + Slot.SINCE) / 2];
    const isPrevious = ((this.bind(td).current() - 1) | 0) === ended;
    if (isPrevious && this.epoch.count(ended) !== 0) return Number.NaN;
    const isOurs = Atomics.compareExchange(this.words, at + Slot.TDR, td.frame, 0) === td.frame;
    return isOurs && isPrevious ? since : Number.NaN;
  }

  private bind(td: Td): Epoch {
    this.epoch.bind(this.machine.memory.peek(td.tdcsFrame), td.tdcsFrame);
    return this.epoch;
  }
}

function slotOf(td: Td): number {
  return ((Math.imul(td.frame, 0x9e3779b1) >>> 16) & (Slot.COUNT - 1)) * Slot.WORDS;
}
