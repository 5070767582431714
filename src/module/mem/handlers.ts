import type { Handlers } from "../leaf.js";
import { memRd, memWr } from "./debug-access.js";
import { memPageAccept } from "./page-accept.js";
import { memPageAdd } from "./page-add.js";
import { memPageAttrRd, memPageAttrWr } from "./page-attr.js";
import { memPageAug } from "./page-aug.js";
import { memPageDemote } from "./page-demote.js";
import { memPagePromote } from "./page-promote.js";
import { memPageRelocate } from "./page-relocate.js";
import { memPageRemove } from "./page-remove.js";
import { memRangeBlock } from "./range-block.js";
import { memRangeUnblock } from "./range-unblock.js";
import { memSeptAdd } from "./sept-add.js";
import { memSeptRd } from "./sept-rd.js";
import { memSeptRemove } from "./sept-remove.js";
import { memSharedSeptWr } from "./shared-sept-wr.js";
import { memTrack } from "./track.js";

export const MEM_HANDLERS: Handlers = {
  "TDH.MEM.PAGE.ADD": memPageAdd,
  "TDH.MEM.PAGE.AUG": memPageAug,
  "TDH.MEM.PAGE.DEMOTE": memPageDemote,
  "TDH.MEM.PAGE.PROMOTE": memPagePromote,
  "TDH.MEM.PAGE.RELOCATE": memPageRelocate,
  "TDH.MEM.PAGE.REMOVE": memPageRemove,
  "TDH.MEM.RANGE.BLOCK": memRangeBlock,
  "TDH.MEM.RANGE.UNBLOCK": memRangeUnblock,
  "TDH.MEM.RD": memRd,
  "TDH.MEM.SEPT.ADD": memSeptAdd,
  "TDH.MEM.SEPT.RD": memSeptRd,
  "TDH.MEM.SEPT.REMOVE": memSeptRemove,
  "TDH.MEM.SHARED.SEPT.WR": memSharedSeptWr,
  "TDH.MEM.TRACK": memTrack,
  "TDH.MEM.WR": memWr,
  "TDG.MEM.PAGE.ACCEPT": memPageAccept,
  "TDG.MEM.PAGE.ATTR.RD": memPageAttrRd,
  "TDG.MEM.PAGE.ATTR.WR": memPageAttrWr,
};
