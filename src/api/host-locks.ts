import { Violation } from "../abi/errors.js";
import { Access, Deed } from "../checkpoint/checkpoint.js";
import type { Cell } from "../lp/heap.js";
import { WaitReason } from "../lp/waits.js";
import type { Lp } from "./lp.js";
import type { Platform } from "./platform.js";
import { shareable } from "./shareable.js";

const enum Word {
  /** Tickets taken and tickets finished, with writers counted in bits 15:0 and readers in 31:16. */
  REQUESTS = 0,
  COMPLETIONS = 1,
  /** The LP that holds it for writing, plus 1. */
  WRITER = 2,
  COUNT = 3,
}

const enum Ticket {
  WRITE = 1,
  READ = 1 << 16,
  WRITERS = 0xffff,
}

/** A read-write lock of the host. It is fair, as Linux's are, and an LP takes IPIs while it waits for it. */
export class RwLock {
  private readonly cell: Cell;
  private readonly label: Cell;

  /** @internal */
  constructor(
    platform: Platform,
    readonly name: string,
  ) {
    const { heap } = platform.processors;
    this.cell = heap.allocate(Word.COUNT);
    this.label = heap.allocateLabel(name);
  }

  readLock(lp: Lp): void {
    this.acquire(lp, Ticket.READ, Ticket.WRITERS);
    this.tell(lp, Deed.READ_LOCKED);
  }

  readUnlock(lp: Lp): void {
    const words = lp.processor.processors.heap.peek(this.cell);
    if (
      words[this.cell + Word.WRITER] !== 0 ||
      words[this.cell + Word.REQUESTS] === words[this.cell + Word.COMPLETIONS]
    ) {
      throw this.notHeld(lp);
    }
    this.release(lp, Ticket.READ);
  }

  writeLock(lp: Lp): void {
    this.acquire(lp, Ticket.WRITE, -1)[this.cell + Word.WRITER] = lp.id + 1;
    this.tell(lp, Deed.WRITE_LOCKED);
  }

  tryWriteLock(lp: Lp): boolean {
    const { heap } = lp.processor.processors;
    const done = Atomics.load(heap.reach(Access.READ, this.cell + Word.COMPLETIONS), this.cell + Word.COMPLETIONS);
    const words = heap.reach(Access.WRITE, this.cell + Word.REQUESTS);
    if (Atomics.compareExchange(words, this.cell + Word.REQUESTS, done, done + Ticket.WRITE) !== done) return false;
    words[this.cell + Word.WRITER] = lp.id + 1;
    this.tell(lp, Deed.WRITE_LOCKED);
    return true;
  }

  writeUnlock(lp: Lp): void {
    const words = lp.processor.processors.heap.peek(this.cell);
    if (words[this.cell + Word.WRITER] !== lp.id + 1) throw this.notHeld(lp);
    words[this.cell + Word.WRITER] = 0;
    this.release(lp, Ticket.WRITE);
  }

  /** Runs `work` under the lock. If that throws, the lock stays held, so that the finding shows the state as it was. */
  read<T>(lp: Lp, work: () => T): T {
    this.readLock(lp);
    const result = work();
    this.readUnlock(lp);
    return result;
  }

  write<T>(lp: Lp, work: () => T): T {
    this.writeLock(lp);
    const result = work();
    this.writeUnlock(lp);
    return result;
  }

  /** A reader waits for the writers before it, and a writer for everyone before it. */
  private acquire({ processor }: Lp, ticket: Ticket, mask: number): Int32Array {
    const { heap } = processor.processors;
    const cell = this.cell + Word.COMPLETIONS;
    const words = heap.reach(Access.WRITE, this.cell + Word.REQUESTS);
    const value = Atomics.add(words, this.cell + Word.REQUESTS, ticket) & mask;
    const isOurTurn = (): boolean => (Atomics.load(heap.reach(Access.READ, cell), cell) & mask) === value;
    if (isOurTurn()) return words;
    processor.waits.until(
      { reason: WaitReason.LOCK, cell, mask, value, label: this.label, deadline: Infinity },
      isOurTurn,
    );
    return words;
  }

  private release(lp: Lp, ticket: Ticket): void {
    const { processors } = lp.processor;
    const cell = this.cell + Word.COMPLETIONS;
    processors.wake(cell, (Atomics.add(processors.heap.reach(Access.WRITE, cell), cell, ticket) + ticket) | 0);
    this.tell(lp, Deed.UNLOCKED);
  }

  private tell({ platform }: Lp, deed: Deed): void {
    platform.machine.seam.listener?.hostDid?.(deed, this.label);
  }

  private notHeld(lp: Lp): Violation {
    return new Violation(
      "host-lock",
      `LP ${lp.id} released the lock ${JSON.stringify(this.name)}, which it does not hold`,
    );
  }
}
shareable(RwLock);

/** A mutex of the host. It is fair, and an LP takes IPIs while it waits for it. */
export class Mutex {
  private readonly inner: RwLock;

  /** @internal */
  constructor(platform: Platform, name: string) {
    this.inner = new RwLock(platform, name);
  }

  lock(lp: Lp): void {
    this.inner.writeLock(lp);
  }

  tryLock(lp: Lp): boolean {
    return this.inner.tryWriteLock(lp);
  }

  unlock(lp: Lp): void {
    this.inner.writeUnlock(lp);
  }

  /** Runs `work` under the lock. If that throws, the lock stays held. */
  with<T>(lp: Lp, work: () => T): T {
    return this.inner.write(lp, work);
  }
}
shareable(Mutex);
