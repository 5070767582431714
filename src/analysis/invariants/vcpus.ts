import { addressOf, type Frame, hex, Level } from "../../abi/addresses.js";
import { PageType, VcpuState } from "../../abi/states.js";
import type { Machine } from "../../hw/machine.js";
import { TdField, VcpuField } from "../../module/state/layout.js";
import { LpState } from "../../module/state/lp-state.js";
import type { Td } from "../../module/state/td.js";
import { NOT_ASSOCIATED, Vcpu } from "../../module/state/vcpu.js";
import type { Audit } from "./audit.js";
import type { Claims } from "./claims.js";

/** Claims the pages of a TD's VCPUs, and holds their states against the LPs' and the TD's counts. */
export function auditVcpus(audit: Audit, claims: Claims, machine: Machine, td: Td, tdvprs: readonly Frame[]): void {
  const running = new Set(lpStates(machine).map((lp) => lp.running));
  const epoch = td.getNumber(TdField.TD_EPOCH);
  const vcpu = new Vcpu(machine);
  const inside = [0, 0];
  const stranded = [0, 0];
  let associated = 0;
  for (const tdvpr of tdvprs) {
    const name = `the VCPU at ${hex(addressOf(tdvpr))}`;
    vcpu.bind(tdvpr);
    for (let page = 0; page < Math.min(vcpu.pages, VcpuField.TDVPS_PAGE_PA.count); page++) {
      claims.claim(
        vcpu.pageFrame(page),
        Level.SIZE_4K,
        page === 0 ? PageType.TDVPR : PageType.TDCX,
        () => `page ${page} of ${name}`,
      );
    }
    if (vcpu.get(VcpuField.ASSOC_LPID) !== NOT_ASSOCIATED) associated++;
    const active = vcpu.state === VcpuState.ACTIVE;
    const runs = running.has(tdvpr);
    // An exit that kills the TD leaves its VCPU active.
    audit.expect(
      "vcpu-count",
      active === runs || (active && td.fatal),
      () => `${name} is ${active ? "active on no LP" : "running but not active"}`,
    );
    const entered = vcpu.getNumber(VcpuField.VCPU_EPOCH);
    if (runs)
      audit.expect(
        "epoch-count",
        entered === epoch || entered === epoch - 1,
        () => `${name} runs in epoch ${entered}, and its TD is in ${epoch}`,
      );
    if (active) (runs ? inside : stranded)[entered % 2]++;
  }

  const counted = td.get(TdField.NUM_ASSOC_VCPUS);
  audit.expect(
    "vcpu-count",
    counted === associated,
    () => `${claims.name} counts ${counted} associated VCPUs, and has ${associated}`,
  );
  for (const parity of [0, 1]) {
    const count = td.get(TdField.REFCOUNT, parity);
    // A VCPU whose TD became inaccessible never gives its reference back.
    const right = count >= inside[parity] && count <= inside[parity] + stranded[parity];
    audit.expect(
      "epoch-count",
      right,
      () => `REFCOUNT[${parity}] of ${claims.name} is ${count}, with ${inside[parity]} such VCPUs inside`,
    );
  }
}

export function lpStates(machine: Machine): LpState[] {
  return Array.from({ length: machine.config.lps }, (_, id) => new LpState(machine.cpu(id)));
}
