import { bytesAt, Level, NULL_PA } from "../../../abi/addresses.js";
import type { LEAVES, LeafName } from "../../../abi/leaves.js";
import { MbmdField, Operation } from "../../../abi/migration.js";
import { GpaAttribute } from "../../../abi/sept-states.js";
import { TdParams } from "../../../abi/td-config.js";
import type { Lp, RandomSource, Value } from "../../../api/index.js";
import { GIB_1, KIB_4 } from "../../../host/index.js";
import { alignDown } from "../../../host/memory/sizes.js";
import { listEntries } from "../../../host/migration/gpa-list.js";
import type { Binding } from "../../../host/migration/migration-td.js";
import { tdParams } from "../../../host/td/config.js";
import { type Arena, type Buffers, DATA_BUFFERS, Gpa, type Plot, Role, VCPUS } from "./arena.js";
import { pickField } from "./fields.js";

type KeysOf<Union> = Union extends unknown ? keyof Union : never;

/** The name of any operand in the table of leaves. */
export type OperandKey = KeysOf<(typeof LEAVES)[number]["operands"]>;

/** What the operands of one call are drawn from. */
export interface Draw {
  readonly lp: Lp;
  readonly random: RandomSource;
  readonly arena: Arena;
  readonly buffers: Buffers;
  readonly binding: Binding;
  readonly leaf: LeafName;
  readonly plot: Plot;
  readonly gpa: number;
  readonly level: number;
}

type Source = (draw: Draw) => Value | boolean;

/** A GPA and a level that suit the leaf. */
export function pickMapping(random: RandomSource, leaf: LeafName): { gpa: number; level: number } {
  if (/DEMOTE|PROMOTE/.test(leaf)) return { gpa: Gpa.LARGE, level: Level.SIZE_2M };
  if (leaf === "TDH.MEM.SHARED.SEPT.WR") return { gpa: 2 ** 47, level: 3 };
  if (leaf === "TDG.MR.RTMR.EXTEND") return { gpa: Gpa.REPORT, level: Level.SIZE_4K };
  const isLarge = random.chance(0.2);
  const gpa =
    (isLarge ? Gpa.LARGE : 0) + random.below(random.chance(0.98) ? Gpa.CONTESTED_PAGES : Gpa.SMALL_PAGES) * KIB_4;
  const isTable = /SEPT\.(ADD|REMOVE)/.test(leaf) || random.chance(0.01);
  const level = isTable ? 1 + random.below(3) : Number(isLarge && random.chance(0.5));
  return { gpa: alignDown(gpa, bytesAt(level)), level };
}

const rarely: Source = ({ random }) => random.chance(0.03);
const either: Source = ({ random }) => random.chance(0.5);
const zero: Source = () => 0;
const noPage: Source = () => NULL_PA;
const upTo =
  (most: number): Source =>
  ({ random }) =>
    random.below(most + 1);
const buffer =
  (name: Exclude<keyof Buffers, "data">): Source =>
  ({ buffers }) =>
    buffers[name];
const bound =
  (name: keyof Binding): Source =>
  ({ binding }) =>
    binding[name];
const l2Page =
  (vm: number): Source =>
  ({ plot }) =>
    vm <= plot.l2Vms ? plot.nextPage() : NULL_PA;

function filled({ lp }: Draw, page: number, contents: BigUint64Array | Uint8Array): number {
  lp.platform.write(page, new Uint8Array(contents.buffer, contents.byteOffset, contents.byteLength));
  return page;
}

const addresses = (pages: readonly number[]): BigUint64Array => BigUint64Array.from(pages, BigInt);

function page({ leaf, plot, level, random }: Draw): number {
  if (leaf.startsWith("TDH.PHYMEM"))
    return random.pick([plot.tdr, plot.largePage, plot.nextPage(true), plot.nextPage()]);
  return leaf === "TDH.MEM.PAGE.AUG" && level === Level.SIZE_2M ? plot.largePage : plot.nextPage(random.chance(0.03));
}

function params(draw: Draw): number {
  const { plot, random, buffers } = draw;
  const traits = {
    vcpus: VCPUS,
    l2Vms: plot.l2Vms,
    debug: plot.role === Role.DEBUG,
    migratable: plot.role >= Role.SOURCE,
  };
  const bytes = tdParams({ ...traits, keepsRbp: random.chance(0.5) });
  if (random.chance(0.05))
    bytes[random.below(random.pick([TdParams.MRCONFIGID, TdParams.SIZE]))] ^= 1 << random.below(8);
  return filled(draw, buffers.params, bytes);
}

