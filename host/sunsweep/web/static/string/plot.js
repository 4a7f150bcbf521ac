/** @import { ChartDataset, ChartOptions, Point } from "chart.js" */
import { el } from "../dom.js";
import { Component, h } from "../vendor/preact.module.js";
import { number } from "../words.js";

/** @typedef {ChartDataset<"scatter", Point[]>} Dataset */
/**
 * @typedef {object} Drawing
 * @property {string} description
 * @property {Dataset[]} datasets
 * @property {NonNullable<ChartOptions<"scatter">["scales"]>} scales titled like "Power (W)"
 * @property {(x: number) => string} title of the tooltip
 */

/** @type {typeof import("chart.js").Chart} */
const Chart = Reflect.get(globalThis, "Chart");

/** @param {string} name */
export const colour = (name) =>
  getComputedStyle(document.documentElement).getPropertyValue(`--${name}`).trim();

/**
 * A chart that is changed in place, so that its tooltip and its hidden lines stay.
 * @extends {Component<Drawing>}
 */
class Plot extends Component {
  /** @type {import("chart.js").Chart<"scatter", Point[]> | undefined} */
  chart;
  drawn = "";

  render() {
    return el(".chart", {}, el("canvas", { role: "img", "aria-label": this.props.description }));
  }

  componentDidMount() {
    Chart.defaults.font.family = getComputedStyle(document.body).fontFamily;
    const canvas = /** @type {HTMLCanvasElement} */ (this.base?.firstChild);
    this.chart = new Chart(canvas, { type: "scatter", data: { datasets: [] } });
    this.componentDidUpdate();
  }

  componentDidUpdate() {
    const { chart, props } = this;
    const wanted = JSON.stringify([props, colour("quiet")]);
    if (!chart || wanted === this.drawn) return;
    this.drawn = wanted;
    const old = chart.data.datasets;
    const pointedAt = (chart.tooltip?.getActiveElements() ?? []).map(({ datasetIndex, index }) => ({
      set: old[datasetIndex],
      x: old[datasetIndex]?.data[index]?.x,
    }));
    const nameOf = (/** @type {Dataset} */ set) => `${set.label} ${set.yAxisID}`;
    chart.data.datasets = props.datasets
      .filter((set) => set.data.length)
      .map((set) => Object.assign(old.find((each) => nameOf(each) === nameOf(set)) ?? {}, set));
    chart.options = optionsOf(props);
    chart.update();
    keepTooltip(chart, pointedAt);
  }

  componentWillUnmount() {
    this.chart?.destroy();
  }
}

/**
 * Keeps the tooltip on its points, which new scales can move from under a resting pointer.
 * @param {import("chart.js").Chart<"scatter", Point[]>} chart
 * @param {{set: Dataset, x: number | null | undefined}[]} pointedAt
 */
function keepTooltip(chart, pointedAt) {
  const points = pointedAt
    .map(({ set, x }) => ({
      datasetIndex: chart.data.datasets.indexOf(set),
      index: set?.data.findIndex((point) => point.x === x) ?? -1,
    }))
    .filter(({ datasetIndex, index }) => datasetIndex >= 0 && index >= 0);
  if (!points.length) return;
  chart.setActiveElements(points);
  chart.tooltip?.setActiveElements(points, { x: 0, y: 0 });
  chart.render();
}

/**
 * @param {Drawing} drawing
 * @returns {ChartOptions<"scatter">}
 */
function optionsOf({ scales, title }) {
  const unitOf = (axis = "y") => String(scales[axis]?.title?.text).match(/\((.+)\)$/)?.[1] ?? "";
  return {
    animation: false,
    maintainAspectRatio: false,
    color: colour("quiet"),
    interaction: { mode: "nearest", intersect: false },
    scales,
    plugins: {
      legend: {
        position: "bottom",
        labels: { boxWidth: 14, boxHeight: 3, filter: (item) => Boolean(item.text) },
      },
      tooltip: {
        filter: (item) => Boolean(item.dataset.label),
        callbacks: {
          title: (items) => (items.length ? title(items[0].parsed.x ?? 0) : ""),
          label: ({ dataset, parsed }) =>
            `${dataset.label}: ${number(parsed.y, 1)} ${unitOf(dataset.yAxisID)}`,
        },
      },
    },
  };
}

/**
 * @param {Drawing["description"]} description
 * @param {Drawing["datasets"]} datasets
 * @param {Drawing["scales"]} scales
 * @param {Drawing["title"]} title
 */
export const chart = (description, datasets, scales, title) =>
  h(Plot, { description, datasets, scales, title });
