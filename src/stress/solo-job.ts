import { checkInvariants } from "../analysis/invariants/index.js";
import { type Packed, unpack } from "../api/shareable.js";
import { Machine, type SharedMachine } from "../hw/machine.js";
import { runCheck, runSetup } from "../runner/phases.js";
import { type Plan, planRun, type RunRequest } from "../runner/plan.js";
import { RunContext } from "../runner/run-context.js";
import { type Account, attempt, enterStage, type SharedStage, type Stage } from "./stage.js";

// The parts of a run that need one thread. They get a worker too: the caller's thread then loads none of the
// scenario's code, and stays free to notice a hang or Ctrl-C.

async function alone(
  shared: SharedStage,
  where: string,
  work: (stage: Stage, context: RunContext) => void,
): Promise<Account> {
  const stage = await enterStage(shared);
  const { platform, analysis } = stage;
  for (const lp of platform.lps) analysis.attach(lp.processor);
  const context = new RunContext(platform, shared.plan, false, () => false);
  return { remarks: context.remarks, failure: attempt(platform, where, () => work(stage, context)) };
}

const PARTS = {
  async plan(request: RunRequest): Promise<Plan> {
    return (await planRun(request)).plan;
  },

  async setup(shared: SharedStage): Promise<Account & { readonly state: Packed | null }> {
    let state: Packed | null = null;
    const account = await alone(shared, "setup", ({ scenario }, context) => {
      state = runSetup(scenario, context);
    });
    return { ...account, state };
  },

  check({ shared, state }: { shared: SharedStage; state: Packed }): Promise<Account> {
    return alone(shared, "check", ({ scenario, platform }, context) =>
      runCheck(scenario, unpack(state, platform), context),
    );
  },

  async invariants(machine: SharedMachine): Promise<ReturnType<typeof checkInvariants>> {
    return checkInvariants(new Machine(machine));
  },
};

export type Parts = typeof PARTS;

export default function runPart({ part, input }: { part: keyof Parts; input: never }): Promise<unknown> {
  return PARTS[part](input);
}
