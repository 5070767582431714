import { Page } from "../../abi/addresses.js";
import { type FieldRow, type FieldSpec, fieldSpec } from "../../abi/metadata/field.js";
import { L2_VMCS_ROWS } from "../../abi/metadata/l2-vmcs.js";
import { TD_ROWS } from "../../abi/metadata/td.js";
import { VCPU_ROWS } from "../../abi/metadata/vcpu.js";
import { VMCS_ROWS } from "../../abi/metadata/vmcs.js";
import { TdLimit } from "../../abi/td-config.js";
import { SHA384_STATE_WORDS } from "../../hw/sha384.js";

// Where each field of a TD and of a VCPU lives. The metadata tables declare the fields; this gives them their places,
// beside the slots that have no field id. A TD's pages are its TDR and then its TDCS; a VCPU's are its TDVPS.

export interface Slot {
  /** In words from the start of the structure's first page, as if its pages were contiguous. */
  readonly at: number;
  /** Words in each element: 2 for a 64-bit one, otherwise 1. */
  readonly stride: number;
  readonly count: number;
}

export type Field = Slot & FieldSpec;

const CACHE_LINE_WORDS = 16;

/** Hands out the words of some consecutive pages. */
class Area {
  private next: number;
  private readonly end: number;

  constructor(page: number, pages = 1, skippedLines = 0) {
    this.next = page * Page.WORDS + skippedLines * CACHE_LINE_WORDS;
    this.end = (page + pages) * Page.WORDS;
  }

  take(count: number, stride = 1, alignment = stride): Slot {
    const at = Math.ceil(this.next / alignment) * alignment;
    this.next = at + count * stride;
    if (this.next > this.end) throw new Error("a control structure has outgrown its page");
    return { at, stride, count };
  }

  /** A lock has a cache line to itself, or every LP that reads a neighbour would wait for it. */
  lock(): Slot {
    return this.take(CACHE_LINE_WORDS, 1, CACHE_LINE_WORDS);
  }
}

type Fields<Rows extends readonly FieldRow[]> = Readonly<Record<Rows[number][0], Field>>;

function place<Rows extends readonly FieldRow[]>(rows: Rows, areaOf: (spec: FieldSpec) => Area | null): Fields<Rows> {
  const fields = rows.map(fieldSpec).map((spec): [string, Field] => {
    const slot = areaOf(spec)?.take(spec.fields * spec.elements, spec.elementSize === 8 ? 2 : 1);
    return [spec.name, { at: 0, stride: 1, count: 0, ...slot, ...spec }];
  });
  return Object.fromEntries(fields) as Fields<Rows>;
}

// The first lines of all pages share one set of the cache, and a call uses more pages than that has ways. So the hot
// structures start at different lines.
const tdr = new Area(0, 1, 17);
const tdcs = new Area(1, 1, 3);
const tdcsArrays = new Area(2);
const TD_PAGES: Readonly<Record<string, Area>> = {
  CPUID_VALUES: tdcsArrays,
  X2APIC_IDS: tdcsArrays,
  MIGSC_LINKS: new Area(3),
  MSR_BITMAPS: new Area(4),
  SEPT_ROOT: new Area(5),
  L2_SEPT_ROOT_1: new Area(7),
  L2_SEPT_ROOT_2: new Area(8),
  L2_SEPT_ROOT_3: new Area(9),
};

export const TdField = place(TD_ROWS, (spec) => TD_PAGES[spec.name] ?? (spec.flags.has("tdr") ? tdr : tdcs));

export const TdSlot = {
  OP_STATE_LOCK: tdcs.lock(),
  SEPT_TREE_LOCK: tdcs.lock(),
  EPOCH_LOCK: tdcs.lock(),
  RTMR_LOCK: tdcs.lock(),
  SERVTD_LOCK: tdcs.lock(),
  MIG_LOCK: tdcs.lock(),
  MRTD_STATE: tdcs.take(SHA384_STATE_WORDS),
  TEE_INFO_HASH: tdcs.take(6, 2),
  TEE_INFO_HASH_VALID: tdcs.take(1),
  /** Whether the last export or import session was an S4 hibernation or resumption. */
  S4_MIGRATED: tdcs.take(1),
  EVENT_FILTERS_NUM: tdcs.take(1),
  EVENT_FILTERS: new Area(6).take(TdLimit.EVENT_FILTERS, 2),
} as const;

/** The page of a VCPU that holds the VMCS of a VM. An L2 VM's two MSR bitmaps follow it. */
function vmcsPage(vm: number): number {
  return vm === 0 ? 1 : TdLimit.TDVPS_PAGES + TdLimit.TDVPS_PAGES_PER_L2_VM * (vm - 1);
}

const tdvpr = new Area(0, 1, 1);

function vcpuArea({ name }: FieldSpec): Area | null {
  if (name === "VAPIC") return new Area(2);
  if (name === "XBUFF") return new Area(3, 3);
  const [, kind, vm] = /^L2_(VMCS|MSR_BITMAPS|SHADOW_MSR_BITMAPS)_(\d)$/.exec(name) ?? [];
  if (kind === undefined) return tdvpr;
  // The L2_VMCS records only reserve their classes.
  return kind === "VMCS" ? null : new Area(vmcsPage(Number(vm)) + (kind === "MSR_BITMAPS" ? 1 : 2));
}

export const VcpuField = place(VCPU_ROWS, vcpuArea);

export const VcpuSlot = {
  /** The TD's TDR, as a frame. */
  TDR: tdvpr.take(1),
  /** EXPORT_COUNT when the VCPU was last exported. */
  LAST_EXPORT_COUNT: tdvpr.take(1),
  /** For each VM, the tenancy of the page at L2_ENTER_GUEST_STATE_HPA when it was looked up. */
  GUEST_STATE_TENANCY: tdvpr.take(1 + TdLimit.L2_VMS),
} as const;

/** Every exit or entry uses these, so they are kept in the TDVPR. */
const HOT_VMCS_FIELDS = ["EXIT_REASON", "VM_ENTRY_INTERRUPTION_INFORMATION"];

function placeVmcs<Rows extends readonly FieldRow[]>(rows: Rows, vm: number): Fields<Rows> {
  const area = new Area(vmcsPage(vm));
  return place(rows, ({ name }) => (HOT_VMCS_FIELDS.includes(name) ? tdvpr : area));
}

/** Indexed by VM: L1's VMCS, then those of the L2 VMs. */
export const VmcsField = [
  placeVmcs(VMCS_ROWS, 0),
  placeVmcs(L2_VMCS_ROWS, 1),
  placeVmcs(L2_VMCS_ROWS, 2),
  placeVmcs(L2_VMCS_ROWS, 3),
] as const;

/** An L2 VM's MSR bitmaps: those that L1 wrote, and those in force, which have the module's bits too. */
export function l2MsrBitmaps(vm: number): { readonly inForce: Slot; readonly ofL1: Slot } {
  const n = vm as 1 | 2 | 3;
  return { inForce: VcpuField[`L2_MSR_BITMAPS_${n}`], ofL1: VcpuField[`L2_SHADOW_MSR_BITMAPS_${n}`] };
}
