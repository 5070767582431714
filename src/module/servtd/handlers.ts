import type { Handlers } from "../leaf.js";
import { servtdRd, servtdWr } from "./access.js";
import { servtdBind, servtdPrebind } from "./bind.js";

export const SERVTD_HANDLERS: Handlers = {
  "TDH.SERVTD.BIND": servtdBind,
  "TDH.SERVTD.PREBIND": servtdPrebind,
  "TDG.SERVTD.RD": servtdRd,
  "TDG.SERVTD.WR": servtdWr,
};
