import { InputError } from "../abi/errors.js";
import { REGISTER_BY_NAME, type Reg } from "../abi/registers.js";
import { createPlatform, type Platform } from "../api/platform.js";
import { noteNewMachine } from "./collector.js";
import { compare, type Difference } from "./compare.js";
import type { ParkedCalls } from "./parked-calls.js";
import { type Answer, lengthOf, perform } from "./perform.js";
import type { Expectation, Header, LpStep, SingleStep } from "./schema.js";

/** What came of a step. */
export type Effect =
  | { readonly kind: "done" | "held" }
  | { readonly kind: "read"; readonly hex: string }
  | { readonly kind: "answered"; readonly answer: Answer };

const DONE: Effect = { kind: "done" };

/** Takes a platform through a trace's steps, one at a time. */
export class Player {
  readonly platform: Platform;
  readonly saved = new Map<string, bigint>();

  constructor(
    header: Header,
    private readonly parked: ParkedCalls,
  ) {
    noteNewMachine();
    this.platform = createPlatform({ profile: header.profile, features: header.features });
  }

  /** Returns how the step's result differs from what it expects, or null. */
  async play(step: SingleStep): Promise<Difference | null> {
    return compare(step, await this.take(step), this.saved);
  }

  /** Takes a step, whatever it expects. */
  async take(step: SingleStep): Promise<Effect> {
    const { platform } = this;
    switch (step.op) {
      case "write":
        platform.write(step.pa, Buffer.from(step.hex, "hex"));
        return DONE;
      case "read":
        return { kind: "read", hex: Buffer.from(platform.read(step.pa, lengthOf(step))).toString("hex") };
      case "xor": {
        const flips = Buffer.from(step.hex, "hex");
        platform.write(
          step.pa,
          platform.read(step.pa, flips.length).map((byte, i) => byte ^ flips[i]),
        );
        return DONE;
      }
      case "fill":
        platform.fill(step.pa, step.len, step.byte);
        return DONE;
      case "copy":
        platform.write(step.to, platform.read(step.pa, step.len));
        return DONE;
      case "pending-interrupt":
        platform.processors.get(step.lp).cpu.interrupts.force(step.on);
        return DONE;
      case "wait":
        platform.advanceTime(step.usec);
        return DONE;
      case "entropy":
        platform.setEntropy(step.on);
        return DONE;
      case "reload-module":
        platform.reloadModule();
        return DONE;
      case "resume":
        return this.answered(step, await this.parked.resume(step.lp));
      default:
        return this.takeOnLp(step);
    }
  }

  private async takeOnLp(step: LpStep): Promise<Effect> {
    if (this.parked.has(step.lp)) throw new InputError(`LP ${step.lp} is held at a lock, and can only resume`);
    const hold = "hold" in step ? step.hold : undefined;
    if (hold === undefined)
      return this.answered(step, perform(this.platform.processors.get(step.lp), step, this.saved));
    const answer = await this.parked.start({ machine: this.platform.machine.shared, step, hold, saved: this.saved });
    return answer === null ? { kind: "held" } : { kind: "answered", answer };
  }

  private answered(step: Expectation, answer: Answer): Effect {
    for (const [name, as] of Object.entries(step.save ?? {}))
      this.saved.set(as, answer.regs[REGISTER_BY_NAME.get(name) as Reg]);
    return { kind: "answered", answer };
  }
}
