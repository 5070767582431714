import { isGuestLeaf, LEAVES, type LeafName, type LeafSpec } from "../abi/leaves.js";
import { SysState } from "../abi/states.js";
import type { Handler, Handlers, Leaf } from "./leaf.js";
import { MEM_HANDLERS } from "./mem/handlers.js";
import { METADATA_HANDLERS } from "./metadata/handlers.js";
import { MIGRATION_HANDLERS } from "./migration/handlers.js";
import { MNG_HANDLERS } from "./mng/handlers.js";
import { MR_HANDLERS } from "./mr/handlers.js";
import { PHYMEM_HANDLERS } from "./phymem/handlers.js";
import { SERVTD_HANDLERS } from "./servtd/handlers.js";
import { SYS_HANDLERS } from "./sys/handlers.js";
import { VP_HANDLERS } from "./vp/handlers.js";

const HANDLERS: Handlers = {
  ...SYS_HANDLERS,
  ...MNG_HANDLERS,
  ...MR_HANDLERS,
  ...VP_HANDLERS,
  ...MEM_HANDLERS,
  ...PHYMEM_HANDLERS,
  ...METADATA_HANDLERS,
  ...SERVTD_HANDLERS,
  ...MIGRATION_HANDLERS,
};

function handlerOf(name: LeafName): Handler {
  const handler = HANDLERS[name];
  if (handler === undefined) throw new Error(`no family's handlers.ts has ${name}`);
  return handler;
}

/** Dispatch, `list`, `explain`, the fuzzer and the reference page all read this. */
export const LEAF_TABLE: readonly Leaf[] = LEAVES.map(
  (spec: LeafSpec & { name: LeafName }, index): Leaf => ({
    name: spec.name,
    number: spec.number,
    index,
    guest: isGuestLeaf(spec.name),
    feature: spec.feature ?? null,
    orFeature: spec.orFeature ?? null,
    versions: spec.versions ?? [],
    sysStates: spec.sysStates ?? 1 << SysState.READY,
    opStates: spec.opStates ?? 0,
    septStates: spec.septStates ?? 0,
    interruptible: spec.interruptible ?? false,
    operands: spec.operands,
    handler: handlerOf(spec.name),
  }),
);

const BY_NAME = new Map(LEAF_TABLE.map((leaf) => [leaf.name, leaf]));

export function leafNamed(name: LeafName): Leaf {
  return BY_NAME.get(name) as Leaf;
}
