/** A string or a piece of punctuation. Numbers and literals lie between these. */
const TOKEN = /"[^"\\]*(?:\\.[^"\\]*)*"|[{}[\]:,]/g;

/** A member of an object, as it was written. */
interface Member {
  readonly key: string;
  /** From the comma or brace before it up to its value, without the former. */
  readonly lead: string;
  readonly value: string;
}

/** A key that one object in `text`, which is valid JSON, has twice. `JSON.parse` silently keeps the last. */
export function findRepeatedKey(text: string): string | undefined {
  const open: Set<string>[] = [];
  let previous = "";
  for (const [token] of text.matchAll(TOKEN)) {
    if (token === "{") open.push(new Set());
    else if (token === "}") open.pop();
    else if (token === ":") {
      const keys = open[open.length - 1];
      const key: string = JSON.parse(previous);
      if (keys.has(key)) return key;
      keys.add(key);
    }
    previous = token;
  }
  return undefined;
}

function membersOf(text: string): Member[] {
  const members: Member[] = [];
  let [depth, start, colon] = [0, 0, 0];
  for (const { 0: token, index } of text.matchAll(TOKEN)) {
    if (token === "{" || token === "[") depth++;
    if (depth === 1 && token === ":") colon = index;
    if (depth === 1 && (token === "," || token === "}")) {
      const value = text.slice(colon + 1, index).trimStart();
      members.push({ key: JSON.parse(text.slice(start, colon)), lead: text.slice(start, index - value.length), value });
    }
    if (depth === 1 && (token === "{" || token === ",")) start = index + 1;
    if (token === "}" || token === "]") depth--;
  }
  return members;
}

/**
 * Gives members of the JSON object in `text` new values, and removes those whose new value is undefined. New members
 * go last. Whatever does not change keeps its place, spacing and spelling.
 */
export function editMembers(text: string, changes: Readonly<Record<string, unknown>>): string {
  const members = membersOf(text);
  const kept = members.flatMap(({ key, lead, value }) => {
    if (!Object.hasOwn(changes, key)) return [lead + value];
    const wanted = JSON.stringify(changes[key]);
    if (wanted === undefined) return [];
    return [lead + (wanted === JSON.stringify(JSON.parse(value)) ? value : wanted)];
  });
  const added = Object.entries(changes)
    .filter(([key, value]) => value !== undefined && !members.some((member) => member.key === key))
    .map(([key, value]) => `${JSON.stringify(key)}:${JSON.stringify(value)}`);
  return text.slice(0, text.indexOf("{") + 1) + [...kept, ...added].join(",") + text.slice(text.lastIndexOf("}"));
}
