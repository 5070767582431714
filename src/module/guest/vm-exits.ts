import { Reg } from "../../abi/registers.js";
import { LastTdExit } from "../../abi/states.js";
import { Status } from "../../abi/statuses.js";
import { ExitReason, INTERRUPTION_VALID, VeCategory } from "../../abi/vmx.js";
import type { Call } from "../call.js";
import { bindGuest, tdExit, vmExit } from "./td-exit.js";
import { raiseVe } from "./ve.js";

/** What the CPU reports about a VM exit. */
export interface ExitInfo {
  readonly reason: number;
  readonly qualification: bigint;
  readonly length: number;
  readonly interruption: number;
}

export function externalInterrupt(call: Call, vector: number): void {
  bindGuest(call);
  if (!vmExit(call, ExitReason.EXTERNAL_INTERRUPT)) return;
  tdExit(call, LastTdExit.ASYNC_FAULT, Status.SUCCESS, ExitReason.EXTERNAL_INTERRUPT);
  call.regs.setWords(Reg.R9, INTERRUPTION_VALID | vector, 0);
}

/** Any VM exit but a TDCALL or a memory access, CPUID, RDMSR, WRMSR and HLT included. */
export function handleVmExit(call: Call, exit: ExitInfo): void {
  bindGuest(call);
  if (vmExit(call, exit.reason))
    raiseVe(call, VeCategory.NON_CONFIG_PARAVIRT, exit.reason, exit.qualification, exit.length);
}
