import { l2Enter } from "../l2/enter.js";
import { invept, invgla } from "../l2/invalidate.js";
import type { Handlers } from "../leaf.js";
import { vpAddcx } from "./addcx.js";
import { vpCpuidveSet } from "./cpuidve-set.js";
import { vpCreate } from "./create.js";
import { vpEnter } from "./enter.js";
import { vpFlush } from "./flush.js";
import { vpInfo } from "./info.js";
import { vpInit } from "./init.js";
import { vpVeinfoGet } from "./veinfo-get.js";
import { vpVmcall } from "./vmcall.js";

export const VP_HANDLERS: Handlers = {
  "TDH.VP.CREATE": vpCreate,
  "TDH.VP.ADDCX": vpAddcx,
  "TDH.VP.INIT": vpInit,
  "TDH.VP.ENTER": vpEnter,
  "TDH.VP.FLUSH": vpFlush,
  "TDG.VP.VMCALL": vpVmcall,
  "TDG.VP.INFO": vpInfo,
  "TDG.VP.VEINFO.GET": vpVeinfoGet,
  "TDG.VP.CPUIDVE.SET": vpCpuidveSet,
  "TDG.VP.ENTER": l2Enter,
  "TDG.VP.INVEPT": invept,
  "TDG.VP.INVGLA": invgla,
};
