import { setFlagsFromString } from "node:v8";
import { runInNewContext } from "node:vm";

const MACHINES_BETWEEN_COLLECTIONS = 12;

let machines = 0;
let collect: (() => void) | null = null;

/**
 * Collects this thread's garbage after every few machines. V8 counts nothing for a SharedArrayBuffer, so it sees no
 * reason to, and a machine's pages stay resident until every thread that saw it has.
 */
export function noteNewMachine(): void {
  if (++machines % MACHINES_BETWEEN_COLLECTIONS !== 0) return;
  if (collect === null) {
    setFlagsFromString("--expose-gc");
    collect = runInNewContext("gc") as () => void;
  }
  collect();
}
