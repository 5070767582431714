import { InputError } from "../abi/errors.js";
import { REGISTER_BY_NAME, type Reg } from "../abi/registers.js";
import { createPlatform, type Platform } from "../api/platform.js";
import { compare, compareBytes, type Difference, describeAnswer } from "./compare.js";
import type { ParkedCalls } from "./parked-calls.js";
import { type Answer, perform } from "./perform.js";
import type { Expectation, Header, LpStep, Step } from "./schema.js";

/** Takes a platform through a trace's steps, one at a time. */
export class Player {
  readonly platform: Platform;
  readonly saved = new Map<string, bigint>();

  constructor(
    header: Header,
    private readonly parked: ParkedCalls,
  ) {
    this.platform = createPlatform({ profile: header.profile, features: header.features });
  }

  /** Returns how the step's result differs from what it expects, or null. */
  async play(step: Exclude<Step, { op: "include" | "parallel" }>): Promise<Difference | null> {
    const { platform } = this;
    switch (step.op) {
      case "write":
        platform.write(step.pa, Buffer.from(step.hex, "hex"));
        return null;
      case "read":
        return compareBytes(step.hex, Buffer.from(platform.read(step.pa, step.hex.length / 2)).toString("hex"));
      case "xor": {
        const flips = Buffer.from(step.hex, "hex");
        platform.write(
          step.pa,
          platform.read(step.pa, flips.length).map((byte, i) => byte ^ flips[i]),
        );
        return null;
      }
      case "fill":
        platform.fill(step.pa, step.len, step.byte);
        return null;
      case "copy":
        platform.write(step.to, platform.read(step.pa, step.len));
        return null;
      case "pending-interrupt":
        platform.processors.get(step.lp).cpu.interrupts.force(step.on);
        return null;
      case "wait":
        platform.advanceTime(step.usec);
        return null;
      case "entropy":
        platform.setEntropy(step.on);
        return null;
      case "reload-module":
        platform.reloadModule();
        return null;
      case "resume":
        return this.judge(step, await this.parked.resume(step.lp));
      default:
        return this.playOnLp(step);
    }
  }

  private async playOnLp(step: LpStep): Promise<Difference | null> {
    const lp = this.platform.processors.get(step.lp);
    if (this.parked.has(step.lp)) throw new InputError(`LP ${step.lp} is holding a lock, and can only resume`);
    const hold = "hold" in step ? step.hold : undefined;
    if (hold === undefined) return this.judge(step, perform(lp, step, this.saved));
    const answer = await this.parked.start({ machine: this.platform.machine.shared, step, hold, saved: this.saved });
    return answer && { expected: `parked at ${hold.lock}`, actual: describeAnswer(answer, true) };
  }

  private judge(step: Expectation & { op: string }, answer: Answer): Difference | null {
    for (const [name, as] of Object.entries(step.save ?? {}))
      this.saved.set(as, answer.regs[REGISTER_BY_NAME.get(name) as Reg]);
    return compare(step, answer, this.saved);
  }
}
