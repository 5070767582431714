import { isGuestLeaf, LEAVES } from "../../../abi/leaves.js";
import { ExitReason } from "../../../abi/vmx.js";
import type { Result } from "../../../api/index.js";
import { L2_VMCS_FIELD, l2Field } from "../../../host/fields.js";
import { KIB_4, SHARED_BIT } from "../../../host/index.js";
import { Gpa, type Plot, VCPUS } from "./arena.js";
import type { Caller } from "./caller.js";
import { flushEverywhere } from "./life-cycle.js";

const GUEST_LEAVES = LEAVES.map(({ name }) => name).filter(isGuestLeaf);
/** The exits that only a TDCALL or a memory access can cause are made by those. */
const MADE_OTHERWISE = [ExitReason.EPT_VIOLATION, ExitReason.EPT_MISCONFIGURATION, ExitReason.TDCALL];
const EXIT_REASONS = Array.from({ length: 80 }, (_, reason) => reason).filter(
  (reason) => !MADE_OTHERWISE.includes(reason),
);

/** Runs `code` in one of a TD's VCPUs, if one can be entered. `code` must stop once the LP has left the guest. */
export function inGuest(caller: Caller, plot: Plot, code: () => void): void {
  const { lp } = caller;
  const tdvpr = plot.tdvpr(lp.random.below(VCPUS));
  if (caller.insist("TDH.VP.ENTER", plot, { tdvpr }).status === "TDX_VCPU_ASSOCIATED") {
    flushEverywhere(lp, tdvpr);
    caller.insist("TDH.VP.ENTER", plot, { tdvpr });
  }
  // An instruction that completes: a VCPU that only ever faulted would arm the zero-step defence, and be shut out.
  if (lp.inGuest) caller.insist("TDG.VP.INFO", plot);
  if (lp.inGuest) code();
  leaveGuest(caller);
  if (lp.random.chance(0.9)) caller.insist("TDH.VP.FLUSH", plot, { tdvpr });
}

/** The vector varies, as the VCPU may have been told to take one of them itself. */
export function leaveGuest(caller: Caller): void {
  const { lp } = caller;
  while (lp.inGuest) {
    if (caller.survive("TDH.VP.ENTER", lp.interrupt(32 + lp.random.below(224))).outcome === "halted") return;
  }
}

export function guestStep(caller: Caller, plot: Plot, mutations: number): void {
  const { lp } = caller;
  const { random } = lp;
  const dice = random.below(100);
  if (dice < 70) caller.once(random.pick(GUEST_LEAVES), plot, mutations);
  else if (dice < 75) enterL2(caller, plot);
  else caller.survive("TDH.VP.ENTER", dice < 90 ? accessMemory(caller) : execute(caller));
}

function enterL2(caller: Caller, plot: Plot): void {
  const vm = 1 + caller.lp.random.below(2);
  caller.insist("TDG.VP.WR", plot, {
    field: l2Field(L2_VMCS_FIELD.VIRTUAL_APIC_ADDRESS, vm),
    value: Gpa.L2_APIC,
    mask: -1,
  });
  if (caller.lp.inGuest && caller.insist("TDG.VP.ENTER", plot, { vm }).outcome === "entered") {
    caller.survive("TDH.VP.ENTER", accessMemory(caller));
  }
}

function accessMemory({ lp }: Caller): Result {
  const { random } = lp;
  const base = random.chance(0.02) ? SHARED_BIT : random.pick([0, 0, Gpa.LARGE]);
  const gpa = base + random.below(Gpa.CONTESTED_PAGES) * KIB_4;
  const bytes = new Uint8Array(8).fill(random.below(256));
  return random.chance(0.5) ? lp.guestRead(gpa, bytes) : lp.guestWrite(gpa, bytes);
}

function execute({ lp }: Caller): Result {
  const { random } = lp;
  // Most exits that the module does not expect end the TD.
  if (random.chance(0.02))
    return lp.vmExit({ reason: random.pick(EXIT_REASONS), qualification: random.below(2 ** 16) });
  const instruction = random.pick(["cpuid", "rdmsr", "wrmsr", "hlt"] as const);
  if (instruction === "cpuid")
    return lp.execute("cpuid", { rax: random.pick([0, 2 ** 31]) + random.below(40), rcx: random.below(4) });
  return lp.execute(instruction, { rcx: random.pick([0, 0, 0xc000_0000]) + random.below(0x900), rax: random.below(4) });
}
