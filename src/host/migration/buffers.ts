import { MbmdField } from "../../abi/migration.js";
import type { Lp, Operands, Platform, Result } from "../../api/index.js";
import { expectSuccess } from "../calls.js";
import type { PagePool } from "../memory/page-pool.js";
import { KIB_4 } from "../memory/sizes.js";
import type { HostTd } from "../td/td.js";

/** In a list of pages: there is none for this entry. */
export const NO_PAGE = 1n << 63n;
export const MAC_BYTES = 16;

/** Pages of the host's that hold one call's operands. */
export class Buffers {
  private readonly taken: number[] = [];

  constructor(
    private readonly platform: Platform,
    private readonly pool: PagePool,
  ) {}

  /** Beyond `contents` it holds anything. */
  page(contents?: ArrayBufferView): number {
    const page = this.pool.allocate();
    this.taken.push(page);
    if (contents) this.platform.write(page, new Uint8Array(contents.buffer, contents.byteOffset, contents.byteLength));
    return page;
  }

  list(pages: readonly (number | null)[]): number {
    return this.page(BigUint64Array.from(pages, (page) => (page === null ? NO_PAGE : BigInt(page))));
  }

  mbmd(contents?: Uint8Array): { mbmd: number; mbmdSize: number } {
    return { mbmd: this.page(contents), mbmdSize: MbmdField.END };
  }

  readMbmd({ mbmd }: { mbmd: number }): Uint8Array {
    return this.platform.read(mbmd, MbmdField.END);
  }

  readPage(page: number): Uint8Array {
    return this.platform.read(page, KIB_4);
  }

  readList(list: number, entries: number): BigUint64Array {
    return new BigUint64Array(this.platform.read(list, 8 * entries).buffer);
  }

  release(): void {
    for (const page of this.taken) this.pool.free(page);
  }
}

export function withBuffers<T>({ host, pages }: HostTd, work: (buffers: Buffers) => T): T {
  const buffers = new Buffers(host.platform, pages);
  try {
    return work(buffers);
  } finally {
    buffers.release();
  }
}

export type StateLeaf = `TDH.${"EXPORT" | "IMPORT"}.STATE.${"IMMUTABLE" | "TD" | "VP"}`;

/** Whose state it is. */
export type StateOwner = { readonly tdr: number; readonly s4?: boolean } | { readonly tdvpr: number };

/** Takes a state leaf through its interruptions. `retry` deals with a busy status. */
export function runThroughState(
  lp: Lp,
  leaf: StateLeaf,
  operands: Operands<StateLeaf>,
  retry: (attempt: () => Result) => Result = (attempt) => attempt(),
): void {
  for (let resume = false; ; resume = true) {
    const result = retry(() => lp.call(leaf, { ...operands, resume }));
    if (result.interrupted) continue;
    expectSuccess(lp, leaf, result);
    return;
  }
}
