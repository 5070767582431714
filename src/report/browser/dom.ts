export function byId<T extends HTMLElement>(id: string): T {
  return document.getElementById(id) as T;
}

/** The present value of one of the page's colour variables. */
export function colour(name: string): string {
  return getComputedStyle(document.documentElement).getPropertyValue(`--${name}`);
}

/** Calls `redraw` now, and whenever the element's width or the colour scheme changes. */
export function keepDrawn(element: HTMLElement, redraw: () => void): void {
  redraw();
  new ResizeObserver(redraw).observe(element);
  matchMedia("(prefers-color-scheme: dark)").addEventListener("change", redraw);
}

/** An element that holds text, which is never read as markup. */
export function textElement(tag: string, text: string, className = ""): HTMLElement {
  return Object.assign(document.createElement(tag), { textContent: text, className });
}
