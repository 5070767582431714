import type { Handlers } from "../leaf.js";

export const MIGRATION_HANDLERS: Handlers = {};
