import { Operation, StreamLimit } from "../../abi/migration.js";
import { InputError, type Lp, type SharedArray, shareable } from "../../api/index.js";
import { checkRange } from "../../api/values.js";
import { type Mapping, PageFlag } from "../memory/mirror.js";
import { KIB_4 } from "../memory/sizes.js";
import type { HostTd } from "../td/td.js";
import type { Bundle } from "./bundle.js";
import { Exporter } from "./exporter.js";
import { decodeEntry, inLists, LIST_ENTRIES } from "./gpa-list.js";
import { Importer } from "./importer.js";
import { exchangeKeys, migrationTdOf } from "./migration-td.js";

export interface MigrationOptions {
  /** 1 unless given. */
  readonly streams?: number;
  /** 512 unless given. */
  readonly pagesPerBundle?: number;
}

export interface MigrationCounts {
  /** Calls of `beginRound`. */
  readonly rounds: number;
  readonly pagesSent: number;
  /** Those of `pagesSent` that had been sent before. */
  readonly pagesSentAgain: number;
}

const enum Word {
  ROUNDS = 0,
  SENT = 1,
  SENT_AGAIN = 2,
  HANDED_OVER = 3,
  COUNT = 4,
}

/**
 * Moves a TD into another that is defined alike and does not exist yet, on the same platform or another. Each method
 * takes an LP of the source, and drives the destination's LP of the same number. Streams may `send` at once, each from
 * one LP. Nothing else may overlap with them, though the source's VCPUs may run until `pause`.
 *
 * Cold: `start`, `pause`, `copy`, `handOver`, `finish`. Pre-copy calls `copy` before `pause` too, as often as it likes.
 * Post-copy calls `commit` after `handOver`, runs the VCPUs with `fetch` as their `onFault`, and leaves the rest to `finish`.
 */
export class Migration {
  readonly streams: number;
  private readonly pagesPerBundle: number;
  private readonly exporter: Exporter;
  private readonly importer: Importer;
  private readonly words: SharedArray;

  constructor(
    readonly source: HostTd,
    readonly destination: HostTd,
    { streams = 1, pagesPerBundle = LIST_ENTRIES }: MigrationOptions = {},
  ) {
    this.streams = checkRange(streams, 1, StreamLimit.MAX - 1, "the number of streams");
    this.pagesPerBundle = checkRange(pagesPerBundle, 1, LIST_ENTRIES, "the pages in a bundle");
    for (const td of [source, destination]) migrationTdOf(td);
    if (source.vcpus.length !== destination.vcpus.length || source.vms !== destination.vms) {
      throw new InputError("a migration's destination must be defined with the source's VCPUs and L2 VMs");
    }
    this.exporter = new Exporter(source);
    this.importer = new Importer(destination);
    this.words = source.host.platform.array(Word.COUNT);
  }

  /** Since `start`. */
  get counts(): MigrationCounts {
    const { words } = this;
    return {
      rounds: words.get(Word.ROUNDS),
      pagesSent: words.get(Word.SENT),
      pagesSentAgain: words.get(Word.SENT_AGAIN),
    };
  }

  /** Creates the destination, has the migration TDs exchange keys, and sends the state that never changes. */
  start(lp: Lp): void {
    const { source, destination } = this;
    for (let word = 0; word < Word.COUNT; word++) this.words.set(word, 0);
    source.addStreams(lp, this.streams);
    this.importer.prepare(this.peer(lp), source.streams);
    exchangeKeys([lp, source], [this.peer(lp), destination]);
    this.deliver(lp, this.exporter.start(lp));
  }

  /** Starts an epoch, and queues the pages that the destination lacks or has stale. Returns how many. */
  beginRound(lp: Lp): number {
    this.words.add(Word.ROUNDS, 1);
    this.deliver(lp, this.exporter.token(lp));
    return this.exporter.queueDirtyPages(lp);
  }

