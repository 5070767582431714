import type { LeafName } from "../abi/leaves.js";
import { REGISTER_NAMES, type RegisterName } from "../abi/registers.js";
import type { OutcomeName } from "../module/outcome.js";

type Source = LeafName | "cpuid" | "rdmsr";

/** What returns more than RAX. */
// biome-ignore format: a table
const OUTPUTS: readonly (readonly [readonly RegisterName[], readonly Source[]])[] = [
  [["rcx"], ["TDH.MNG.INIT", "TDH.EXPORT.BLOCKW", "TDH.EXPORT.RESTORE", "TDH.IMPORT.MEM"]],
  [["rdx"], [
    "TDH.SYS.TDMR.INIT", "TDH.EXPORT.STATE.IMMUTABLE", "TDH.EXPORT.STATE.TD", "TDH.EXPORT.STATE.VP", "TDG.VP.INVGLA",
    "rdmsr",
  ]],
  [["r8"], ["TDH.SYS.RDALL", "TDH.MNG.WR", "TDH.VP.WR", "TDG.SYS.RDALL", "TDG.VM.WR", "TDG.VP.WR"]],
  [["rdx", "r8"], ["TDH.SYS.RD", "TDH.MNG.RD", "TDH.VP.RD", "TDG.SYS.RD", "TDG.VM.RD", "TDG.VP.RD"]],
  [["rdx", "r9"], ["TDH.SYS.INFO"]],
  [["rcx", "rdx"], [
    "TDH.MEM.PAGE.ADD", "TDH.MEM.PAGE.AUG", "TDH.MEM.PAGE.RELOCATE", "TDH.MEM.PAGE.REMOVE", "TDH.MEM.RANGE.BLOCK",
    "TDH.MEM.RANGE.UNBLOCK", "TDH.MR.EXTEND", "TDH.EXPORT.MEM", "TDH.EXPORT.UNBLOCKW", "TDH.IMPORT.STATE.IMMUTABLE",
    "TDH.IMPORT.STATE.TD", "TDH.IMPORT.STATE.VP", "TDG.MEM.PAGE.ATTR.RD", "TDG.MEM.PAGE.ATTR.WR",
  ]],
  [["rcx", "rdx", "rbx"], ["cpuid"]],
  [["rcx", "rdx", "r8"], ["TDH.SYS.LP.INIT", "TDH.MEM.RD", "TDH.MEM.WR", "TDH.MEM.SEPT.RD"]],
  [["rcx", "rdx", "r8", "r9", "r10"], ["TDH.SYS.INIT"]],
  [["rcx", "rdx", "r9", "r10", "r11"], ["TDH.MEM.PAGE.DEMOTE", "TDH.MEM.PAGE.PROMOTE", "TDH.MEM.SEPT.REMOVE"]],
  [["rcx", "rdx", "r8", "r9", "r10", "r11"], [
    "TDH.MEM.SEPT.ADD", "TDH.PHYMEM.PAGE.RDMD", "TDH.PHYMEM.PAGE.RECLAIM", "TDG.VP.INFO", "TDG.VP.VEINFO.GET",
  ]],
  [["rcx", "r10", "r11", "r12", "r13"], ["TDH.SERVTD.BIND"]],
  [["rdx", "r8", "r10", "r11", "r12", "r13"], ["TDG.SERVTD.RD"]],
  [["r8", "r10", "r11", "r12", "r13"], ["TDG.SERVTD.WR"]],
];

const ON_RETURN = new Map<string, readonly RegisterName[]>(
  OUTPUTS.flatMap(([registers, sources]) => sources.map((source) => [source, registers] as const)),
);
const ON_EXIT = REGISTER_NAMES.filter((name) => name !== "rsp" && name !== "rbp");
const ON_L1_EXIT: readonly RegisterName[] = ["rax", "rcx", "r8", "r9", "r12", "r13"];

/** The registers worth recording when `source`, a leaf or an op, ends with `outcome`. */
export function outputsOf(source: string, outcome: OutcomeName): readonly RegisterName[] {
  if (outcome === "exit") return ON_EXIT;
  return outcome === "l1" ? ON_L1_EXIT : ["rax", ...(ON_RETURN.get(source) ?? [])];
}
