import { Page } from "../abi/addresses.js";
import { observe } from "../analysis/analysis.js";
import { TDH } from "../api/leaves.js";
import type { Lp } from "../api/lp.js";
import { Platform } from "../api/platform.js";
import type { SharedMachine } from "../hw/machine.js";
import { FreeTurns } from "../lp/turns.js";
import { cyclePage, type PageCycle } from "../scenarios/workloads/page-cycle.js";
import { addAtomically, PAGE_CYCLE_ATOMICS } from "./floor.js";

/** What a crew's threads are to do. */
export const enum Task {
  REST = 0,
  OWN_TD = 1,
  SHARED_TD = 2,
  FLOOR = 3,
  QUIT = 4,
}

/** A member's words in the crew's control array. It has a cache line to itself. */
export const enum Member {
  TASK = 0,
  /** The task that it has taken up, plus 1. */
  DOING = 1,
  CYCLES = 2,
  WORDS = 32,
}

export interface MemberJob {
  readonly id: number;
  readonly machine: SharedMachine;
  readonly control: Int32Array;
  readonly own: PageCycle;
  /** Its GPA is 4 KiB times its id. */
  readonly shared: PageCycle;
}

const CYCLES_BETWEEN_LOOKS = 16;

function cycleSharedPage(lp: Lp, { tdr, page }: PageCycle): void {
  const gpa = lp.id * Page.BYTES;
  insist(lp, TDH.MEM_PAGE_AUG, gpa, tdr, page);
  insist(lp, TDH.MEM_RANGE_BLOCK, gpa, tdr, 0);
  insist(lp, TDH.MEM_TRACK, tdr, 0, 0);
  insist(lp, TDH.MEM_PAGE_REMOVE, gpa, tdr, 0);
}

function insist(lp: Lp, rax: number, rcx: number, rdx: number, r8: number): void {
  let result = lp.seamcall(rax, rcx, rdx, r8);
  for (; result.busy; result = lp.seamcall(rax, rcx, rdx, r8)) lp.relax();
  if (!result.ok) throw new Error(`a page cycle on a shared TD gave ${result}`);
}

export default function work({ id, machine, control, own, shared }: MemberJob): void {
  const platform = new Platform(machine);
  platform.processors.turns = new FreeTurns(1);
  const lp = platform.lp(id);
  observe(lp.processor);
  const words = control.subarray(id * Member.WORDS);
  for (let task = Atomics.load(words, Member.TASK); task !== Task.QUIT; task = Atomics.load(words, Member.TASK)) {
    if (Atomics.exchange(words, Member.DOING, task + 1) !== task + 1) Atomics.notify(words, Member.DOING);
    if (task === Task.REST) Atomics.wait(words, Member.TASK, Task.REST);
    else if (task === Task.FLOOR) addAtomically(CYCLES_BETWEEN_LOOKS * PAGE_CYCLE_ATOMICS);
    else if (task === Task.OWN_TD) for (let i = 0; i < CYCLES_BETWEEN_LOOKS; i++) cyclePage(lp, own);
    else for (let i = 0; i < CYCLES_BETWEEN_LOOKS; i++) cycleSharedPage(lp, shared);
    Atomics.add(words, Member.CYCLES, CYCLES_BETWEEN_LOOKS);
  }
}
