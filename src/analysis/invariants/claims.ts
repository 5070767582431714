import { addressOf, type Frame, hex } from "../../abi/addresses.js";
import { PAGE_TYPES } from "../../abi/names.js";
import { PageType } from "../../abi/states.js";
import type { Td } from "../../module/state/td.js";
import type { Audit, Invariant } from "./audit.js";
import { type Census, describePage, type OwnedPage, pageKey } from "./census.js";

/** Matches the pages that a TD's structures point to against those that the PAMT gives it. */
export class Claims {
  private readonly claimed = new Set<number>();
  readonly name: string;

  constructor(
    private readonly audit: Audit,
    private readonly census: Census,
    private readonly td: Td,
  ) {
    this.name = `the TD at ${hex(addressOf(td.frame))}`;
  }

  /** Notes that `user` points to a page. Returns whether that is sound, so that the page may be read. */
  claim(frame: Frame, level: number, type: PageType, user: () => string): boolean {
    const key = pageKey(frame, level);
    const page = this.census.pages.get(key);
    const use = (): string => `${user()} of ${this.name} is ${describePage(frame, level)}`;
    const found = (): string => (page ? `${typeName(page.type)} of the TD at ${hex(addressOf(page.owner))}` : "free");
    const agrees =
      page?.owner === this.td.frame && (page.type === type || (page.type === PageType.PR && type === PageType.REG));
    if (!this.audit.expect(invariantFor(type), agrees, () => `${use()}, which the PAMT has as ${found()}`))
      return false;
    const once = this.audit.expect(
      "page-ownership",
      !this.claimed.has(key),
      () => `${use()}, which it also uses elsewhere`,
    );
    this.claimed.add(key);
    return once;
  }

  /** Checks that nothing that the PAMT gives the TD was left unclaimed. */
  close(pages: readonly OwnedPage[]): void {
    for (const { frame, level, type } of pages) {
      // Such a page has left the Secure EPT, and waits to be reclaimed.
      if (type === PageType.TR) continue;
      this.audit.expect(
        invariantFor(type),
        this.claimed.has(pageKey(frame, level)),
        () => `the PAMT has ${describePage(frame, level)} as ${typeName(type)} of ${this.name}, which does not use it`,
      );
    }
  }
}

function invariantFor(type: PageType): Invariant {
  return type === PageType.REG || type === PageType.EPT ? "sept-agreement" : "page-ownership";
}

function typeName(type: PageType): string {
  return `PT_${PAGE_TYPES.nameOf(type)}`;
}
