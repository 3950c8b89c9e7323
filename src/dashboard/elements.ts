// Names come from strangers, so everything here sets text and nothing sets markup.
export type Child = Node | string;

export function element(tag: string, className: string, ...children: readonly Child[]): HTMLElement {
  const node = document.createElement(tag);
  node.className = className;
  node.append(...children);
  return node;
}

export function faint(text: string): HTMLElement {
  return element("span", "faint", text);
}

export function table(header: readonly string[], rows: ReadonlyArray<readonly Child[]>): HTMLElement {
  if (rows.length === 0) return faint("None");
  const row = (tag: string, cells: readonly Child[]) =>
    element("tr", "", ...cells.map((cell) => element(tag, "", cell)));
  return element("table", "rows", row("th", header), ...rows.map((cells) => row("td", cells)));
}

export function count(value: number): string {
  return value.toLocaleString("en", { maximumFractionDigits: 2 });
}

export function scaled(value: number, unit: string): string {
  const step = Math.max(0, Math.min(4, Math.floor(Math.log10(value) / 3)));
  return `${Number((value / 1000 ** step).toPrecision(3))} ${["", "k", "M", "G", "T"][step]}${unit}`;
}

/** Whatever a scheme reports: lists of records become tables, and records lists of their fields. */
export function anything(value: unknown): Child {
  if (typeof value === "number") return count(value);
  if (typeof value !== "object" || value === null) return String(value ?? "-");
  const items = Object.values(value);
  if (items.length === 0) return faint("None");
  if (!Array.isArray(value))
    return table(
      [],
      Object.entries(value).map(([key, item]) => [faint(key), anything(item)]),
    );
  if (items.some((item) => typeof item !== "object" || item === null))
    return items.map((item) => (typeof item === "number" ? count(item) : String(item))).join(", ");
  const keys = [...new Set(items.flatMap(Object.keys))];
  return table(
    keys,
    items.map((item) => keys.map((key) => anything(item[key]))),
  );
}
