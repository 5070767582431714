import { fork } from "node:child_process";
import { once } from "node:events";

/** Runs a script in a new process, so that its memory is its own, and returns the message that it sends back. */
export async function inChild(script, input) {
  const child = fork(script, [JSON.stringify(input)]);
  let answer;
  child.on("message", (message) => {
    answer = message;
  });
  const [code, signal] = await once(child, "close");
  if (answer === undefined) throw new Error(`${JSON.stringify(input)} ended with ${signal ?? code}`);
  return answer;
}

export const mebibytes = (bytes) => Math.round(bytes / 2 ** 20);
