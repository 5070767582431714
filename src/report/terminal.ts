import { stripVTControlCharacters, styleText } from "node:util";

const coloured = (): boolean => process.stdout.isTTY === true && !process.env.NO_COLOR;
const style =
  (format: "bold" | "dim" | "red" | "green" | "yellow") =>
  (text: string): string =>
    coloured() ? styleText(format, text, { validateStream: false }) : text;

export const bold = style("bold");
export const dim = style("dim");
export const red = style("red");
export const green = style("green");
export const yellow = style("yellow");

/** A user's text, with the characters that a terminal would obey made visible. Line ends stay. */
export function plain(text: string): string {
  return text.replace(/[^\P{Cc}\n]/gu, (character) => `\\x${character.charCodeAt(0).toString(16).padStart(2, "0")}`);
}

export function count(value: number): string {
  return Math.round(value).toLocaleString("en-US");
}

export function plural(value: number, noun: string): string {
  return `${count(value)} ${noun}${value === 1 ? "" : "s"}`;
}

/** Lines of aligned columns. `alignment` has an `l` or `r` for each. */
export function table(alignment: string, rows: readonly (readonly string[])[], indent = "  "): string[] {
  const widthOf = (cell: string): number => stripVTControlCharacters(cell).length;
  const widths = [...alignment].map((_, i) => rows.reduce((most, row) => Math.max(most, widthOf(row[i] ?? "")), 0));
  return rows.map((row) => {
    const cells = row.map((cell, i) => {
      const padding = " ".repeat(widths[i] - widthOf(cell));
      return alignment[i] === "r" ? padding + cell : cell + padding;
    });
    return (indent + cells.join("  ")).trimEnd();
  });
}

/** Folds a long table, so that its rows run down one column and on into the next. */
export function inColumns(rows: readonly (readonly string[])[], columns: number): string[][] {
  const height = Math.ceil(rows.length / columns);
  return Array.from({ length: height }, (_, line) => rows.filter((_row, i) => i % height === line).flat());
}
