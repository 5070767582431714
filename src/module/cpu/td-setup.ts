import { addressOf } from "../../abi/addresses.js";
import { CPUID_FIXED0_BITMAP } from "../../abi/cpuid.js";
import { Feature } from "../../abi/features.js";
import { Attribute, TdControl } from "../../abi/td-config.js";
import type { Call } from "../call.js";
import { TdField } from "../state/layout.js";
import type { Td } from "../state/td.js";
import { CpuidValues, gpaLimit } from "./cpuid-values.js";
import { setUpMsrBitmaps } from "./msr-rules.js";
import { eptpControlsOf } from "./td-config.js";
import { compactedSize } from "./xsave.js";

/**
 * Sets up all that follows from a TD's immutable fields, whether TDH.MNG.INIT or an import stored them. EPTP needs
 * only its controls. The TSC and HP_LOCK_TIMEOUT are set apart, as an import learns them later.
 */
export function setUpTd(call: Call, td: Td): void {
  const { config } = call.machine;
  td.setNumber(TdField.EPTP, addressOf(td.septRoot(0)) + eptpControlsOf(td));
  td.set(TdField.VIRT_MAXPA, gpaLimit(CpuidValues.of(td)));
  td.set64(
    TdField.TD_CTLS,
    td.hasAttribute(Attribute.SEPT_VE_DISABLE) ? 1n << BigInt(TdControl.PENDING_VE_DISABLE) : 0n,
  );
  td.set(TdField.TD_EPOCH, 1);
  if (call.has(Feature.VE_REDUCTION)) td.set64(TdField.CPUID_FIXED0_BITMAP, CPUID_FIXED0_BITMAP);
  const size = compactedSize(config, td.get(TdField.XFAM), (bit, offset) => {
    if (bit < TdField.XBUFF_OFFSETS.count) td.set(TdField.XBUFF_OFFSETS, offset, bit);
  });
  td.set(TdField.XBUFF_SIZE, size);
  setUpMsrBitmaps(config.features, td);
}
