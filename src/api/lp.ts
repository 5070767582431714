import { InputError, Violation } from "../abi/errors.js";
import { isGuestLeaf, type LeafName, requireLeaf } from "../abi/leaves.js";
import { Reg } from "../abi/registers.js";
import { IPI_VECTOR } from "../abi/vmx.js";
import { INSTRUCTIONS } from "../lp/instructions.js";
import { KICK, sendIpi } from "../lp/ipi.js";
import type { Processor } from "../lp/processor.js";
import { WaitReason } from "../lp/waits.js";
import { Outcome } from "../module/outcome.js";
import type { Ipi } from "./ipi.js";
import { loadOperands, loadRegisters, type Operands, type RegisterValues } from "./leaves.js";
import type { Platform } from "./platform.js";
import { type RegisterFile, registerFile } from "./registers.js";
import { type Result, resultOf } from "./result.js";
import { checkRange, setRegister, toUint64, type Value } from "./values.js";

/** Interrupts that arrive while an interruptible leaf runs. */
export interface InterruptInjection {
  /** The chance of one at each poll, from 0 to 1. */
  readonly rate?: number;
  /** One at this poll from now, counting from 1. */
  readonly nth?: number;
}

export interface VmExit {
  readonly reason: number;
  readonly qualification?: Value;
  readonly length?: number;
  readonly interruption?: number;
}

/** Seeded, and separate for each LP. */
export interface RandomSource {
  /** From 0 up to, but not including, 1. */
  fraction(): number;
  /** A whole number from 0 to `limit` − 1. */
  below(limit: number): number;
  chance(probability: number): boolean;
  pick<T>(items: readonly T[]): T;
  fill(bytes: Uint8Array): void;
}

const VP_ENTER = 0;

/**
 * A logical processor. It runs the host until TDH.VP.ENTER reaches the guest, and the guest until a step's result is
 * an exit. Nothing is retried: after an exit or an exception, make the step again if you want it done.
 *
 * Pending interrupts are taken before each call and step. A guest's step then gives an exit and is not made.
 */
export class Lp {
  readonly id: number;
  readonly package: number;
  readonly regs: RegisterFile;
  readonly random: RandomSource;

  /** @internal */
  constructor(
    readonly platform: Platform,
    /** @internal */
    readonly processor: Processor,
  ) {
    this.id = processor.id;
    this.package = processor.cpu.package;
    this.regs = registerFile(processor.regs);
    this.random = processor.cpu.random;
  }

  get inGuest(): boolean {
    return this.processor.inGuest;
  }

  /** Why the last call was refused or the module halted, where its status alone does not say. */
  get reason(): string {
    return this.processor.call.reason;
  }

  /** Calls a leaf of the host or of the guest. Registers that `operands` leaves out are 0. */
  call<Name extends LeafName>(name: Name, operands?: Operands<Name>): Result {
    const { processor } = this;
    const leaf = requireLeaf(name);
    const guest = isGuestLeaf(leaf.name);
    if (!guest) this.beforeHostCall();
    else if (processor.wasPreempted()) return this.exit();
    loadOperands(processor.regs, leaf, operands ?? {});
    return resultOf(processor, guest ? processor.tdcall() : this.issueSeamcall(), true);
  }

  /** `call`, for when any answer but success is fatal: it then throws a finding that names the call and its status. */
  must<Name extends LeafName>(name: Name, operands?: Operands<Name>): Result {
    const result = this.call(name, operands);
    return result.ok ? result : this.fatal(name, result);
  }

  /** Reports a status that the caller's policy has no answer to. */
  fatal(leaf: LeafName, result: Result): never {
    const why = this.reason === "" ? "" : `: ${this.reason}`;
    throw new Violation(
      result.outcome === "halted" ? "halted" : "fatal-status",
      `${leaf} on LP ${this.id} gave ${result}${why}`,
    );
  }

  /** The fastest way to call: it allocates nothing. RAX is one of `TDH`, and further registers stay as `regs` has them. */
  seamcall(rax: Value, rcx: Value = 0, rdx: Value = 0, r8: Value = 0, r9: Value = 0): Result {
    this.beforeHostCall();
    this.load(rax, rcx, rdx, r8, r9);
    return resultOf(this.processor, this.issueSeamcall(), true);
  }

  /** Like `seamcall`, with one of `TDG`. */
  tdcall(rax: Value, rcx: Value = 0, rdx: Value = 0, r8: Value = 0, r9: Value = 0): Result {
    if (this.processor.wasPreempted()) return this.exit();
    this.load(rax, rcx, rdx, r8, r9);
    return resultOf(this.processor, this.processor.tdcall(), true);
  }

  /** TDH.VP.ENTER. The other registers stay as `regs` has them, and so answer a TDG.VP.VMCALL. */
  enter(tdvpr: Value): Result {
    const { processor } = this;
    this.beforeHostCall();
    processor.regs.setWords(Reg.RAX, VP_ENTER, 0);
    setRegister(processor.regs, Reg.RCX, tdvpr);
    return resultOf(processor, processor.seamcall(), true);
  }

  /** The guest reads `into.length` bytes, within one page. */
  guestRead(gpa: number, into: Uint8Array): Result {
    return this.access(gpa, false, into);
  }

  guestWrite(gpa: number, bytes: Uint8Array): Result {
    return this.access(gpa, true, bytes);
  }

