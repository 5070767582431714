import { createHash } from "node:crypto";
import { type Content, inertJson, Markup, markup } from "./markup.js";
import { PAGE_STYLE } from "./page-style.js";

export interface Page {
  readonly title: string;
  readonly body: Markup;
  /** Our own CSS and JavaScript. Nothing of a user's may be in them: that goes in `data`. */
  readonly style?: string;
  readonly script?: string;
  /** The script finds it as the JSON in the element `#data`. */
  readonly data?: unknown;
}

/** One self-contained page. Its policy lets it load nothing and run only `script`. */
export function htmlPage({ title, body, style = "", script, data = null }: Page): string {
  const allowed = script === undefined ? "'none'" : `'sha256-${createHash("sha256").update(script).digest("base64")}'`;
  const scripts =
    script === undefined
      ? ""
      : `<script type="application/json" id="data">${inertJson(data)}</script>\n<script type="module">${script}</script>`;
  return markup`<!doctype html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src 'unsafe-inline'; script-src ${new Markup(allowed)}">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>${title}</title>
<style>${new Markup(PAGE_STYLE + style)}</style>
</head>
<body>
<main>
${body}
</main>
${new Markup(scripts)}
</body>
</html>
`.source;
}

/** The page's counterpart of the terminal's `table`. `alignment` has an `l` or `r` for each column. */
export function htmlTable(alignment: string, head: readonly string[], rows: readonly (readonly Content[])[]): Markup {
  const heads = head.map((name, i) => markup`<th scope="col" class="${alignment[i]}">${name}</th>`);
  const cells = (row: readonly Content[]): Markup[] =>
    row.map((cell, i) => markup`<td class="${alignment[i]}">${cell}</td>`);
  const body = rows.map((row) => markup`<tr>${cells(row)}</tr>\n`);
  return markup`<div class="card scroll"><table class="rows"><thead><tr>${heads}</tr></thead><tbody>${body}</tbody></table></div>`;
}