  /** Sends this stream's share of the queue. `between` runs after each bundle. */
  send(lp: Lp, stream = 0, between?: () => void): void {
    const isOurs = ({ gpa, flags }: Mapping): boolean =>
      (flags & PageFlag.QUEUED) !== 0 && (gpa / KIB_4) % this.streams === stream;
    for (;;) {
      const queued = this.source.mmu.mappings().filter(isOurs);
      if (queued.length === 0) return;
      for (const mappings of inLists(queued, this.pagesPerBundle)) {
        this.deliver(lp, this.exporter.memory(lp, stream, mappings));
        between?.();
      }
      lp.relax();
    }
  }

  /** A whole round, from one LP. */
  copy(lp: Lp): void {
    this.beginRound(lp);
    for (let stream = 0; stream < this.streams; stream++) this.send(lp, stream);
  }

  /** Takes back a page that has been sent, so that the source may zap it. That takes an epoch of its own. */
  cancel(lp: Lp, gpa: number): void {
    this.deliver(lp, this.exporter.token(lp));
    for (let mapping = this.source.mmu.lookup(gpa); mapping !== null && (mapping.flags & PageFlag.EXPORTED) !== 0; ) {
      this.deliver(lp, this.exporter.memory(lp, 0, [mapping], Operation.CANCEL));
      mapping = this.source.mmu.lookup(gpa);
    }
  }

  /** Stops the source. No LP may be running one of its VCPUs. */
  pause(lp: Lp): void {
    this.exporter.pause(lp);
  }

  /** Sends the TD's and the VCPUs' state, and the start token. A page that has been sent must not be stale by now. */
  handOver(lp: Lp): void {
    for (const bundle of this.exporter.finalState(lp)) this.deliver(lp, bundle);
    const token = this.exporter.token(lp, true);
    this.words.set(Word.HANDED_OVER, 1);
    this.deliver(lp, token);
  }

  /** Lets the destination run before it has all its memory. There is no way back. */
  commit(lp: Lp): void {
    this.importer.commit(this.peer(lp));
  }

  /** After `commit`: brings over the page at a GPA, if only the source has it. */
  fetch(lp: Lp, gpa: number): void {
    this.source.lock.with(lp, () => {
      const mapping = this.source.mmu.lookup(gpa);
      if (mapping !== null && isUnsent(mapping)) this.deliver(lp, this.exporter.memory(lp, 0, [mapping]));
    });
  }

  /** Sends the pages that never were, ends the import, and destroys the source. */
  finish(lp: Lp): void {
    const { source } = this;
    source.lock.with(lp, () => {
      for (const mappings of inLists(source.mmu.mappings().filter(isUnsent), this.pagesPerBundle)) {
        this.deliver(lp, this.exporter.memory(lp, 0, mappings));
      }
      this.importer.end(this.peer(lp));
      source.destroy(lp);
    });
  }

  /** At any time before `commit` or `finish`: destroys the destination, and lets the source run on. */
  abort(lp: Lp): void {
    const token = this.importer.abort(this.peer(lp));
    this.exporter.abort(lp, this.words.get(Word.HANDED_OVER) === 0 ? null : token);
    this.destination.destroy(this.peer(lp));
  }

  private peer(lp: Lp): Lp {
    const { platform } = this.destination.host;
    return platform.lp(lp.id % platform.lpCount);
  }

  private deliver(lp: Lp, bundle: Bundle): void {
    this.importer.receive(this.peer(lp), bundle);
    if (bundle.kind !== "memory") return;
    const count = (wanted: Operation): number =>
      bundle.entries.filter((entry) => decodeEntry(entry).operation === wanted).length;
    this.words.add(Word.SENT, count(Operation.MIGRATE) + count(Operation.REMIGRATE));
    this.words.add(Word.SENT_AGAIN, count(Operation.REMIGRATE));
  }
}
shareable(Migration);

function isUnsent({ flags }: Mapping): boolean {
  return (flags & PageFlag.EXPORTED) === 0;
}
