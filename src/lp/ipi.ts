import { InputError } from "../abi/errors.js";
import { Access, Deed } from "../checkpoint/checkpoint.js";
import { baseOf } from "../hw/memory.js";
import type { Cell } from "./heap.js";
import { HostWord } from "./host-words.js";
import type { Processor } from "./processor.js";
import { WaitReason } from "./waits.js";

/** Runs on the target's thread, with interrupts masked. */
export type IpiHandler = (id: number, first: number, second: number) => void;

/** The function of an IPI that only interrupts its target. */
export const KICK = 0;

/** Sends an IPI and waits until every target has run its function. A target that is the sender runs it itself. */
export function sendIpi(lp: Processor, targets: readonly number[], fn: number, first: number, second: number): void {
  const { processors, cpu } = lp;
  const { heap } = processors;
  const outstanding = outstandingCell(lp);
  if (heap.peek(outstanding)[outstanding] !== 0) throw new InputError(`LP ${lp.id} sent an IPI from an IPI's handler`);
  const others = [...new Set(targets)].filter((id) => id !== lp.id).map((id) => processors.get(id));
  lp.ipiArguments[0] = first;
  lp.ipiArguments[1] = second;
  cpu.state[HostWord.IPI_FUNCTION] = fn;
  Atomics.store(cpu.state, HostWord.IPI_OUTSTANDING, others.length);
  for (const other of others) {
    other.cpu.interrupts.sendIpi(lp.id);
    cpu.machine.seam.listener?.hostDid?.(Deed.SENT_IPI, other.id);
  }
  if (targets.includes(lp.id) && fn !== KICK) processors.ipiHandler(fn)(lp.id, first, second);
  if (others.length === 0) return;

  const wait = { reason: WaitReason.IPI, cell: outstanding, mask: -1, value: 0, label: 0, deadline: Infinity };
  lp.waits.until(wait, () => Atomics.load(heap.reach(Access.READ, outstanding), outstanding) === 0);
}

/** Runs what `sender` asked for, and tells it so. */
export function serveIpi(lp: Processor, sender: Processor): void {
  const { processors } = lp;
  const fn = sender.cpu.state[HostWord.IPI_FUNCTION];
  if (fn !== KICK) processors.ipiHandler(fn)(lp.id, sender.ipiArguments[0], sender.ipiArguments[1]);
  const outstanding = outstandingCell(sender);
  const left = Atomics.sub(processors.heap.reach(Access.WRITE, outstanding), outstanding, 1) - 1;
  sender.waits.wakeIfWaitingFor(outstanding, left);
}

function outstandingCell({ cpu }: Processor): Cell {
  return baseOf(cpu.frame) + HostWord.IPI_OUTSTANDING;
}
