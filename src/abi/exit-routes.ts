import { ExitReason } from "./vmx.js";

// The VM exits whose fate follows from their reason alone.

/** From any VM, these go to the host. */
export const EXITS_TO_HOST: readonly ExitReason[] = [ExitReason.INIT, ExitReason.BUS_LOCK];

/** In L1 these become a #VE that no configuration avoids. */
// biome-ignore format: a table
export const EXITS_TO_VE: readonly ExitReason[] = [
  ExitReason.HLT, ExitReason.INVD, ExitReason.VMCALL, ExitReason.IO, ExitReason.WBINVD, ExitReason.APIC_WRITE,
];

/** In L1 these become #UD. */
// biome-ignore format: a table
export const EXITS_TO_UD: readonly ExitReason[] = [
  ExitReason.GETSEC, ExitReason.RSM, ExitReason.VMCLEAR, ExitReason.VMLAUNCH, ExitReason.VMPTRLD, ExitReason.VMPTRST,
  ExitReason.VMREAD, ExitReason.VMRESUME, ExitReason.VMWRITE, ExitReason.VMXOFF, ExitReason.VMXON, ExitReason.MWAIT,
  ExitReason.MONITOR, ExitReason.INVEPT, ExitReason.INVVPID, ExitReason.VMFUNC, ExitReason.ENCLS, ExitReason.ENCLV,
  ExitReason.ENQCMDS, ExitReason.SEAMCALL,
];

/** From an L2 VM these go to L1. */
// biome-ignore format: a table
export const EXITS_TO_L1: readonly ExitReason[] = [
  ...EXITS_TO_VE, ...EXITS_TO_UD,
  ExitReason.EXCEPTION_OR_NMI, ExitReason.TRIPLE_FAULT, ExitReason.INTERRUPT_WINDOW, ExitReason.NMI_WINDOW,
  ExitReason.TASK_SWITCH, ExitReason.CPUID, ExitReason.INVLPG, ExitReason.RDPMC, ExitReason.RDTSC,
  ExitReason.DR_ACCESS, ExitReason.INVALID_GUEST_STATE, ExitReason.PAUSE, ExitReason.TPR_BELOW_THRESHOLD,
  ExitReason.APIC_ACCESS, ExitReason.VIRTUALIZED_EOI, ExitReason.GDTR_IDTR_ACCESS, ExitReason.LDTR_TR_ACCESS,
  ExitReason.RDTSCP, ExitReason.PREEMPTION_TIMER, ExitReason.XSETBV, ExitReason.RDRAND, ExitReason.INVPCID,
  ExitReason.RDSEED, ExitReason.XSAVES, ExitReason.XRSTORS, ExitReason.PCONFIG, ExitReason.UMWAIT, ExitReason.TPAUSE,
  ExitReason.LOADIWKEY, ExitReason.ENQCMD,
];
