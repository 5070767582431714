import { type Mutex, type Platform, type SharedArray, shareable } from "../../../api/index.js";
import { KIB_4, MIB_2, type ReferenceHost } from "../../../host/index.js";

/** The few TDs that all LPs work on. */
export const enum Role {
  DEBUG = 0,
  PARTITIONED = 1,
  MIGRATION_TD = 2,
  SOURCE = 3,
  DESTINATION = 4,
  COUNT = 5,
}

export const VCPUS = 2;
/** A TD's first pages are its TDR and its TDVPRs. A build takes those after them, and later calls go round the rest. */
const PAGES = 160;
const BUILD_PAGES = 80;

/** A TD's small pages are in its first 2 MiB. Calls fight over the first few, and the guest keeps things in the rest. */
export const enum Gpa {
  CONTESTED_PAGES = 4,
  REPORT = 0x4000,
  L2_APIC = 0x5000,
  L2_STATE = 0x6000,
  SMALL_PAGES = 7,
  LARGE = 0x200000,
}

/** The place of one TD, which may be in any state or not exist: nobody keeps track, and the module's answers tell. */
export class Plot {
  /** Held by an LP that is taking the TD through a long sequence. Single calls take no notice of it. */
  readonly lock: Mutex;
  readonly largePage: number;
  /** How many pages have been handed out, and whether other LPs are asked to keep off. */
  private readonly words: SharedArray;

  constructor(
    platform: Platform,
    readonly role: Role,
    readonly tdr: number,
    readonly hkid: number,
  ) {
    this.lock = platform.mutex("plot");
    this.largePage = tdr + MIB_2;
    this.words = platform.array(2);
  }

  get reserved(): boolean {
    return this.words.get(1) !== 0;
  }

  reserve(reserved: boolean): void {
    this.words.set(1, Number(reserved));
  }

  get l2Vms(): number {
    return this.role === Role.PARTITIONED ? 2 : 0;
  }

  get tdvprs(): number[] {
    return Array.from({ length: VCPUS }, (_, vcpu) => this.tdvpr(vcpu));
  }

  /** All but the TDR. */
  get smallPages(): number[] {
    return Array.from({ length: PAGES - 1 }, (_, i) => this.tdr + (i + 1) * KIB_4);
  }

  get partsOfLargePage(): number[] {
    return Array.from({ length: MIB_2 / KIB_4 }, (_, i) => this.largePage + i * KIB_4);
  }

  tdvpr(vcpu: number): number {
    return this.tdr + (1 + vcpu) * KIB_4;
  }

  /** A page that is likely to be free, or with `again` the one that was handed out last. */
  nextPage(again = false): number {
    const n = 1 + VCPUS + (again ? Math.max(0, this.words.get(0) - 1) : this.words.add(0, 1));
    return this.tdr + (n < PAGES ? n : BUILD_PAGES + (n % (PAGES - BUILD_PAGES))) * KIB_4;
  }

  startOver(): void {
    this.words.set(0, 0);
  }
}
shareable(Plot);

const BUFFERS = [
  "params",
  "source",
  "list",
  "mbmd",
  "gpaList",
  "bufferList",
  "pageList",
  "newPageList",
  "macList0",
  "macList1",
  "attributesList",
] as const;

type NamedBuffers = Readonly<Record<(typeof BUFFERS)[number], number>>;

/** As many as the longest state bundle takes. */
export const DATA_BUFFERS = 9;

/**
 * One LP's shared pages. Each has one purpose, so that the module never takes what one holds for a list of addresses to
 * write to. None is ever offered to the module, so writing them poisons nothing.
 */
export type Buffers = NamedBuffers & { readonly data: readonly number[] };

export interface Arena {
  readonly plots: readonly Plot[];
  readonly buffers: readonly Buffers[];
}

export function layOutArena({ platform, pages, keyIds }: ReferenceHost): Arena {
  // A GiB to themselves: no page size or demotion can then reach a buffer.
  const base = pages.allocate(2);
  const plot = (role: Role): Plot => new Plot(platform, role, base + 2 * role * MIB_2, keyIds.take() as number);
  return {
    plots: Array.from({ length: Role.COUNT }, (_, role) => plot(role)),
    buffers: platform.lps.map(() => {
      const named = Object.fromEntries(BUFFERS.map((name) => [name, pages.allocateZeroed()])) as NamedBuffers;
      return { ...named, data: Array.from({ length: DATA_BUFFERS }, () => pages.allocateZeroed()) };
    }),
  };
}
