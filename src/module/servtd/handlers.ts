import type { Handlers } from "../leaf.js";
import { servtdBind, servtdPrebind } from "./bind.js";

export const SERVTD_HANDLERS: Handlers = {
  "TDH.SERVTD.BIND": servtdBind,
  "TDH.SERVTD.PREBIND": servtdPrebind,
};
