import { frameOf, Level, Page, pagesAt } from "../../abi/addresses.js";
import { L2Control } from "../../abi/vmx.js";
import { Access } from "../../checkpoint/checkpoint.js";
import { FIRST_PRIVATE_KEY_ID, SEAMRR } from "../../hw/config.js";
import type { Call } from "../call.js";
import { indexAt } from "../sept/entry.js";
import { VcpuField } from "../state/layout.js";

/** Where a walk of the host's EPT ended. */
export interface SharedTranslation {
  /** R, W and X, as all levels together allow. 0 if the GPA is not mapped, or the entry is misconfigured. */
  readonly permissions: number;
  /** Without its key id. */
  readonly hpa: number;
  readonly suppressVe: boolean;
  readonly misconfigured: boolean;
}

const enum Low {
  READ = 1,
  WRITE = 2,
  PERMISSIONS = 7,
  MEMORY_TYPE_SHIFT = 3,
  LEAF = 1 << 7,
  /** What an entry that points to a table must leave clear. */
  TABLE_RESERVED = 0xf8,
}

const RESERVED_MEMORY_TYPES = [2, 3, 7];
const ADDRESS = 0x000f_ffff_ffff_f000n;
const UNMAPPED: SharedTranslation = { permissions: 0, hpa: 0, suppressVe: true, misconfigured: false };
const MISCONFIGURED: SharedTranslation = { ...UNMAPPED, misconfigured: true };

/** Translates a shared GPA through the EPT that the host has built in its own memory. No TLB caches the result. */
export function walkSharedEpt(call: Call, gpaLo: number, gpaHi: number): SharedTranslation {
  const { memory, vcpu } = call;
  if (vcpu.vm !== 0 && !vcpu.bit(VcpuField.L2_CTLS, L2Control.ENABLE_SHARED_EPTP, vcpu.vm)) return UNMAPPED;
  const keyIdUnit = 2 ** call.machine.keyIdShift;
  let table = Number(vcpu.get64(vcpu.vmcs.SHARED_EPTP) & ADDRESS) % keyIdUnit;
  let permissions: number = Low.PERMISSIONS;
  for (let level = call.td.rootLevel; ; level--) {
    if (frameOf(table) < memory.frames) call.reachPage(Access.READ, frameOf(table));
    const entry = memory.loadShared(table + 8 * indexAt(gpaLo, gpaHi, level));
    const low = Number(BigInt.asUintN(12, entry));
    const suppressVe = entry >> 63n !== 0n;
    if ((low & Low.PERMISSIONS) === 0) return { ...UNMAPPED, suppressVe };

    const address = Number(entry & ADDRESS);
    const target = address % keyIdUnit;
    const isHostMemory = address < FIRST_PRIVATE_KEY_ID * keyIdUnit && (target < SEAMRR.base || target >= SEAMRR.end);
    if (!isHostMemory || (low & (Low.READ | Low.WRITE)) === Low.WRITE) return MISCONFIGURED;
    permissions &= low;
    if (level === Level.SIZE_4K || (level <= Level.SIZE_1G && (low & Low.LEAF) !== 0)) {
      const size = pagesAt(level) * Page.BYTES;
      if (target % size !== 0 || RESERVED_MEMORY_TYPES.includes((low >> Low.MEMORY_TYPE_SHIFT) & 7))
        return MISCONFIGURED;
      return { permissions, hpa: target + (gpaLo & (size - 1)), suppressVe, misconfigured: false };
    }
    if ((low & Low.TABLE_RESERVED) !== 0) return MISCONFIGURED;
    table = target;
  }
}

/** Reads into `bytes`, or writes them, at an address that a walk gave. */
export function accessSharedPage(call: Call, hpa: number, write: boolean, bytes: Uint8Array): void {
  if (frameOf(hpa) < call.memory.frames) call.reachPage(write ? Access.WRITE : Access.READ, frameOf(hpa));
  if (write) call.memory.writeShared(hpa, bytes);
  else call.memory.readShared(hpa, bytes);
}
