import { availableParallelism } from "node:os";
import { setFlagsFromString } from "node:v8";

/**
 * Lets V8 inline more, which makes compiled leaves faster and compiling them slower. That pays only if the compiler has
 * a core to itself. The flags hold for the whole process, so the library never sets them.
 */
export function tuneEngineFor(threads: number): void {
  if (threads >= availableParallelism()) return;
  setFlagsFromString("--max-inlined-bytecode-size-cumulative=2500");
  setFlagsFromString("--max-inlined-bytecode-size-small=80");
}
