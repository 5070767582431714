// What a page's script is given. This folder runs in the browser, so it imports nothing that needs Node.

export const enum SliceKind {
  /** The stretch between a TDH.VP.ENTER and its TD exit. */
  GUEST = 0,
  CALL = 1,
  /** A call that did not succeed, and was not busy. */
  REFUSED = 2,
  BUSY = 3,
}

/** Texts are indices into `TimelineData.texts`, since a page holds thousands of slices. */
export type PackedSlice = readonly [
  lp: number,
  start: number,
  length: number,
  kind: SliceKind,
  name: number,
  result: number,
  rcx: number,
  locks: number,
  blame?: Blame,
];

/** Who made a call busy. The texts are indices too. */
export type Blame = readonly [holderName: number, sentence: number, holderSlice: number | null];

export interface TimelineData {
  readonly lps: number;
  readonly texts: readonly string[];
  /** In the order of their starts. Times are in nanoseconds. */
  readonly slices: readonly PackedSlice[];
  /** The slice to show first. */
  readonly opening: number | null;
}

/** A distribution's buckets: the least value of each, and its weight. */
export type Buckets = readonly (readonly [least: number, weight: number])[];

export interface Series {
  readonly leaf: string;
  /** Which of the page's colours it has. A leaf that is in both plots has the same in each. */
  readonly hue: number;
  readonly buckets: Buckets;
}

export interface PageData {
  readonly latency: readonly Series[];
  readonly retries: readonly Series[];
  readonly timeline: TimelineData | null;
}
