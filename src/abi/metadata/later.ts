import { Feature } from "../features.js";
import { ALL, type FieldRow, NO } from "./field.js";

/** With its feature, each of these takes the place of the TD, VCPU or L2 VMCS row that has its name and id. */
// biome-ignore format: a table
export const REVISED_ROWS: readonly FieldRow[] = [
  ["TD_CTLS", 0x9110000300000017n, 1, 1, [NO, NO, ALL, NO, ALL, 0x800000000000000fn, NO, NO, ALL, 0x800000000000000fn], "export-mutable import-mutable optional special-wr l1", Feature.VE_REDUCTION],
  ["L2_ENTER_GUEST_STATE_GPA", 0xa020000300000100n, 4, 1, [NO, NO, ALL, NO, NO, NO, NO, NO, ALL, ALL], "export-mutable import-mutable mandatory gpa private l2", Feature.PARTITIONED_TD_MIGRATION],
  ["L2_MSR_BITMAPS_1", 0x2520000300000000n, 512, 1, [NO, NO, ALL, ALL, ALL, ALL, NO, NO, ALL, ALL], "export-mutable import-mutable mandatory special-rd special-wr", Feature.PARTITIONED_TD_MIGRATION],
  ["L2_MSR_BITMAPS_2", 0x2d20000300000000n, 512, 1, [NO, NO, ALL, ALL, ALL, ALL, NO, NO, ALL, ALL], "export-mutable import-mutable mandatory special-rd special-wr", Feature.PARTITIONED_TD_MIGRATION],
  ["L2_MSR_BITMAPS_3", 0x3520000300000000n, 512, 1, [NO, NO, ALL, ALL, ALL, ALL, NO, NO, ALL, ALL], "export-mutable import-mutable mandatory special-rd special-wr", Feature.PARTITIONED_TD_MIGRATION],
  ["EPTP", 0x002400030000201an, 1, 1, [ALL, NO, ALL, 0x80n, 0xfff0000000000fffn, 0x80n, NO, NO, 0xfff0000000000fffn, 0x80n], "export-mutable import-mutable mandatory special-wr", Feature.PARTITIONED_TD_MIGRATION],
];

/** The TD-scope fields that track a TD's devices. No leaf here attaches one, so they have no storage and read as 0. */
// biome-ignore format: a table
export const DEVICE_ROWS: readonly FieldRow[] = [
  ["RND_HPA_OFFSET_6B", 0x8310000300000000n, 1, 1, [ALL, NO, ALL, NO, NO, NO, NO, NO, NO, NO], "tdr", Feature.TDX_CONNECT],
  ["TDI_REF_CNT", 0x8310000300000001n, 1, 1, [ALL, NO, ALL, NO, NO, NO, NO, NO, NO, NO], "tdr", Feature.TDX_CONNECT],
  ["CURR_IOTLB_CNT", 0x9b10000300000000n, 1, 1, [ALL, NO, ALL, NO, NO, NO, NO, NO, NO, NO], "import-immutable initialized", Feature.TDX_CONNECT],
  ["PREV_IOTLB_CNT", 0x9b10000300000001n, 1, 1, [ALL, NO, ALL, NO, NO, NO, NO, NO, NO, NO], "import-immutable initialized", Feature.TDX_CONNECT],
  ["REQ_ACTIVE", 0x9b10000000000002n, 1, 1, [ALL, NO, ALL, NO, NO, NO, NO, NO, NO, NO], "import-immutable initialized", Feature.TDX_CONNECT],
  ["REQ_NUM", 0x9b10000000000003n, 1, 1, [ALL, NO, ALL, NO, NO, NO, NO, NO, NO, NO], "import-immutable initialized", Feature.TDX_CONNECT],
  ["REQ_IOMMU_BM", 0x9b10000300000006n, 1, 2, [ALL, NO, ALL, NO, NO, NO, NO, NO, NO, NO], "import-immutable initialized", Feature.TDX_CONNECT],
  ["STATUS_COMPLETE_WR", 0x9b10000000000008n, 1, 1, [ALL, NO, ALL, NO, NO, NO, NO, NO, NO, NO], "import-immutable initialized", Feature.TDX_CONNECT],
  ["STATUS_COMPLETE_GPA", 0x9b10000300000009n, 1, 1, [ALL, NO, ALL, NO, NO, NO, NO, NO, NO, NO], "import-immutable initialized", Feature.TDX_CONNECT],
  ["STATUS_COMPLETE_DATA", 0x9b1000020000000an, 1, 1, [ALL, NO, ALL, NO, NO, NO, NO, NO, NO, NO], "import-immutable initialized", Feature.TDX_CONNECT],
  ["IOTLB_TRACK_ARRAY", 0x9b10000300000200n, 128, 1, [ALL, NO, ALL, NO, NO, NO, NO, NO, NO, NO], "import-immutable initialized", Feature.TDX_CONNECT],
  ["IOTLB_COMMITTED", 0x9b10000000000400n, 128, 1, [ALL, NO, ALL, NO, NO, NO, NO, NO, NO, NO], "import-immutable initialized", Feature.TDX_CONNECT],
  ["IOTLB_COMPLETE", 0x9b10000000000600n, 128, 1, [ALL, NO, ALL, NO, NO, NO, NO, NO, NO, NO], "import-immutable initialized", Feature.TDX_CONNECT],
];
