import { addressOf, type Frame, frameAfter, hex, Level, Page } from "../../abi/addresses.js";
import { PageType } from "../../abi/states.js";
import { isHeld } from "../../locks/lock-word.js";
import { type Pamt, PamtEntry } from "../../module/state/pamt.js";

/** A page that the PAMT says is assigned. */
export interface OwnedPage {
  readonly frame: Frame;
  readonly level: Level;
  readonly type: PageType;
  /** A TDR counts as its own owner. */
  readonly owner: Frame;
}

export interface Census {
  /** Keyed by `pageKey`. */
  readonly pages: ReadonlyMap<number, OwnedPage>;
  /** PAMT entries whose lock somebody holds. */
  readonly locked: readonly {
    readonly frame: Frame;
    readonly offset: number;
    readonly page: Frame;
    readonly level: Level;
    readonly word: number;
  }[];
  readonly entriesRead: number;
}

export function pageKey(frame: Frame, level: number): number {
  return frame * 4 + level;
}

export function describePage(frame: Frame, level: number = Level.SIZE_4K): string {
  return `the ${["4 KiB", "2 MiB", "1 GiB"][level] ?? `level ${level}`} page at ${hex(addressOf(frame))}`;
}

/** Reads the PAMT entries of the regions that have ever been used, so its cost follows the pages used. */
export function takeCensus(pamt: Pamt): Census {
  const pages = new Map<number, OwnedPage>();
  const locked: Census["locked"][number][] = [];
  const entry = new PamtEntry(pamt);
  let entriesRead = 0;
  const read = (frame: Frame, level: Level): void => {
    const { type, page, lockWord } = entry.bind(frame, level);
    entriesRead++;
    if (isHeld(lockWord, false))
      locked.push({ frame: entry.lock.frame, offset: entry.lock.offset, page, level, word: lockWord });
    if (type === PageType.NDA || type === PageType.RSVD) return;
    pages.set(pageKey(page, level), { frame: page, level, type, owner: type === PageType.TDR ? page : entry.owner });
  };

  let lastGib = -1;
  for (const region of pamt.usedRegions()) {
    if (!pamt.covers(region)) continue;
    const gib = Math.floor(region / Page.PER_GIB);
    if (gib !== lastGib) read(region, Level.SIZE_1G);
    lastGib = gib;
    read(region, Level.SIZE_2M);
    for (let i = 0; i < Page.ENTRIES; i++) read(frameAfter(region, i), Level.SIZE_4K);
  }
  return { pages, locked, entriesRead };
}
