import { hex } from "../../abi/addresses.js";
import { type Context, type Lp, type Platform, type SharedArray, shareable } from "../../api/index.js";
import { type Guest, type HostVcpu, KIB_4 } from "../../host/index.js";

export type Verify = Context["verify"];

/** Reads or writes some bytes of guest memory, and says whether that happened. */
type Access = (gpa: number, bytes: Uint8Array) => boolean;

const STAMP_BYTES = 64;
/** Scratch space for one access, as words and as bytes. Making an array each time would cost more than the access. */
const words = new Int32Array(STAMP_BYTES / 4);
const bytes = new Uint8Array(words.buffer);

/**
 * What a guest should find in a run of its pages. Each page is stamped with one number, and has one VCPU that uses it.
 * The host may take a page away at any time, but then the guest must accept another, which it knows to be zeros.
 */
export class Stamps {
  private readonly expected: SharedArray;

  constructor(
    platform: Platform,
    private readonly base: number,
    readonly pages: number,
  ) {
    this.expected = platform.array(pages);
  }

  gpaOf(page: number): number {
    return this.base + page * KIB_4;
  }

  /** Runs a VCPU, and takes note of what it accepts. */
  run<T>(lp: Lp, vcpu: HostVcpu, code: (guest: Guest) => T, onFault?: (gpa: number) => void): T {
    const noteAccept = (gpa: number, size: number): void => {
      const end = Math.min(this.pages, (gpa + size - this.base) / KIB_4);
      for (let page = Math.max(0, (gpa - this.base) / KIB_4); page < end; page++) this.expected.set(page, 0);
    };
    return vcpu.run(lp, (guest) => code(Object.assign(guest, { onAccept: noteAccept })), onFault);
  }

  /** Returns whether it was written, which without `write` it always is. */
  write(guest: Guest, page: number, write?: Access): boolean {
    const stamp = 1 + guest.lp.random.below(2 ** 30);
    words.fill(stamp);
    if (write === undefined) guest.write(this.placeOf(page), bytes);
    else if (!write(this.placeOf(page), bytes)) return false;
    this.expected.set(page, stamp);
    return true;
  }

  /** Returns whether it was read, which without `read` it always is. */
  check(guest: Guest, page: number, verify: Verify, read?: Access): boolean {
    // No stamp is negative, so a read that did nothing cannot pass.
    words.fill(-1);
    const place = this.placeOf(page);
    if (read === undefined) guest.read(place, bytes);
    else if (!read(place, bytes)) return false;
    const expected = this.expected.get(page);
    const wrong = words.find((word) => word !== expected);
    verify(
      expected === 0 ? "zeros-after-accept" : "read-back",
      wrong === undefined,
      () => `VCPU ${guest.vcpu.index} read ${hex((wrong as number) >>> 0)} at GPA ${hex(place)}, not ${hex(expected)}`,
    );
    return true;
  }

  /** One or the other, at random. */
  exercise(guest: Guest, page: number, verify: Verify): void {
    if (guest.lp.random.chance(0.5)) this.write(guest, page);
    else this.check(guest, page, verify);
  }

  /** A different part of each page, so that together they cover all offsets. */
  private placeOf(page: number): number {
    return this.gpaOf(page) + ((page * STAMP_BYTES) % KIB_4);
  }
}
shareable(Stamps);
