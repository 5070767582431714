/** The look of every page. Colours are variables, so that a canvas can read them too. */
export const PAGE_STYLE = `
:root {
  color-scheme: light dark;
  --paper: #fbfbfa; --card: #fff; --ink: #1b1f24; --faint: #59636e; --rule: #d9dde2; --stripe: #f1f3f5;
  --good: #17753a; --bad: #c62828; --warn: #8a5a00; --accent: #0b5fc4; --heat: 226 84 40;
  --call: #6f9fd8; --guest: #d9ead9; --refused: #d9a520; --holder: #7b2fd0;
  --series-0: #0b5fc4; --series-1: #d4561c; --series-2: #17753a;
  --series-3: #9436b8; --series-4: #0a8791; --series-5: #8a6d00;
}
@media (prefers-color-scheme: dark) {
  :root {
    --paper: #11151a; --card: #181d24; --ink: #e4e8ed; --faint: #9aa5b1; --rule: #323a45; --stripe: #1f2630;
    --good: #5fd087; --bad: #ff7368; --warn: #e8b84a; --accent: #6db1ff; --heat: 200 66 30;
    --call: #4a78b0; --guest: #213a2a; --refused: #b88a18; --holder: #c89bff;
    --series-0: #6db1ff; --series-1: #ff9559; --series-2: #5fd087;
    --series-3: #d694f2; --series-4: #4fd3de; --series-5: #e3cb55;
  }
}
* { box-sizing: border-box; }
body {
  margin: 0 auto; max-width: 1240px; padding: 20px 24px 48px; background: var(--paper); color: var(--ink);
  font: 14px/1.5 system-ui, sans-serif; overflow-wrap: anywhere;
}
h1 { font-size: 22px; margin: 0; }
h2 { font-size: 17px; margin: 20px 0 8px; }
h3 { font-size: 14px; margin: 0 0 6px; }
p { margin: 6px 0; }
a { color: var(--accent); }
code, pre, kbd { font: 12.5px/1.5 ui-monospace, "DejaVu Sans Mono", monospace; }
pre { margin: 6px 0; overflow-x: auto; }
kbd { border: 1px solid var(--rule); border-radius: 3px; padding: 0 4px; }
button { font: inherit; color: inherit; background: var(--card); border: 1px solid var(--rule); border-radius: 5px; padding: 3px 10px; cursor: pointer; }
button:hover:enabled { border-color: var(--accent); }
button:disabled { opacity: 0.5; cursor: default; }
summary { cursor: pointer; color: var(--accent); margin: 6px 0; }
:focus-visible { outline: 2px solid var(--accent); outline-offset: 2px; }
.good { color: var(--good); }
.bad { color: var(--bad); }
.warn { color: var(--warn); }
.faint { color: var(--faint); }
.card { background: var(--card); border: 1px solid var(--rule); border-radius: 8px; padding: 12px 14px; min-width: 0; }
.card + .card { margin-top: 10px; }
.scroll { overflow-x: auto; }
table { border-collapse: collapse; font-variant-numeric: tabular-nums; overflow-wrap: normal; }
table.rows { width: 100%; font-size: 13px; }
.rows th, .rows td { padding: 4px 8px; text-align: left; vertical-align: top; }
.rows th { color: var(--faint); font-weight: 600; border-bottom: 1px solid var(--rule); white-space: nowrap; }
.rows tbody tr:nth-child(even) { background: var(--stripe); }
.rows .r { text-align: right; white-space: nowrap; }
`;
