import type { Handlers } from "../leaf.js";
import { exportAbort, importAbort } from "./abort.js";
import { exportBlockw, exportRestore, exportUnblockw } from "./export-blockw.js";
import { exportMem } from "./export-mem.js";
import { exportPause } from "./export-pause.js";
import { exportStateImmutable, exportStateTd, exportStateVp } from "./export-state.js";
import { importCommit, importEnd } from "./import-end.js";
import { importMem } from "./import-mem.js";
import { importStateImmutable, importStateTd, importStateVp } from "./import-state.js";
import { sysS4End } from "./s4.js";
import { migStreamCreate } from "./stream-create.js";
import { exportTrack, importTrack } from "./track.js";

export const MIGRATION_HANDLERS: Handlers = {
  "TDH.MIG.STREAM.CREATE": migStreamCreate,
  "TDH.EXPORT.STATE.IMMUTABLE": exportStateImmutable,
  "TDH.EXPORT.BLOCKW": exportBlockw,
  "TDH.EXPORT.UNBLOCKW": exportUnblockw,
  "TDH.EXPORT.MEM": exportMem,
  "TDH.EXPORT.TRACK": exportTrack,
  "TDH.EXPORT.PAUSE": exportPause,
  "TDH.EXPORT.STATE.TD": exportStateTd,
  "TDH.EXPORT.STATE.VP": exportStateVp,
  "TDH.EXPORT.ABORT": exportAbort,
  "TDH.EXPORT.RESTORE": exportRestore,
  "TDH.IMPORT.STATE.IMMUTABLE": importStateImmutable,
  "TDH.IMPORT.MEM": importMem,
  "TDH.IMPORT.TRACK": importTrack,
  "TDH.IMPORT.STATE.TD": importStateTd,
  "TDH.IMPORT.STATE.VP": importStateVp,
  "TDH.IMPORT.COMMIT": importCommit,
  "TDH.IMPORT.END": importEnd,
  "TDH.IMPORT.ABORT": importAbort,
  "TDH.SYS.S4_END": sysS4End,
};
