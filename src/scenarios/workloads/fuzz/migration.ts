import type { LeafName } from "../../../api/index.js";
import { TD_FIELD } from "../../../host/fields.js";
import { Gpa, type Plot, Role } from "./arena.js";
import type { Caller, Given } from "./caller.js";
import { inGuest } from "./guest.js";
import { addTables, createVcpu, flushEverywhere } from "./life-cycle.js";

const KEY_ELEMENTS = [0n, 1n, 2n, 3n];

/** Migrates a built TD into an empty one. Each bundle stays in the LP's buffers, from its export to its import. */
export function migrate(caller: Caller, source: Plot, destination: Plot): void {
  const { lp } = caller;
  const sendState = (part: "IMMUTABLE" | "TD" | "VP", from?: Given, to?: Given): boolean =>
    caller.insist(`TDH.EXPORT.STATE.${part}`, source, from).ok &&
    caller.insist(`TDH.IMPORT.STATE.${part}`, destination, { ...to, lastEntry: lp.regs.number("rdx") - 1 }).ok;
  const send = (part: "MEM" | "TRACK", given?: Given): void => {
    if (caller.insist(`TDH.EXPORT.${part}`, source, given).ok) caller.insist(`TDH.IMPORT.${part}`, destination);
  };
  const onSource = (...leaves: LeafName[]): void => {
    for (const leaf of leaves) caller.insist(leaf, source, { gpa: Gpa.REPORT, level: 0 });
  };

  const keys = [source, destination].map((plot) => readKey(caller, plot));
  writeKey(caller, source, keys[1]);
  writeKey(caller, destination, keys[0]);
  if (!sendState("IMMUTABLE")) return;
  addTables(caller, destination);
  onSource("TDH.EXPORT.BLOCKW", "TDH.MEM.TRACK");
  send("MEM");
  onSource("TDH.EXPORT.UNBLOCKW");
  send("TRACK");
  if (lp.random.chance(0.2)) {
    caller.insist("TDH.EXPORT.ABORT", source, { mbmd: 0, mbmdSize: 0 });
    onSource("TDH.EXPORT.RESTORE");
    return;
  }

  for (const tdvpr of source.tdvprs) flushEverywhere(lp, tdvpr);
  onSource("TDH.EXPORT.PAUSE");
  send("MEM");
  sendState("TD");
  source.tdvprs.forEach((tdvpr, vcpu) => {
    createVcpu(caller, destination, destination.tdvpr(vcpu));
    sendState("VP", { tdvpr }, { tdvpr: destination.tdvpr(vcpu) });
  });
  send("TRACK", { inOrderDone: true });
  conclude(caller, source, destination);
}

/** Some migrations are left hanging, so that single calls meet every state. */
function conclude(caller: Caller, source: Plot, destination: Plot): void {
  const { random } = caller.lp;
  if (random.chance(0.3)) {
    caller.insist("TDH.IMPORT.ABORT", destination);
    caller.insist("TDH.EXPORT.ABORT", source);
    caller.insist("TDH.EXPORT.RESTORE", source);
    return;
  }
  if (random.chance(0.7)) caller.insist("TDH.IMPORT.COMMIT", destination);
  if (random.chance(0.7)) caller.insist("TDH.IMPORT.END", destination);
}

/** Makes a call from the migration TD, on a target, and returns R8. */
function serve(caller: Caller, leaf: "TDG.SERVTD.RD" | "TDG.SERVTD.WR", given: Given): bigint {
  const plot = caller.arena.plots[Role.MIGRATION_TD];
  let answer: bigint | null = null;
  for (let attempt = 0; attempt < 4 && answer === null; attempt++) {
    inGuest(caller, plot, () => {
      if (caller.insist(leaf, plot, given).ok) answer = caller.lp.regs.r8;
    });
  }
  return answer ?? 0n;
}

function readKey(caller: Caller, target: Plot): bigint[] {
  caller.insist("TDH.SERVTD.BIND", target);
  return KEY_ELEMENTS.map((i) => serve(caller, "TDG.SERVTD.RD", { field: TD_FIELD.MIG_ENC_KEY + i }));
}

function writeKey(caller: Caller, target: Plot, key: readonly bigint[]): void {
  caller.insist("TDH.SERVTD.BIND", target);
  for (const i of KEY_ELEMENTS) {
    serve(caller, "TDG.SERVTD.WR", { field: TD_FIELD.MIG_DEC_KEY + i, value: key[Number(i)], mask: -1 });
  }
}
