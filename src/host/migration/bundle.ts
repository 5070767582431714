/** A TD's non-memory state, or a token, which has no pages. */
export interface StateBundle {
  readonly kind: "immutable" | "td" | "vcpu" | "token";
  readonly mbmd: Uint8Array;
  readonly pages: readonly Uint8Array[];
}

export interface MemoryBundle {
  readonly kind: "memory";
  readonly stream: number;
  readonly mbmd: Uint8Array;
  /** The GPA list as the export left it. */
  readonly entries: BigUint64Array;
  readonly macs: Uint8Array;
  /** For a TD with L2 VMs, the attributes of each page's aliases. */
  readonly attributes: Uint8Array | null;
  /** One for each entry, or null where no contents travel. */
  readonly pages: readonly (Uint8Array | null)[];
}

/** What travels from one host to the other. It is encrypted and authenticated, and belongs to no platform. */
export type Bundle = StateBundle | MemoryBundle;
