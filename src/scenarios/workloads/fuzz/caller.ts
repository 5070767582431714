import { type LeafName, type LeafSpec, requireLeaf } from "../../../abi/leaves.js";
import { operandPlaces } from "../../../abi/operand-places.js";
import { REGISTER_NAMES } from "../../../abi/registers.js";
import type { Lp, RegisterName, Result, Value } from "../../../api/index.js";
import type { Binding } from "../../../host/migration/migration-td.js";
import { type Arena, type Plot, Role } from "./arena.js";
import { type Draw, type OperandKey, pickMapping, SOURCES } from "./operands.js";

export type Registers = { [Name in RegisterName]?: bigint };
export type Given = { readonly [Key in OperandKey | "version"]?: Value | boolean };

/** Operands that are physical addresses. */
const ADDRESS = /^(tdr|tdvpr|serviceTdr|page|l2Page\d|source|params|list|info|cmrs|tdmrs|infoHash|mbmd|.*List\d?)$/;
/** A flip between these bits would give another real page, which the module might then own or overwrite. */
const FRAME_BITS = { first: 12, count: 28 };

const MUTATIONS_IN_A_SEQUENCE = 0.002;
const ATTEMPTS = 8;

/** Makes one LP's calls, with operands drawn by their names in the table of leaves. */
export class Caller {
  /** From this LP's last TDH.SERVTD.BIND that succeeded. */
  private binding: Binding = { handle: 0n, uuid0: 0n, uuid1: 0n, uuid2: 0n, uuid3: 0n };

  constructor(
    readonly lp: Lp,
    readonly arena: Arena,
  ) {}

  /** Any TD that no LP has asked to be left alone with. */
  pickPlot(): Plot {
    const plot = this.lp.random.pick(this.arena.plots);
    return plot.reserved ? this.arena.plots[Role.DEBUG] : plot;
  }

  /** Valid registers, as far as a caller can know who does not look at the TD's state. */
  draw(leaf: LeafName, plot: Plot, given: Given = {}): Registers {
    const { lp, arena, binding } = this;
    const { random } = lp;
    const spec = requireLeaf(leaf);
    const { gpa, level } = { ...pickMapping(random, leaf), ...(given as Partial<Draw>) };
    const draw: Draw = { lp, random, arena, buffers: arena.buffers[lp.id], binding, leaf, plot, gpa, level };
    const registers: Registers = {
      rax: BigInt(given.version ?? random.below(1 + (spec.versions?.length ?? 0))) << 16n,
    };
    for (const [name, register, shift] of placesOf(spec)) {
      const value = BigInt.asUintN(64, BigInt(given[name] ?? SOURCES[name](draw)) << shift);
      registers[register] = (registers[register] ?? 0n) | value;
    }
    return registers;
  }

  /** Changes one register, but never so that the module writes to one of its own pages or takes one of the host's. */
  mutate(leaf: LeafName, registers: Registers): Registers {
    const { random } = this.lp;
    const places = placesOf(requireLeaf(leaf));
    if (places.length === 0 || random.chance(0.05)) {
      return { ...registers, rax: (registers.rax ?? 0n) ^ (1n << BigInt(16 + random.below(48))) };
    }
    const [name, register] = random.pick(places);
    const old = registers[register] ?? 0n;
    const stranger = random.chance(0.3) ? this.otherPage(leaf, name) : null;
    if (stranger !== null) return { ...registers, [register]: BigInt(stranger) };
    if (!places.some(([each, place]) => place === register && ADDRESS.test(each))) {
      const flipped = old ^ (1n << BigInt(random.below(64)));
      return {
        ...registers,
        [register]: random.pick([flipped, flipped, flipped, 2n ** 64n - 1n, old + 1n]) % 2n ** 64n,
      };
    }
    const bit = random.below(64 - FRAME_BITS.count);
    return { ...registers, [register]: old ^ (1n << BigInt(bit < FRAME_BITS.first ? bit : bit + FRAME_BITS.count)) };
  }

  make(leaf: LeafName, registers: Registers): Result {
    const { lp } = this;
    const result = this.survive(leaf, lp.call(leaf, registers));
    if (leaf === "TDH.SERVTD.BIND" && result.ok) {
      const { rcx, r10, r11, r12, r13 } = lp.regs;
      this.binding = { handle: rcx, uuid0: r10, uuid1: r11, uuid2: r12, uuid3: r13 };
    }
    return result;
  }

  /** One call, mutated with this chance. */
  once(leaf: LeafName, plot: Plot, mutations: number, given?: Given): Result {
    const registers = this.draw(leaf, plot, given);
    return this.make(leaf, this.lp.random.chance(mutations) ? this.mutate(leaf, registers) : registers);
  }

  /** A call in a sequence. It leaves nothing to chance that need not be, and tries a few times if busy or interrupted. */
  insist(leaf: LeafName, plot: Plot, given: Given = {}): Result {
    const { lp } = this;
    const wasInGuest = lp.inGuest;
    const drawn = this.draw(leaf, plot, { ...PLAIN, ...given });
    const registers = lp.random.chance(MUTATIONS_IN_A_SEQUENCE) ? this.mutate(leaf, drawn) : drawn;
    for (let attempt = 1; ; attempt++) {
      const result = this.make(leaf, registers);
      if (!(result.busy || result.interrupted) || attempt === ATTEMPTS) return result;
      if (result.status === "TDX_INTERRUPTED_RESUMABLE") this.prepareResumption(leaf, registers);
      lp.relax();
      if (lp.inGuest !== wasInGuest) return result;
    }
  }

  /** Nothing that is done here should stop the module. */
  survive(leaf: LeafName, result: Result): Result {
    return result.outcome === "halted" ? this.lp.fatal(leaf, result) : result;
  }

  private prepareResumption(leaf: LeafName, registers: Registers): void {
    const spec = requireLeaf(leaf);
    if ("gpaList" in spec.operands) registers.rcx = this.lp.regs.rcx;
    for (const [name, register, shift] of placesOf(spec)) {
      if (name === "resume") registers[register] = (registers[register] ?? 0n) | (1n << shift);
    }
  }

  /** Another TD's page, or one of the wrong type. New TDRs and TDVPRs stay where a teardown will look for them. */
  private otherPage(leaf: LeafName, name: OperandKey): number | null {
    const { random } = this.lp;
    const plot = this.pickPlot();
    if (leaf === "TDH.MNG.CREATE" || leaf === "TDH.VP.CREATE") {
      return name === "tdr" ? plot.tdr : name === "tdvpr" ? plot.tdvpr(0) : null;
    }
    if (!/^(tdr|tdvpr|serviceTdr|page|l2Page\d|source)$/.test(name)) return null;
    return random.pick([plot.tdr, plot.tdvpr(0), plot.largePage, plot.nextPage(true)]);
  }
}

const PLAIN: Given = {
  version: 0,
  stream: 0,
  resume: 0,
  s4: 0,
  inOrderDone: 0,
  format: 0,
  noTrack: 0,
  hostRecoverabilityHint: 0,
  resumeL1: 0,
};

type Place = readonly [name: OperandKey, register: RegisterName, shift: bigint];

const PLACES = new Map<LeafSpec, readonly Place[]>();

function placesOf(spec: LeafSpec): readonly Place[] {
  const known = PLACES.get(spec);
  if (known !== undefined) return known;
  const places = operandPlaces(spec.operands).map(
    ({ name, reg, shift }): Place => [name as OperandKey, REGISTER_NAMES[reg], BigInt(shift)],
  );
  PLACES.set(spec, places);
  return places;
}
