import type { Handlers } from "../leaf.js";

export const METADATA_HANDLERS: Handlers = {};
