import { Page } from "../abi/addresses.js";
import { InputError } from "../abi/errors.js";
import { IPI_VECTOR } from "../abi/vmx.js";
import type { Cpu } from "../hw/machine.js";
import type { Registers } from "../hw/registers.js";
import { Call } from "../module/call.js";
import { guestStep, seamcall, tdcall } from "../module/dispatch.js";
import { accessMemory, type GuestAccess } from "../module/guest/access.js";
import { type ExitInfo, externalInterrupt, handleVmExit } from "../module/guest/vm-exits.js";
import { Outcome } from "../module/outcome.js";
import { HostWord } from "./host-words.js";
import { serveIpi } from "./ipi.js";
import type { Processors } from "./processors.js";
import { Waits } from "./waits.js";

/** A logical processor: it runs the host or a guest, a step at a time, with its inputs and outputs in `regs`. */
export class Processor {
  readonly id: number;
  readonly regs: Registers;
  readonly call: Call;
  readonly waits: Waits;
  readonly ipiArguments: Float64Array;
  private readonly access: GuestAccess = { gpaLo: 0, gpaHi: 0, write: false, bytes: new Uint8Array(0) };
  private readonly accessStep = (call: Call): void => accessMemory(call, this.access);

  constructor(
    readonly processors: Processors,
    readonly cpu: Cpu,
  ) {
    this.id = cpu.id;
    this.regs = cpu.regs;
    this.call = new Call(cpu);
    this.waits = new Waits(this);
    this.ipiArguments = new Float64Array(cpu.state.buffer, cpu.state.byteOffset + 4 * HostWord.IPI_ARGUMENTS, 2);
  }

  get inGuest(): boolean {
    return this.call.lp.inGuest;
  }

  seamcall(): Outcome {
    if (this.inGuest) throw new InputError(`LP ${this.id} is running a guest, so it cannot make a SEAMCALL`);
    this.cpu.state[HostWord.EXIT_UNSEEN] = 0;
    return seamcall(this.call);
  }

  tdcall(): Outcome {
    this.requireGuest();
    return this.retire(tdcall(this.call));
  }

  /** Reads into `bytes`, or writes them, within one page. */
  accessMemory(gpaLo: number, gpaHi: number, write: boolean, bytes: Uint8Array): Outcome {
    if ((gpaLo & (Page.BYTES - 1)) + bytes.length > Page.BYTES) {
      throw new InputError("a guest's memory access may not cross a 4 KiB boundary");
    }
    this.requireGuest();
    this.cpu.machine.seam.listener?.guestAccesses?.(gpaLo, gpaHi, write);
    const { access } = this;
    access.gpaLo = gpaLo;
    access.gpaHi = gpaHi;
    access.write = write;
    access.bytes = bytes;
    return this.retire(guestStep(this.call, this.accessStep));
  }

  /** An instruction or event that causes a VM exit. */
  vmExit(exit: ExitInfo): Outcome {
    this.requireGuest();
    return this.retire(guestStep(this.call, (call) => handleVmExit(call, exit)));
  }

  /** An external interrupt arrives while the guest runs. */
  interrupt(vector: number): Outcome {
    this.requireGuest();
    return guestStep(this.call, (call) => externalInterrupt(call, vector));
  }

  /** Says that the guest has run other instructions since its last step. */
  makeProgress(): void {
    this.call.lp.progressed = true;
  }

  hasInterruptToTake(): boolean {
    const { interrupts } = this.cpu;
    return interrupts.waiting() && (!interrupts.masked || this.inGuest);
  }

  /** Takes pending interrupts. That ends guest mode even if the host has masked them, in which case they wait. */
  takeInterrupts(): void {
    if (this.hasInterruptToTake()) this.deliver();
  }

  /** Asked before each of the guest's steps. If true, the step is not made, and the registers are a TD exit's. */
  wasPreempted(): boolean {
    this.takeInterrupts();
    if (this.cpu.state[HostWord.EXIT_UNSEEN] === 0) return false;
    this.cpu.state[HostWord.EXIT_UNSEEN] = 0;
    return true;
  }

  private deliver(): void {
    const { cpu, processors } = this;
    const exited = this.inGuest && this.interrupt(IPI_VECTOR) === Outcome.EXIT;
    const exitUnseen = exited ? 1 : cpu.state[HostWord.EXIT_UNSEEN];
    if (!cpu.interrupts.masked) {
      const saved = this.regs.words.slice();
      cpu.interrupts.masked = true;
      for (const sender of cpu.interrupts.take(processors.count)) serveIpi(this, processors.get(sender));
      cpu.interrupts.masked = false;
      this.regs.words.set(saved);
    }
    cpu.state[HostWord.EXIT_UNSEEN] = exitUnseen;
  }

  private requireGuest(): void {
    if (!this.inGuest) throw new InputError(`LP ${this.id} is running the host, so it cannot take a guest's step`);
  }

  /** A step that exits or is interrupted will be made again, as the same instruction. Any other is progress. */
  private retire(outcome: Outcome): Outcome {
    if (outcome !== Outcome.EXIT && outcome !== Outcome.INTERRUPTED) this.makeProgress();
    return outcome;
  }
}
