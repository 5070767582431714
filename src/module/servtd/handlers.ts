import type { Handlers } from "../leaf.js";

export const SERVTD_HANDLERS: Handlers = {};
