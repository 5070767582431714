import { pipeline, Readable } from "node:stream";
import { createGunzip } from "node:zlib";
import { cannotRead, encodingOf, isGzip, LINE_END } from "./text-file.js";

/**
 * The lines of a stream in any form that `readTextFile` takes, each as soon as it is complete. One that is longer
 * than `limit` is cut off just past it, so that memory stays bounded and the caller can tell.
 */
export async function* streamLines(input: AsyncIterable<Buffer>, name: string, limit: number): AsyncGenerator<string> {
  let partial = "";
  let afterReturn = false;
  try {
    for await (const text of decode(unpack(input), name)) {
      if (text === "") continue;
      const pieces: string[] = (afterReturn && text.startsWith("\n") ? text.slice(1) : text).split(LINE_END);
      afterReturn = text.endsWith("\r");
      for (const [i, piece] of pieces.entries()) {
        partial += piece.slice(0, Math.max(0, limit + 1 - partial.length));
        if (i === pieces.length - 1) break;
        yield partial;
        partial = "";
      }
    }
  } catch (error) {
    throw cannotRead(name, error);
  }
  if (partial !== "") yield partial;
}

async function* unpack(input: AsyncIterable<Buffer>): AsyncGenerator<Buffer> {
  const chunks = withWholeMark(input);
  const first = await chunks.next();
  if (first.done) return;
  async function* all(): AsyncGenerator<Buffer> {
    yield first.value;
    yield* chunks;
  }
  // The pipeline's errors also come out of the stream that is read.
  yield* isGzip(first.value) ? pipeline(Readable.from(all()), createGunzip(), () => {}) : all();
}

async function* decode(input: AsyncIterable<Buffer>, name: string): AsyncGenerator<string> {
  let decoder: InstanceType<typeof TextDecoder> | null = null;
  for await (const chunk of withWholeMark(input)) {
    decoder ??= new TextDecoder(encodingOf(chunk, name));
    yield decoder.decode(chunk, { stream: true });
  }
  yield decoder?.decode() ?? "";
}

/** The same bytes, with at least two in the first chunk. Waiting for more could keep a short line from its answer. */
async function* withWholeMark(input: AsyncIterable<Buffer>): AsyncGenerator<Buffer> {
  let start: Buffer | null = Buffer.alloc(0);
  for await (const chunk of input) {
    const joined: Buffer = start === null ? chunk : Buffer.concat([start, chunk]);
    start = start !== null && joined.length < 2 ? joined : null;
    if (start === null) yield joined;
  }
  if (start?.length) yield start;
}
