import { addressOf, type Frame, hex, Level, pagesAt } from "../../abi/addresses.js";
import { HKID_STATES } from "../../abi/names.js";
import { HkidState, Lifecycle, PageType } from "../../abi/states.js";
import { FIRST_PRIVATE_KEY_ID, isPrivateKeyId } from "../../hw/config.js";
import { Machine } from "../../hw/machine.js";
import { baseOf } from "../../hw/memory.js";
import { isHeld } from "../../locks/lock-word.js";
import { StreamWord, streamFrame } from "../../module/migration/stream.js";
import { Globals } from "../../module/state/globals.js";
import { TdField } from "../../module/state/layout.js";
import { Pamt } from "../../module/state/pamt.js";
import { Td } from "../../module/state/td.js";
import type { InvariantReport } from "./audit.js";
import { Audit } from "./audit.js";
import { type Census, describePage, type OwnedPage, pageKey, takeCensus } from "./census.js";
import { Claims } from "./claims.js";
import { auditModuleLocks, auditPamtLocks, auditTdLocks } from "./lock-words.js";
import { auditSecureEpt } from "./secure-ept.js";
import { auditVcpus } from "./vcpus.js";

export { INVARIANTS, type Invariant, type InvariantReport } from "./audit.js";

/** A second view of each machine, which passes no checkpoint, keeps no journal and minds no poison. */
const onlookers = new WeakMap<Machine, Machine>();

export function onlookerOf(machine: Machine): Machine {
  const onlooker = onlookers.get(machine) ?? new Machine(machine.shared);
  onlookers.set(machine, onlooker);
  return onlooker;
}

/** Checks the module's whole state. No LP may be inside a call, though LPs may be running guests. */
export function checkInvariants(watched: Machine): InvariantReport {
  const machine = onlookerOf(watched);
  const audit = new Audit();
  const sys = new Globals(machine);
  // A halt stops a leaf half way, and is a finding by itself.
  if (sys.halted) return audit;

  const pamt = new Pamt(machine);
  const census = takeCensus(pamt);
  const tds = groupByOwner(audit, census);
  for (const [tdr, pages] of tds) auditTd(audit, census, machine, new Td(machine).bind(tdr), pages);
  auditKeyIds(audit, machine, sys, [...tds.keys()]);
  auditPamtLocks(audit, census, machine);
  auditModuleLocks(audit, pamt, sys);
  return audit;
}

/** Each TD's pages, without its TDR. */
function groupByOwner(audit: Audit, { pages }: Census): Map<Frame, OwnedPage[]> {
  const tds = new Map<Frame, OwnedPage[]>();
  for (const page of pages.values()) if (page.type === PageType.TDR) tds.set(page.frame, []);
  for (const page of pages.values()) {
    const { frame, level, owner } = page;
    const larger = [Level.SIZE_2M, Level.SIZE_1G].some(
      (above) => above > level && pages.has(pageKey((frame & -pagesAt(above)) as Frame, above)),
    );
    const problem = larger
      ? "lies inside a larger page that is assigned too"
      : `belongs to ${hex(addressOf(owner))}, which is no TDR`;
    audit.expect("page-ownership", !larger && tds.has(owner), () => `${describePage(frame, level)} ${problem}`);
    if (page.type !== PageType.TDR) tds.get(owner)?.push(page);
  }
  return tds;
}

function auditTd(audit: Audit, census: Census, machine: Machine, td: Td, pages: readonly OwnedPage[]): void {
  const claims = new Claims(audit, census, td);
  const owned = pages.reduce((sum, { level }) => sum + pagesAt(level), 0);
  const counted = td.get(TdField.CHLDCNT);
  audit.expect(
    "child-count",
    counted === owned,
    () => `CHLDCNT of ${claims.name} is ${counted}, and it owns ${owned} pages of 4 KiB`,
  );
  // Its pages may be reclaimed in any order, so its structures no longer mean anything.
  if (td.lifecycle === Lifecycle.TEARDOWN) return;

  for (let page = 1; page <= Math.min(td.tdcsPages, TdField.TDCX_PA.count); page++) {
    if (!claims.claim(td.pageFrame(page), Level.SIZE_4K, PageType.TDCX, () => `TDCS page ${page - 1}`)) return;
  }
  if (td.hasTdcs) {
    td.bindTdcs();
    auditTdLocks(audit, claims, machine, td);
    auditVcpus(
      audit,
      claims,
      machine,
      td,
      pages.filter(({ type }) => type === PageType.TDVPR).map(({ frame }) => frame),
    );
    auditStreams(audit, claims, machine, td);
    auditSecureEpt(audit, claims, machine, td);
  }
  claims.close(pages);
}

function auditStreams(audit: Audit, claims: Claims, machine: Machine, td: Td): void {
  for (let link = 0; link < td.get(TdField.NUM_MIGS); link++) {
    const frame = streamFrame(td, link);
    if (!claims.claim(frame, Level.SIZE_4K, PageType.TDCX, () => `migration stream ${link}`)) continue;
    const word = machine.memory.peek(frame)[baseOf(frame) + StreamWord.LOCK];
    audit.expect("lock-word", !isHeld(word, false), () => `migration stream ${link} of ${claims.name} is still locked`);
  }
}

function auditKeyIds(audit: Audit, machine: Machine, sys: Globals, tdrs: readonly Frame[]): void {
  const expected = new Map<number, HkidState>();
  for (const tdr of tdrs) {
    const { hkid, lifecycle } = new Td(machine).bind(tdr);
    if (lifecycle === Lifecycle.TEARDOWN) continue;
    audit.expect("key-id", !expected.has(hkid), () => `two TDs have key id ${hkid}`);
    expected.set(hkid, lifecycle === Lifecycle.BLOCKED ? HkidState.FLUSHED : HkidState.ASSIGNED);
  }
  for (let hkid = FIRST_PRIVATE_KEY_ID; isPrivateKeyId(machine.config, hkid); hkid++) {
    const state = sys.kot.state(hkid);
    const due = expected.get(hkid) ?? (state === HkidState.RESERVED ? state : HkidState.FREE);
    audit.expect(
      "key-id",
      state === due,
      () => `key id ${hkid} is ${HKID_STATES.nameOf(state)}, and should be ${HKID_STATES.nameOf(due)}`,
    );
  }
}
