// What a page's script is given. This folder runs in the browser, so it imports nothing that needs Node.

export const enum SliceKind {
  CALL = 0,
  /** The stretch between a TDH.VP.ENTER and its TD exit. */
  GUEST = 1,
  BUSY = 2,
  /** Any other call that did not succeed. */
  REFUSED = 3,
}

export const NONE = -1;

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
  /** Who held which lock, in words. */
  blame: number,
  /** The holder's slice, or NONE. */
  holder: number,
];

export interface TimelineData {
  readonly lps: number;
  readonly texts: readonly string[];
  /** In the order of their starts. Times are in nanoseconds. */
  readonly slices: readonly PackedSlice[];
}

/** A distribution's buckets, in order: the least value of each, and its weight. */
export type Buckets = readonly (readonly [least: number, weight: number])[];

export interface PlotData {
  readonly latency: readonly { readonly leaf: string; readonly buckets: Buckets }[];
  readonly retries: readonly { readonly leaf: string; readonly buckets: Buckets }[];
}

export interface PageData {
  readonly plots: PlotData;
  readonly timeline: TimelineData | null;
}
