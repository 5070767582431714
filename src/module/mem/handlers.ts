import type { Handlers } from "../leaf.js";
import { memPageAccept } from "./page-accept.js";
import { memPageAdd } from "./page-add.js";
import { memPageAug } from "./page-aug.js";
import { memPageRemove } from "./page-remove.js";
import { memRangeBlock } from "./range-block.js";
import { memSeptAdd } from "./sept-add.js";
import { memSeptRd } from "./sept-rd.js";
import { memTrack } from "./track.js";

export const MEM_HANDLERS: Handlers = {
  "TDH.MEM.PAGE.ADD": memPageAdd,
  "TDH.MEM.PAGE.AUG": memPageAug,
  "TDH.MEM.PAGE.REMOVE": memPageRemove,
  "TDH.MEM.RANGE.BLOCK": memRangeBlock,
  "TDH.MEM.SEPT.ADD": memSeptAdd,
  "TDH.MEM.SEPT.RD": memSeptRd,
  "TDH.MEM.TRACK": memTrack,
  "TDG.MEM.PAGE.ACCEPT": memPageAccept,
};
