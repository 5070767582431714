export { firmwareOf } from "./firmware/load.js";
export {
  type Firmware,
  type FirmwareSection,
  GUEST_RAM,
  PAGE_ORDER_OPTION,
  type PageOrder,
  parseFirmware,
} from "./firmware/tdvf.js";
export type { Guest } from "./guest.js";
export { bootHost, type HostOptions, type ReferenceHost } from "./host.js";
export type { KeyIds } from "./keys.js";
export type { Mapping } from "./memory/mirror.js";
export type { HostMmu } from "./memory/mmu.js";
export type { PagePool } from "./memory/page-pool.js";
export type { Resizer } from "./memory/resize.js";
export type { SharedEpt } from "./memory/shared-ept.js";
export { GIB_1, KIB_4, MIB_2, type PageLevel, SHARED_BIT } from "./memory/sizes.js";
export { Hibernation } from "./migration/hibernation.js";
export { Migration, type MigrationCounts, type MigrationOptions } from "./migration/migration.js";
export { RETRY_OPTION, type RetryPolicy } from "./retry.js";
export type { TdOptions } from "./td/config.js";
export type { EntryGate } from "./td/entry-gate.js";
export type { HostTd } from "./td/td.js";
export type { HostVcpu } from "./td/vcpu.js";
