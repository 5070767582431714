export const enum Baton {
  FIRST = 0,
  SECOND = 1,
  QUIT = 2,
}

function pass(baton: Int32Array, to: Baton): void {
  Atomics.store(baton, 0, to);
  Atomics.notify(baton, 0);
}

/** The first thread's side of an even number of hand-overs. */
export function handOver(baton: Int32Array, times: number): void {
  for (let i = 0; i < times; i += 2) {
    pass(baton, Baton.SECOND);
    while (Atomics.load(baton, 0) === Baton.SECOND) Atomics.wait(baton, 0, Baton.SECOND);
  }
}

export function dismiss(baton: Int32Array): void {
  pass(baton, Baton.QUIT);
}

/** The second thread's side. */
export default function handBack(baton: Int32Array): void {
  for (let holder = Atomics.load(baton, 0); holder !== Baton.QUIT; holder = Atomics.load(baton, 0)) {
    if (holder === Baton.SECOND) pass(baton, Baton.FIRST);
    else Atomics.wait(baton, 0, Baton.FIRST);
  }
}
