import { hex } from "../../abi/addresses.js";
import { type Context, type Platform, type SharedArray, shareable } from "../../api/index.js";
import { type Guest, KIB_4 } from "../../host/index.js";

type Verify = Context["verify"];

const STAMP_BYTES = 64;

/**
 * What a guest should find in a run of its pages. Each page is stamped with one number, and has one VCPU that uses it.
 * The host may take a page away at any time, but then the guest must accept another, which it knows to be zeros.
 */
export class Ledger {
  private readonly stamps: SharedArray;

  constructor(
    platform: Platform,
    private readonly base: number,
    readonly pages: number,
  ) {
    this.stamps = platform.array(pages);
  }

  gpaOf(page: number): number {
    return this.base + page * KIB_4;
  }

  /** The guest has accepted the page, or done something else that zeroes it. */
  zeroed(page: number): void {
    this.stamps.set(page, 0);
  }

  write(guest: Guest, page: number): void {
    const stamp = 1 + guest.lp.random.below(2 ** 30);
    guest.write(this.placeOf(page), new Uint8Array(new Int32Array(STAMP_BYTES / 4).fill(stamp).buffer));
    this.stamps.set(page, stamp);
  }

  check(guest: Guest, page: number, verify: Verify): void {
    const words = new Int32Array(STAMP_BYTES / 4);
    const place = this.placeOf(page);
    if (guest.read(place, new Uint8Array(words.buffer))) this.zeroed(page);
    const expected = this.stamps.get(page);
    const wrong = words.find((word) => word !== expected);
    verify(
      expected === 0 ? "zeros-after-accept" : "read-back",
      wrong === undefined,
      () => `VCPU ${guest.vcpu.index} read ${hex((wrong as number) >>> 0)} at GPA ${hex(place)}, not ${hex(expected)}`,
    );
  }

  /** A different part of each page, so that together they cover all offsets. */
  private placeOf(page: number): number {
    return this.gpaOf(page) + ((page * STAMP_BYTES) % KIB_4);
  }
}
shareable(Ledger);
