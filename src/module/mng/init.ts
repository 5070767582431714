import { addressOf } from "../../abi/addresses.js";
import { Mode } from "../../abi/locks.js";
import { Operand } from "../../abi/operands.js";
import { Reg } from "../../abi/registers.js";
import { OpState } from "../../abi/states.js";
import { Status } from "../../abi/statuses.js";
import { Attribute, ConfigFlag, TdControl, TdParams } from "../../abi/td-config.js";
import { TSC_TICKS_PER_MICROSECOND } from "../../hw/clock.js";
import { PHYSICAL_ADDRESS_BITS } from "../../hw/config.js";
import type { Call } from "../call.js";
import { startMrtd } from "../mr/mrtd.js";
import { NO_ADDRESS, sharedOperand } from "../page-operands.js";
import { TdField } from "../state/layout.js";
import { lockTd } from "../td-operands.js";

/** TDH.MNG.INIT: configures a TD from its TD_PARAMS, and starts its measurement. */
export function mngInit(call: Call): Status {
  const td = lockTd(call, Reg.RCX, Mode.EXCLUSIVE);
  call.regs.clear(Reg.RCX);
  if (!td) return call.status;
  const address = sharedOperand(call, Reg.RDX, TdParams.SIZE);
  if (address === NO_ADDRESS) return call.status;
  const params = Buffer.from(call.memory.readShared(address, new Uint8Array(TdParams.SIZE)).buffer);
  const eptControls = params.readBigUInt64LE(TdParams.EPTP_CONTROLS);
  if (eptControls !== 0x1en && eptControls !== 0x26n)
    return call.invalid(Operand.EPTP_CONTROLS, "not 4 or 5 levels of write-back EPT");

  td.set64(TdField.ATTRIBUTES, params.readBigUInt64LE(TdParams.ATTRIBUTES));
  td.set64(TdField.XFAM, params.readBigUInt64LE(TdParams.XFAM));
  td.set64(TdField.CONFIG_FLAGS, params.readBigUInt64LE(TdParams.CONFIG_FLAGS));
  td.set(TdField.MAX_VCPUS, params.readUInt16LE(TdParams.MAX_VCPUS));
  td.set(TdField.NUM_L2_VMS, params.readUInt8(TdParams.NUM_L2_VMS));
  td.set(TdField.TSC_FREQUENCY, params.readUInt16LE(TdParams.TSC_FREQUENCY));
  td.setNumber(TdField.EPTP, addressOf(td.septRoot(0)) + Number(eptControls));
  td.set(TdField.GPAW, td.hasConfigFlag(ConfigFlag.GPAW) ? 1 : 0);
  td.set(TdField.VIRT_MAXPA, PHYSICAL_ADDRESS_BITS);
  td.set(TdField.TD_CTLS, td.hasAttribute(Attribute.SEPT_VE_DISABLE) ? 1 << TdControl.PENDING_VE_DISABLE : 0);
  td.bytes(TdField.MRCONFIGID).set(params.subarray(TdParams.MRCONFIGID, TdParams.MROWNER));
  td.bytes(TdField.MROWNER).set(params.subarray(TdParams.MROWNER, TdParams.MROWNERCONFIG));
  td.bytes(TdField.MROWNERCONFIG).set(params.subarray(TdParams.MROWNERCONFIG, TdParams.IA32_ARCH_CAPABILITIES_CONFIG));
  td.setNumber(TdField.HP_LOCK_TIMEOUT, 1e6 * TSC_TICKS_PER_MICROSECOND);
  td.set(TdField.TD_EPOCH, 1);
  startMrtd(call, td);
  td.opState = OpState.INITIALIZED;
  return Status.SUCCESS;
}
