import { frameOf, hex } from "../abi/addresses.js";
import type { Finding } from "../abi/errors.js";
import { InputError } from "../abi/errors.js";
import { resolveFeatures } from "../abi/profiles.js";
import { suggestion } from "../abi/suggest.js";
import { type Inspection, inspect } from "../analysis/inspect.js";
import { describeInspection } from "../analysis/inspect-text.js";
import { checkInvariants } from "../analysis/invariants/index.js";
import { Access } from "../checkpoint/checkpoint.js";
import { convertibleRanges, FIRST_PRIVATE_KEY_ID, firstLpOf, LIMITS, machineConfig } from "../hw/config.js";
import { Machine, powerOn, type SharedMachine } from "../hw/machine.js";
import { Processors } from "../lp/processors.js";
import { reloadModule } from "../module/sys/reload.js";
import { Mutex, RwLock } from "./host-locks.js";
import { ipiHandler } from "./ipi.js";
import { Lp } from "./lp.js";
import { SharedArray, SharedVariable } from "./shared.js";
import { checkRange, toUint64, type Value } from "./values.js";

/** What is left out is as on the reference platform: 4 LPs in 2 packages, 32 private key ids and 4 GiB. */
export interface PlatformOptions {
  readonly lps?: number;
  readonly packages?: number;
  /** Private key ids, the module's own among them. */
  readonly keyIds?: number;
  readonly memoryGiB?: number;
  readonly seed?: number;
  readonly profile?: string;
  /** Changes to the profile: a feature's name turns it on, and `no-` before the name turns it off. */
  readonly features?: readonly string[];
}

export interface MemoryRange {
  readonly base: number;
  readonly end: number;
}

/** A machine that has just been powered on, with the module loaded. This thread drives all its LPs. */
export function createPlatform({ profile, features, ...shape }: PlatformOptions = {}): Platform {
  const known = Object.keys(LIMITS);
  for (const key of Object.keys(shape)) {
    if (!known.includes(key))
      throw new InputError(`a platform has no option ${JSON.stringify(key)}${suggestion(key, known)}`);
  }
  return new Platform(powerOn(machineConfig({ ...shape, features: resolveFeatures(profile, features) })));
}

const MAX_TRANSFER_BYTES = 2 ** 30;

/** The machine as the host sees it: LPs, memory, time, and the shared state of the host's own code. */
export class Platform {
  readonly lpCount: number;
  readonly packages: number;
  /** The private key ids run from `firstKeyId`, and there are `keyIds` of them. */
  readonly firstKeyId: number = FIRST_PRIVATE_KEY_ID;
  readonly keyIds: number;
  /** The lowest bit of a physical address that belongs to the key id. */
  readonly keyIdShift: number;
  readonly memoryGiB: number;
  /** The convertible memory ranges. */
  readonly memoryRanges: readonly MemoryRange[];
  readonly seed: number;
  /** @internal */
  readonly machine: Machine;
  /** @internal */
  readonly processors: Processors;
  private readonly views: Lp[] = [];

  /** @internal */
  constructor(shared: SharedMachine) {
    const { config } = shared;
    this.machine = new Machine(shared);
    this.processors = new Processors(
      this.machine,
      (fn) => (id, first, second) => ipiHandler(fn)(this.lp(id), first, second),
    );
    this.lpCount = config.lps;
    this.packages = config.packages;
    this.keyIds = config.keyIds;
    this.keyIdShift = this.machine.keyIdShift;
    this.memoryGiB = config.memoryGiB;
    this.memoryRanges = convertibleRanges(config);
    this.seed = config.seed;
  }

  /** In a scenario's body, use only the LP that the body is given. */
  lp(id: number): Lp {
    this.views[id] ??= new Lp(this, this.processors.get(id));
    return this.views[id];
  }

  get lps(): Lp[] {
    return Array.from({ length: this.lpCount }, (_, id) => this.lp(id));
  }

