import { frameOf, Level, Page, pagesAt } from "../../abi/addresses.js";
import { Access } from "../../checkpoint/checkpoint.js";
import type { Call } from "../call.js";
import { indexAt } from "../sept/entry.js";
import { VmcsField } from "../state/layout.js";

/** Where a walk of the host's EPT ended. */
export interface SharedTranslation {
  /** R, W and X, as all levels together allow. 0 if the GPA is not mapped. */
  readonly permissions: number;
  /** Without its key id. */
  readonly hpa: number;
  readonly suppressVe: boolean;
}

const LEAF = 1n << 7n;

/** Translates a shared GPA through the EPT that the host has built in its own memory. No TLB caches the result. */
export function walkSharedEpt(call: Call, gpaLo: number, gpaHi: number): SharedTranslation {
  const { machine, memory, vcpu } = call;
  const addressBits = (1n << BigInt(machine.keyIdShift)) - BigInt(Page.BYTES);
  let entry = vcpu.get64(VmcsField[vcpu.vm].SHARED_EPTP);
  let permissions = 0b111;
  for (let level = call.td.rootLevel; ; level--) {
    const table = Number(entry & addressBits);
    const index = indexAt(gpaLo, gpaHi, level);
    if (frameOf(table) < memory.frames) call.reachPage(Access.READ, frameOf(table));
    entry = memory.loadShared(table + 8 * index);
    const own = Number(entry & 7n);
    permissions &= own;
    if (own === 0 || level === 0 || (level <= Level.SIZE_1G && (entry & LEAF) !== 0n)) {
      const size = pagesAt(Math.min(level, Level.SIZE_1G)) * Page.BYTES;
      const page = Number(entry & addressBits);
      return { permissions, hpa: page - (page % size) + (gpaLo & (size - 1)), suppressVe: entry >> 63n !== 0n };
    }
  }
}