/** An import takes the list that the LP's last export left. */
function gpaList(draw: Draw): number {
  const { leaf, buffers, random } = draw;
  if (leaf === "TDH.IMPORT.MEM") return buffers.gpaList;
  const gpas = Array.from({ length: Gpa.SMALL_PAGES }, (_, i) => i * KIB_4);
  const entries = listEntries(gpas, random.chance(0.95) ? Operation.MIGRATE : random.below(4));
  if (random.chance(0.05)) entries[random.below(entries.length)] ^= 1n << BigInt(random.below(64));
  return filled(draw, buffers.gpaList, entries);
}

/** For an L2 VM, in the form of TDG.MEM.PAGE.ATTR.WR. */
function attributes({ leaf, random }: Draw): Value {
  if (leaf.includes("SERVTD")) return 0;
  return (
    BigInt(GpaAttribute.VALID | random.pick([0, 1, 3, 15, random.below(128)])) << BigInt(16 + 16 * random.below(2))
  );
}

function mask({ leaf, random }: Draw): Value {
  if (leaf === "TDG.VP.VMCALL") return random.below(2 ** 22) * 2 ** 10;
  if (leaf === "TDG.MEM.PAGE.ATTR.WR") return 0x807f_807f_0000;
  return random.pick([-1, -1, 0, 1n << BigInt(random.below(64))]);
}

/** A usually valid value for each operand. A leaf with a new operand does not compile until it is here. */
export const SOURCES: Readonly<Record<OperandKey, Source>> = {
  tdr: ({ plot }) => plot.tdr,
  tdvpr: ({ plot, random }) => plot.tdvpr(random.below(VCPUS)),
  serviceTdr: ({ arena }) => arena.plots[Role.MIGRATION_TD].tdr,
  hkid: ({ plot }) => plot.hkid,
  gpa: ({ gpa }) => gpa,
  level: ({ level }) => level,
  page,
  l2Page1: l2Page(1),
  l2Page2: l2Page(2),
  l2Page3: l2Page(3),
  source: buffer("source"),
  params,
  guestRcx: upTo(255),
  x2apicId: upTo(2 ** 16),
  allowExisting: either,
  sparse: either,
  noTrack: ({ random }) => random.chance(0.25),
  readL2Attr: rarely,
  hostRecoverabilityHint: rarely,
  resumeL1: rarely,
  entry: ({ leaf, random }) => (leaf === "TDG.VP.INVGLA" ? random.below(16) * KIB_4 : 0),
  l2Entry1: noPage,
  l2Entry2: noPage,
  l2Entry3: noPage,

  field: ({ random, leaf, plot }) => (/RDALL/.test(leaf) ? NULL_PA : pickField(random, leaf, plot.role === Role.DEBUG)),
  value: ({ random }) => random.pick([0, 1, random.below(2 ** 16), 1n << BigInt(random.below(64))]),
  mask,
  list: ({ leaf, buffers }) => (leaf === "TDH.SYS.RDALL" ? buffers.list : leaf === "TDG.SYS.RDALL" ? Gpa.REPORT : 0),

  info: buffer("list"),
  infoSize: () => 1024,
  cmrs: ({ buffers }) => buffers.list + KIB_4 / 2,
  cmrCount: () => 32,
  tdmr: ({ random }) => random.below(5) * GIB_1,
  tdmrs: buffer("source"),
  count: upTo(2),
  // 0 would stop the module, which is for the end of the run. No one mutation makes that of this.
  handoffVersion: () => 0xff,

  slot: zero,
  type: zero,
  attributes,
  infoHash: buffer("source"),
  handle: bound("handle"),
  uuid0: bound("uuid0"),
  uuid1: bound("uuid1"),
  uuid2: bound("uuid2"),
  uuid3: bound("uuid3"),

  mbmd: buffer("mbmd"),
  mbmdSize: () => MbmdField.END,
  stream: rarely,
  resume: rarely,
  s4: rarely,
  inOrderDone: rarely,
  format: rarely,
  firstEntry: zero,
  lastEntry: ({ leaf }) => (leaf.includes("STATE") ? DATA_BUFFERS : Gpa.SMALL_PAGES) - 1,
  gpaList,
  pageList: (draw) => filled(draw, draw.buffers.pageList, addresses(draw.buffers.data)),
  bufferList: (draw) => filled(draw, draw.buffers.bufferList, addresses(draw.buffers.data)),
  // Every entry has a page: without one, the module would make the buffer itself private.
  newPageList: (draw) =>
    filled(draw, draw.buffers.newPageList, addresses(draw.buffers.data.map(() => draw.plot.nextPage()))),
  macList0: buffer("macList0"),
  macList1: buffer("macList1"),
  attributesList: buffer("attributesList"),

  index: upTo(3),
  report: () => Gpa.REPORT,
  reportData: () => Gpa.REPORT + KIB_4 / 2,
  subtype: zero,
  supervisor: rarely,
  user: rarely,
  vm: ({ random }) => 1 + random.below(2),
  vms: ({ random }) => 2 * random.below(4),
  invalidate: upTo(3),
  guestState: () => Gpa.L2_STATE,
};