  /** The number of the first LP of each package. */
  get packageLeaders(): number[] {
    return Array.from({ length: this.packages }, (_, pkg) => firstLpOf(this.machine.config, pkg));
  }

  /** The host reads memory. A TD's or the module's page reads as zeros. */
  read(address: Value, length: number): Uint8Array {
    const bytes = new Uint8Array(checkRange(length, 0, MAX_TRANSFER_BYTES, "a length"));
    return this.machine.memory.readShared(this.reach(Access.READ, address), bytes);
  }

  /** The host writes memory. That poisons a private page, whose next use ends its TD or halts the module. */
  write(address: Value, bytes: Uint8Array): void {
    if (!(bytes instanceof Uint8Array)) throw new InputError("what is written to memory must be a Uint8Array");
    this.machine.memory.writeShared(this.reach(Access.WRITE, address), bytes);
  }

  fill(address: Value, length: number, byte: number): void {
    this.write(address, new Uint8Array(checkRange(length, 0, MAX_TRANSFER_BYTES, "a length")).fill(byte));
  }

  /** Atomic, as an entry of the shared EPT needs. The address is aligned to 8 bytes. */
  read64(address: Value): bigint {
    return this.machine.memory.loadShared(aligned(this.reach(Access.READ, address)));
  }

  write64(address: Value, value: Value): void {
    this.machine.memory.storeShared(aligned(this.reach(Access.WRITE, address)), toUint64(value, "the value"));
  }

  /** Microseconds since power-on. Outside a stress run, time passes only when LPs sleep or it is advanced. */
  now(): number {
    return this.machine.clock.now();
  }

  advanceTime(microseconds: number): void {
    if (!(microseconds >= 0 && Number.isFinite(microseconds)))
      throw new InputError(`time cannot advance by ${microseconds} µs`);
    this.machine.clock.advance(microseconds);
  }

  /** While it is off, the random number generator and key generation fail. */
  setEntropy(on: boolean): void {
    this.machine.entropy = on;
  }

  /** Loads a fresh instance of the module, as in a TD-preserving update. */
  reloadModule(): void {
    const busy = this.lps.find((lp) => lp.processor.call.lp.busy);
    if (busy !== undefined) throw new InputError(`the module cannot be reloaded while LP ${busy.id} is inside it`);
    reloadModule(this.machine);
  }

  /** The Secure EPT, pages and VCPUs of one TD, or of all, and the locks that are held. It changes nothing. */
  inspect(tdr?: number): Inspection {
    return inspect(this.machine, tdr);
  }

  /** `inspect`, as text. */
  describe(tdr?: number): string {
    return describeInspection(this.inspect(tdr));
  }

  /** The module's invariants that do not hold. Call it while no LP is inside a call. */
  checkInvariants(): readonly Finding[] {
    return checkInvariants(this.machine).violations;
  }

  /** `name` appears in reports of who waits for what. */
  variable(initial = 0, name = "variable"): SharedVariable {
    return new SharedVariable(this, initial, name);
  }

  array(length: number): SharedArray {
    return new SharedArray(this, length);
  }

  mutex(name = "mutex"): Mutex {
    return new Mutex(this, name);
  }

  rwLock(name = "rwlock"): RwLock {
    return new RwLock(this, name);
  }

  /** Strips a shared key id from the address, and passes the checkpoint for its page. */
  private reach(access: Access, address: Value): number {
    const full = toUint64(address, "an address");
    if (full >> BigInt(this.keyIdShift) >= FIRST_PRIVATE_KEY_ID) {
      throw new InputError(`the host cannot use the address ${hex(full)}, which has a private key id or reserved bits`);
    }
    const hpa = Number(BigInt.asUintN(this.keyIdShift, full));
    if (frameOf(hpa) < this.machine.memory.frames) this.machine.seam.listener?.reach(access, frameOf(hpa), 0);
    return hpa;
  }
}

function aligned(hpa: number): number {
  if (hpa % 8 !== 0) throw new InputError(`the address ${hex(hpa)} is not aligned to 8 bytes`);
  return hpa;
}
