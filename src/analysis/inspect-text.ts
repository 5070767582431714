import { bytesAt, hex } from "../abi/addresses.js";
import { groupBy } from "./group-by.js";
import type { Inspection, SeptEntryInspection, TdInspection, VcpuInspection } from "./inspect.js";

/** What to keep when there is too much to show. */
export interface Focus {
  /** The TDs and Secure EPT entries that these HPAs or GPAs belong to come first. */
  readonly addresses?: readonly number[];
  /** The most TDs, and the most lines in any one list. */
  readonly limit?: number;
}

const SIZES = ["4 KiB", "2 MiB", "1 GiB", "512 GiB", "256 TiB"];

export function describeInspection({ tds, locks }: Inspection, focus: Focus = {}): string {
  const { addresses = [], limit = Number.POSITIVE_INFINITY } = focus;
  const isNamed = (td: TdInspection): boolean => td.pages.some(({ hpa }) => addresses.includes(hpa));
  const holders = groupBy(locks, ({ lp, leaf }) => `${lp} ${leaf}`).map((held) => {
    const list = held.map(({ lock, mode, subject }) => `${lock} ${hex(subject)} ${mode}`).join(", ");
    return `  LP ${held[0].lp} in ${held[0].leaf}: ${list}`;
  });
  const shown = [...tds].sort((a, b) => Number(isNamed(b)) - Number(isNamed(a)) || b.pages.length - a.pages.length);
  return [
    ...(locks.length === 0
      ? ["No lock is held."]
      : ["Locks held", ...holders.slice(0, limit), ...rest(holders, limit, "  ", "calls")]),
    ...shown.slice(0, limit).flatMap((td) => describeTd(td, addresses, limit)),
    ...rest(shown, limit, "", "TDs"),
  ].join("\n");
}

function rest(all: readonly unknown[], shown: number, indent: string, noun: string): string[] {
  return all.length > shown ? [`${indent}and ${all.length - shown} more ${noun}`] : [];
}

function describeTd(td: TdInspection, addresses: readonly number[], limit: number): string[] {
  const facts = [
    `key id ${td.hkid}`,
    td.lifecycle,
    td.opState,
    td.epoch === null ? null : `epoch ${td.epoch}`,
    td.fatal ? "FATAL" : null,
  ];
  const pages = groupBy(td.pages, ({ type, level }) => `${type} ${level}`).map(
    (group) => `${group.length} ${group[0].type}${group[0].level === 0 ? "" : ` of ${SIZES[group[0].level]}`}`,
  );
  const runs = runsOf(td.sept);
  const weight = (run: readonly SeptEntryInspection[]): number =>
    2 * Number(run.some((entry) => addresses.some((address) => concerns(entry, address)))) + Number(run[0].locked);
  const kept = new Set([...runs].sort((a, b) => weight(b) - weight(a)).slice(0, limit));
  return [
    `TD ${hex(td.tdr)}: ${facts.filter((fact) => fact !== null).join(", ")}`,
    `  pages: ${pages.join(", ")}`,
    ...td.vcpus.slice(0, limit).map(describeVcpu),
    ...rest(td.vcpus, limit, "  ", "VCPUs"),
    ...(runs.length === 0 ? [] : ["  Secure EPT"]),
    ...runs.filter((run) => kept.has(run)).map((run) => describeRun(run, td.sept[0].level)),
    ...rest(runs, limit, "    ", "runs of entries"),
  ];
}

function concerns({ gpa, level, hpa }: SeptEntryInspection, address: number): boolean {
  return address === hpa || (address >= gpa && address < gpa + bytesAt(level));
}

function describeVcpu({ tdvpr, state, associatedLp, runningOn, epoch }: VcpuInspection): string {
  const idle = associatedLp === null ? "not associated" : `associated with LP ${associatedLp}`;
  return `  VCPU ${hex(tdvpr)}: ${state}, ${runningOn === null ? idle : `running on LP ${runningOn}`}, epoch ${epoch}`;
}

/** Joins neighbours that differ in nothing but their pages. */
function runsOf(entries: readonly SeptEntryInspection[]): SeptEntryInspection[][] {
  const runs: SeptEntryInspection[][] = [];
  for (const [i, entry] of entries.entries()) {
    const before = entries[i - 1];
    const alike = (["level", "state", "locked", "hostPriority"] as const).every((key) => before?.[key] === entry[key]);
    if (alike && before.gpa + bytesAt(entry.level) === entry.gpa) runs[runs.length - 1].push(entry);
    else runs.push([entry]);
  }
  return runs;
}

function describeRun(run: readonly SeptEntryInspection[], rootLevel: number): string {
  const { gpa, level, state, hpa, locked, hostPriority } = run[0];
  return [
    `${"  ".repeat(2 + rootLevel - level)}${hex(gpa)}`,
    `${run.length === 1 ? "" : `${run.length} × `}${SIZES[level]}`,
    state,
    ...(hpa === null ? [] : [`at ${hex(hpa)}${run.length === 1 ? "" : ", ..."}`]),
    ...(locked ? ["locked"] : []),
    ...(hostPriority ? ["reserved for the host"] : []),
  ].join(" ");
}

const LINES_PER_LIST = 12;

/** The state in which findings left a machine, in a few lines around the addresses that they name. */
export function describeScene(inspection: Inspection, messages: readonly string[]): string[] {
  const addresses = messages.flatMap((message) => (message.match(/0x[0-9a-f]+/gi) ?? []).map(Number));
  return describeInspection(inspection, { addresses, limit: LINES_PER_LIST }).split("\n");
}
