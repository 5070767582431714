import { Context } from "../../abi/metadata/field-id.js";
import type { Handlers } from "../leaf.js";
import { readField } from "./read.js";
import { guestGlobals, guestOwn, hostGlobals, hostTd, hostVcpu } from "./scopes.js";
import { guestSysRdall, hostSysRdall } from "./sys-rdall.js";
import { writeField } from "./write.js";

/** The oldest three readers enumerate only in version 1, and leave RDX alone in version 0. */
export const METADATA_HANDLERS: Handlers = {
  "TDH.SYS.RD": (call) => readField(call, hostGlobals(call), true),
  "TDH.SYS.RDALL": hostSysRdall,
  "TDH.MNG.RD": (call) => readField(call, hostTd(call), call.version > 0),
  "TDH.MNG.WR": (call) => writeField(call, hostTd(call)),
  "TDH.VP.RD": (call) => readField(call, hostVcpu(call, true), call.version > 0),
  "TDH.VP.WR": (call) => writeField(call, hostVcpu(call, false)),
  "TDG.SYS.RD": (call) => readField(call, guestGlobals(call), true),
  "TDG.SYS.RDALL": guestSysRdall,
  "TDG.VM.RD": (call) => readField(call, guestOwn(call, Context.TD), call.version > 0),
  "TDG.VM.WR": (call) => writeField(call, guestOwn(call, Context.TD)),
  "TDG.VP.RD": (call) => readField(call, guestOwn(call, Context.VCPU), true),
  "TDG.VP.WR": (call) => writeField(call, guestOwn(call, Context.VCPU)),
};
