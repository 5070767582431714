import { type Frame, frameAfter } from "../abi/addresses.js";
import type { Seam } from "../checkpoint/checkpoint.js";
import { BoardPage, BoardWord, LpArea, LpPage } from "./board.js";
import { Clock } from "./clock.js";
import { keyIdBits, type MachineConfig, PHYSICAL_ADDRESS_BITS, packageOf } from "./config.js";
import { Interrupts } from "./interrupts.js";
import { allocateMemory, Memory, type MemoryBuffers } from "./memory.js";
import { Random } from "./random.js";
import { Registers } from "./registers.js";
import { Tlb } from "./tlb.js";

/** All that another thread needs to work on the same machine. It survives `postMessage`. */
export interface SharedMachine {
  readonly config: MachineConfig;
  readonly buffers: MemoryBuffers;
}

export function powerOn(config: MachineConfig): SharedMachine {
  return { config, buffers: allocateMemory(config.memoryGiB) };
}

/** One thread's view of the hardware. */
export class Machine {
  readonly config: MachineConfig;
  readonly memory: Memory;
  readonly clock: Clock;
  readonly board: Int32Array;
  readonly seam: Seam = { listener: null };
  /** The lowest physical address bit that belongs to the key id. */
  readonly keyIdShift: number;
  private readonly cpus: Cpu[] = [];

  constructor(readonly shared: SharedMachine) {
    this.config = shared.config;
    this.memory = new Memory(shared.buffers);
    this.board = this.memory.pin(this.boardFrame(BoardPage.COMMON));
    this.clock = new Clock(this.board, this.config.seed);
    this.keyIdShift = PHYSICAL_ADDRESS_BITS - keyIdBits(this.config);
  }

  /** While it is false, the random number generator and key generation fail. */
  get entropy(): boolean {
    return this.board[BoardWord.ENTROPY_OFF] === 0;
  }

  set entropy(on: boolean) {
    this.board[BoardWord.ENTROPY_OFF] = on ? 0 : 1;
  }

  boardFrame(page: number): Frame {
    return frameAfter(this.memory.frames, page);
  }

  cpu(id: number): Cpu {
    this.cpus[id] ??= new Cpu(this, id);
    return this.cpus[id];
  }
}

const enum Stream {
  RDRAND = 0,
  INTERRUPTS = 1,
  HOST = 2,
  COUNT = 4,
}

/** The hardware of one LP. All its state is on the board, so any thread can take it over between two steps. */
export class Cpu {
  readonly package: number;
  readonly frame: Frame;
  /** Divided as `LpArea` says. */
  readonly state: Int32Array;
  readonly regs: Registers;
  /** Sixteen registers of four words. */
  readonly xmm: Int32Array;
  readonly tlb: Tlb;
  readonly interrupts: Interrupts;
  /** For the scenario's own choices. Each LP draws alone, so what it gets does not depend on the schedule. */
  readonly random: Random;
  private readonly generator: Random;

  constructor(
    readonly machine: Machine,
    readonly id: number,
  ) {
    const { config, memory, seam } = machine;
    this.package = packageOf(config, id);
    this.frame = machine.boardFrame(BoardPage.FIRST_LP + id * LpPage.COUNT);
    this.state = memory.pin(this.frame);
    const stream = (which: Stream): Random =>
      new Random(config.seed, id * Stream.COUNT + which, this.state.subarray(LpArea.ENTROPY + which));
    this.regs = new Registers(this.state.subarray(LpArea.REGISTERS, LpArea.END));
    this.xmm = this.state.subarray(LpArea.XMM, LpArea.ENTROPY);
    this.tlb = new Tlb(this.state.subarray(LpArea.TLB, LpArea.MODULE), memory.pin(frameAfter(this.frame, LpPage.TLB)));
    this.interrupts = new Interrupts(this.state, this.frame, seam, stream(Stream.INTERRUPTS));
    this.random = stream(Stream.HOST);
    this.generator = stream(Stream.RDRAND);
  }

  /** Fills `bytes`, or returns false and leaves them if there is no entropy. */
  rdrand(bytes: Uint8Array): boolean {
    if (!this.machine.entropy) return false;
    this.generator.fill(bytes);
    return true;
  }
}
