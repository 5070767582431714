/** HTML or XML that is safe to put into a document. Make it with `markup`. */
export class Markup {
  constructor(readonly source: string) {}
}

export type Content = Markup | string | number | null | readonly Content[];

const ENTITIES: Readonly<Record<string, string>> = {
  "&": "&amp;",
  "<": "&lt;",
  ">": "&gt;",
  '"': "&quot;",
  "'": "&#39;",
};

/** XML cannot hold these at all, not even as references. */
const UNWRITABLE = /[^\P{Cc}\t\n]|\p{Cs}|[\ufffe\uffff]/gu;

function sourceOf(content: Content): string {
  if (content === null) return "";
  if (content instanceof Markup) return content.source;
  if (typeof content === "object") return content.map(sourceOf).join("");
  return String(content)
    .replace(/[&<>"']/g, (character) => ENTITIES[character])
    .replace(UNWRITABLE, (character) => `\\x${character.charCodeAt(0).toString(16).padStart(2, "0")}`);
}

/** A template whose values stay text, in elements and in quoted attributes alike, unless they are `Markup`. */
export function markup(literals: TemplateStringsArray, ...values: readonly Content[]): Markup {
  return new Markup(literals.reduce((source, literal, i) => source + sourceOf(values[i - 1]) + literal));
}

/** JSON with no `<` in it, so that it stays data even inside a page's script element. */
export function inertJson(value: unknown): string {
  return JSON.stringify(value).replaceAll("<", "\\u003c");
}