  /** The guest runs an instruction. Its outputs are in `regs`. */
  execute(instruction: "cpuid" | "rdmsr" | "wrmsr" | "hlt", registers: RegisterValues = {}): Result {
    if (!Object.hasOwn(INSTRUCTIONS, instruction))
      throw new InputError(`there is no instruction ${JSON.stringify(instruction)}`);
    return this.vmExit(INSTRUCTIONS[instruction], registers);
  }

  /** The guest causes any other VM exit. */
  vmExit({ reason, qualification = 0, length = 0, interruption = 0 }: VmExit, registers: RegisterValues = {}): Result {
    const { processor } = this;
    if (processor.wasPreempted()) return this.exit();
    loadRegisters(processor.regs, registers);
    const exit = { reason, qualification: toUint64(qualification, "the exit qualification"), length, interruption };
    return resultOf(processor, processor.vmExit(exit), false);
  }

  /** An external interrupt, such as the host's timer, arrives while the guest runs. */
  interrupt(vector: number = IPI_VECTOR): Result {
    if (this.processor.wasPreempted()) return this.exit();
    return resultOf(this.processor, this.processor.interrupt(checkRange(vector, 0, 255, "a vector")), false);
  }

  /** An XMM register of the guest, if that runs, or else of the host. */
  getXmm(index: number): bigint {
    return this.xmm(index).reduceRight((value, word) => (value << 32n) | BigInt(word >>> 0), 0n);
  }

  setXmm(index: number, value: bigint): void {
    this.xmm(index).set([0n, 32n, 64n, 96n].map((shift) => Number(BigInt.asIntN(32, value >> shift))));
    if (!this.inGuest) this.processor.call.lp.hostXmmUsed = true;
  }

  /** Interrupts the targets, which ends any guest mode, and waits until each has taken the interrupt. */
  kick(targets: readonly number[]): void {
    sendIpi(this.processor, targets, KICK, 0, 0);
  }

  /** Has each target run `ipi`, and waits until all have. */
  ipi(targets: readonly number[], ipi: Ipi, first = 0, second = 0): void {
    sendIpi(this.processor, targets, ipi.fn, first, second);
  }

  /** Runs `work` with the host's interrupts off, as with RFLAGS.IF clear. They are taken afterwards. */
  withInterruptsOff<T>(work: () => T): T {
    const { interrupts } = this.processor.cpu;
    const before = interrupts.masked;
    interrupts.masked = true;
    try {
      return work();
    } finally {
      interrupts.masked = before;
    }
  }

  /** Replaces what was injected before. With no argument, it stops injecting. */
  injectInterrupts({ rate = 0, nth = 0 }: InterruptInjection = {}): void {
    if (!(rate >= 0 && rate <= 1)) throw new InputError(`an interrupt rate must be from 0 to 1, not ${rate}`);
    this.processor.cpu.interrupts.inject(rate, checkRange(nth, 0, 2 ** 31 - 1, "nth"));
  }

  /** Call this in every retry loop. It takes IPIs and lets the LP that is in the way run. */
  relax(): void {
    this.processor.takeInterrupts();
    this.processor.processors.turns.relax(this.processor);
  }

  /** Takes IPIs while it waits. */
  sleep(microseconds: number): void {
    if (!(microseconds >= 0 && Number.isFinite(microseconds)))
      throw new InputError(`cannot sleep for ${microseconds} µs`);
    const deadline = this.platform.now() + microseconds;
    this.processor.waits.until(
      { reason: WaitReason.SLEEP, cell: 0, mask: 0, value: 0, label: 0, deadline },
      () => false,
    );
  }

  /** In guest mode the call is a mistake, which an interrupt must not hide by ending that mode. */
  private beforeHostCall(): void {
    if (!this.processor.inGuest) this.processor.takeInterrupts();
  }

  /** With ACT, version 0 of some leaves stops for an interrupt without a status, and the CPU runs it again. */
  private issueSeamcall(): Outcome {
    const { processor } = this;
    let outcome = processor.seamcall();
    for (; outcome === Outcome.INTERRUPTED; outcome = processor.seamcall()) processor.takeInterrupts();
    return outcome;
  }

  private load(rax: Value, rcx: Value, rdx: Value, r8: Value, r9: Value): void {
    const { regs } = this.processor;
    if (typeof rax === "number" && typeof rcx === "number" && typeof rdx === "number") {
      if (typeof r8 === "number" && typeof r9 === "number" && regs.setInputs(rax, rcx, rdx, r8, r9)) return;
    }
    setRegister(regs, Reg.RAX, rax);
    setRegister(regs, Reg.RCX, rcx);
    setRegister(regs, Reg.RDX, rdx);
    setRegister(regs, Reg.R8, r8);
    setRegister(regs, Reg.R9, r9);
  }

  private access(gpa: number, write: boolean, bytes: Uint8Array): Result {
    const { processor } = this;
    checkRange(gpa, 0, 2 ** 52 - 1, "a GPA");
    if (processor.wasPreempted()) return this.exit();
    return resultOf(processor, processor.accessMemory(gpa | 0, (gpa / 2 ** 32) | 0, write, bytes), false);
  }

  private exit(): Result {
    return resultOf(this.processor, Outcome.EXIT, false);
  }

  private xmm(index: number): Int32Array {
    const { call, cpu } = this.processor;
    const start = 4 * checkRange(index, 0, 15, "an XMM register's number");
    return (this.inGuest ? call.vcpu.bind(call.lp.running).xmm() : cpu.xmm).subarray(start, start + 4);
  }
}
