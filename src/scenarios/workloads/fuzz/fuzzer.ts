import { Level } from "../../../abi/addresses.js";
import { isGuestLeaf, LEAVES, type LeafName } from "../../../abi/leaves.js";
import { OpState } from "../../../abi/states.js";
import { TD_FIELD } from "../../../host/fields.js";
import { Gpa, type Plot, Role } from "./arena.js";
import type { Caller } from "./caller.js";
import { guestStep, inGuest, leaveGuest } from "./guest.js";
import { buildTd, createTd, tearDownTd } from "./life-cycle.js";
import { migrate } from "./migration.js";
import { pickMapping } from "./operands.js";

const HOST_LEAVES = LEAVES.map(({ name }) => name).filter((name) => !isGuestLeaf(name));

/** Called as often as the rest, it would leave no TD alive for them. */
const LETHAL: LeafName = "TDH.MNG.VPFLUSHDONE";

const ASSOCIATING: readonly LeafName[] = ["TDH.VP.ENTER", "TDH.VP.RD", "TDH.VP.WR"];

/** What may follow once a range is blocked and tracked. */
const AFTER_BLOCK: readonly LeafName[] = [
  "TDH.MEM.PAGE.REMOVE",
  "TDH.MEM.PAGE.RELOCATE",
  "TDH.MEM.PAGE.DEMOTE",
  "TDH.MEM.PAGE.PROMOTE",
  "TDH.MEM.SEPT.REMOVE",
  "TDH.MEM.RANGE.UNBLOCK",
];

const GUEST_STEPS = 12;

/** One round: mostly a single call. Now and then it is a sequence, which leads to states that single calls rarely reach. */
export function fuzzRound(caller: Caller, mutations: number): void {
  const { random } = caller.lp;
  const plot = caller.pickPlot();
  const dice = random.below(1000);
  if (dice < 830) singleCall(caller, plot, mutations);
  else if (dice < 940) visitGuest(caller, plot, mutations);
  else if (dice < 985) changeMapping(caller, plot);
  else if (dice < 998) revive(caller, plot);
  else migrateAfresh(caller);
}

export function buildAll(caller: Caller): void {
  for (const plot of caller.arena.plots) if (plot.role !== Role.DESTINATION) buildTd(caller, plot);
}

function singleCall(caller: Caller, plot: Plot, mutations: number): void {
  const { random } = caller.lp;
  const leaf = random.pick(HOST_LEAVES);
  if (leaf === LETHAL && random.chance(0.97)) return;
  caller.once(leaf, plot, mutations);
  leaveGuest(caller);
  // A VCPU that is left with this LP costs the next one an IPI to all.
  if (ASSOCIATING.includes(leaf) && random.chance(0.9)) {
    for (const tdvpr of plot.tdvprs) caller.insist("TDH.VP.FLUSH", plot, { tdvpr });
  }
}

function visitGuest(caller: Caller, plot: Plot, mutations: number): void {
  inGuest(caller, plot, () => {
    for (let step = 0; step < GUEST_STEPS && caller.lp.inGuest; step++) guestStep(caller, plot, mutations);
  });
}

function changeMapping(caller: Caller, plot: Plot): void {
  const { random } = caller.lp;
  const leaf = random.pick(AFTER_BLOCK);
  const range = leaf === "TDH.MEM.SEPT.REMOVE" ? { gpa: Gpa.LARGE, level: Level.SIZE_2M } : pickMapping(random, leaf);
  caller.insist(leaf === "TDH.MEM.SEPT.REMOVE" ? "TDH.MEM.SEPT.ADD" : "TDH.MEM.PAGE.AUG", plot, range);
  caller.insist("TDH.MEM.RANGE.BLOCK", plot, range);
  caller.insist("TDH.MEM.TRACK", plot);
  if (!caller.insist(leaf, plot, { ...range, version: Number(leaf.endsWith("PROMOTE")) }).ok) {
    caller.insist("TDH.MEM.RANGE.UNBLOCK", plot, range);
  }
}

function isRunnable(caller: Caller, plot: Plot): boolean {
  const { ok } = caller.insist("TDH.MNG.RD", plot, { field: TD_FIELD.OP_STATE });
  return ok && caller.lp.regs.number("r8") === OpState.RUNNABLE;
}

/** Builds a TD anew if it has died, and at times if it has not. */
function revive(caller: Caller, plot: Plot): void {
  if (isRunnable(caller, plot) && caller.lp.random.chance(0.85)) return;
  withPlots(caller, [plot], () => rebuild(caller, plot));
}

function rebuild(caller: Caller, plot: Plot): void {
  tearDownTd(caller, plot);
  buildTd(caller, plot);
}

function migrateAfresh(caller: Caller): void {
  const plots = caller.arena.plots.slice(Role.MIGRATION_TD);
  const [migrationTd, source, destination] = plots;
  withPlots(caller, plots, () => {
    tearDownTd(caller, destination);
    tearDownTd(caller, source);
    if (!isRunnable(caller, migrationTd)) rebuild(caller, migrationTd);
    buildTd(caller, source);
    createTd(caller, destination);
    migrate(caller, source, destination);
  });
}

/** Runs a sequence unless another LP has one going on these TDs. Half the time, single calls are asked to keep off. */
function withPlots({ lp }: Caller, plots: readonly Plot[], sequence: () => void): void {
  const held = plots.filter((plot) => plot.lock.tryLock(lp));
  if (held.length === plots.length) {
    const alone = lp.random.chance(0.5);
    for (const plot of plots) plot.reserve(alone);
    sequence();
    for (const plot of plots) plot.reserve(false);
  }
  for (const plot of held) plot.lock.unlock(lp);
}
