import { distance } from "fastest-levenshtein";

/** "; did you mean X?" for the known name nearest to a mistyped one, or nothing if none is near. */
export function suggestion(typed: string, known: Iterable<string>): string {
  const wanted = typed.slice(0, 200).toLowerCase();
  let best = "";
  let least = Math.max(2, Math.floor(wanted.length / 3)) + 1;
  for (const name of known) {
    const apart = distance(wanted, name.toLowerCase());
    if (apart < least) [best, least] = [name, apart];
  }
  return best === "" ? "" : `; did you mean ${best}?`;
}
