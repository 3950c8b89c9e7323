import uPlot from "uplot";

const HEIGHT = 170;

interface PlotSettings {
  readonly lines: Readonly<Record<string, string>>;
  readonly format: (value: number) => string;
  readonly max?: number;
}

/** A plot over seconds before now. Returns how to give it new data. */
export function createPlot(
  parent: HTMLElement,
  { lines, format, max }: PlotSettings,
): (data: uPlot.AlignedData) => void {
  const colour = (name: string) => () => getComputedStyle(parent).getPropertyValue(name);
  const axis = { stroke: colour("--faint"), grid: { stroke: colour("--line"), width: 1 }, ticks: { show: false } };
  const ago = (seconds: number): string => (seconds === 0 ? "now" : `${Math.round(seconds)} s`);
  const plot = new uPlot(
    {
      width: parent.clientWidth,
      height: HEIGHT,
      cursor: { drag: { x: false } },
      scales: {
        x: { time: false, range: (_, min) => [Math.min(-30, min ?? 0), 0] },
        y: { range: (_, __, top) => [0, max ?? Math.max(1000, 1.1 * (top ?? 0))] },
      },
      axes: [
        { ...axis, size: 28, values: (_, values) => values.map(ago) },
        { ...axis, size: 72, values: (_, values) => values.map(format) },
      ],
      series: [
        { label: "time", value: (_, value) => (value === null ? "-" : ago(value)) },
        ...Object.entries(lines).map(
          ([label, stroke]): uPlot.Series => ({
            label,
            stroke,
            width: 2,
            value: (_, value) => (value === null ? "-" : format(value)),
          }),
        ),
      ],
    },
    [[], ...Object.keys(lines).map(() => [])],
    parent,
  );
  new ResizeObserver(() => plot.setSize({ width: parent.clientWidth, height: HEIGHT })).observe(parent);
  return (data) => plot.setData(data);
}
