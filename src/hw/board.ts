/** The board's pages, counted from its first. Each LP has pages of its own, so LPs share no cache line. */
export const enum BoardPage {
  /** Of `BoardWord`s. */
  COMMON = 0,
  FIRST_LP = 1,
  /** The shared variables of scenarios fill the rest of the board. */
  HEAP = 4096,
}

export const enum BoardWord {
  ENTROPY_OFF = 1,
  REAL_TIME = 2,
  /** Two words: the virtual time, or what is added to the real one. */
  MICROSECONDS = 4,
  /** The S4 anti-replay nonce, which a power cycle does not clear. */
  S4_NONCE = 16,
  /** Words of the heap that are in use. */
  HEAP_USED = 32,
  /** LPs that wait for a shared word to change. */
  SLEEPERS = 64,
  /** Set for good once a page has been poisoned or the module reloaded. Every call reads it. */
  WATCH_MEMORY = 656,
}

export const enum LpPage {
  STATE = 0,
  TLB = 1,
  COUNT = 2,
}

/** Who keeps what in an LP's STATE page, in words. */
export const enum LpArea {
  XMM = 32,
  ENTROPY = 96,
  TLB = 104,
  MODULE = 112,
  /** Other LPs write here, so it has cache lines to itself. */
  INTERRUPTS = 160,
  HOST = 224,
  HELD_LOCKS = 320,
  /** Not at the page's start, whose cache set is the most crowded. */
  REGISTERS = 976,
  END = 1008,
}
