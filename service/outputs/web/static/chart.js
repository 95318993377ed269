// <time-chart>: a uPlot chart that follows its size, the colour scheme, and its `plot` property.
//
// A plot is { span, range, lines, areas, rules, marks, say, read, ticks }.
// - `lines` are { times, values, colour, width, dash, stepped }, the last on top. Their number and
//   their looks are fixed by the first plot.
// - `areas` are { times, lower, upper, colour }, and lie under the lines.
// - `rules` are [value, label] pairs, drawn across, and `marks` are [time, label] pairs.
// - `say(value, step)` spells a value on the axis, and `ticks` fixes where.
// - `read(time)` gives the { time, pairs } nearest the pointer, each pair a label and a value.
// A drag along it sends a "zoom" event, whose detail is the span.

import { uPlot } from "./libraries.js";
import { clock, day, moment } from "./words.js";

const DAY = 86400;
const TIME_STEPS = [
  ...[1, 2, 5, 15, 30, 60, 120, 300, 600, 900, 1800],
  ...[1, 2, 3, 6, 12].map((hours) => hours * 3600),
  ...[1, 2, 4, 7, 15, 30, 60, 90, 180, 365, 730, 3650].map((days) => days * DAY),
];
const LABEL_PX = 12;
const LEAST_DRAG_PX = 8;
const NONE = { show: false };
const darkness = matchMedia("(prefers-color-scheme: dark)");

function timeLabels(_, ticks, __, ___, step) {
  return ticks.map((tick) => {
    const time = clock(tick * 1000);
    if (step >= DAY || time === "00:00:00") return day(tick * 1000);
    return step < 60 ? time : time.slice(0, 5);
  });
}

/** Ticks that are 0.25 apart need a decimal more than those that are 0.2 apart. */
const finest = (step) => (step.toExponential().startsWith("2.5") ? step / 10 : step);

/** The runs of indices at which a column has values. */
function runsOf(values) {
  const runs = [];
  values.forEach((value, at) => {
    if (value == null) return;
    if (values[at - 1] == null) runs.push([]);
    runs.at(-1).push(at);
  });
  return runs;
}

class TimeChart extends HTMLElement {
  #plot;
  #chart;
  #dragFrom;
  #readout = document.createElement("span");
  #sizes = new ResizeObserver(() => this.#chart?.setSize(this.#size()));
  #repaint = () => this.#chart?.redraw(true, true);

  set plot(plot) {
    this.#plot = plot;
    this.#chart?.setData(this.#columns());
  }

  connectedCallback() {
    this.#chart = new uPlot(this.#options(), this.#columns(), this);
    this.#readout.className = "readout";
    this.append(this.#readout);
    this.#sizes.observe(this);
    darkness.addEventListener("change", this.#repaint);
    // uPlot's own drag knows only the mouse.
    for (const type of ["pointerdown", "pointermove", "pointerup", "pointercancel"]) {
      this.#chart.over.addEventListener(type, (event) => this.#drag(event));
    }
  }

  disconnectedCallback() {
    darkness.removeEventListener("change", this.#repaint);
    this.#sizes.disconnect();
    this.#chart.destroy();
    this.#chart = undefined;
  }

  #size() {
    return { width: this.clientWidth, height: this.clientHeight };
  }

  #colour(name) {
    return getComputedStyle(this).getPropertyValue(`--${name}`);
  }

  #font(scale = 1) {
    return `${LABEL_PX * scale}px ${getComputedStyle(this).fontFamily}`;
  }

  #columns() {
    const { lines, span } = this.#plot;
    // The span's ends keep the axes drawn when there is nothing else.
    return uPlot.join([...lines.map(({ times, values }) => [times, values]), [span]]);
  }

  #options() {
    const axis = {
      stroke: () => this.#colour("soft"),
      font: this.#font(),
      ticks: NONE,
      grid: { stroke: () => this.#colour("grid"), width: 1 },
    };
    const series = ({ colour, width, dash, stepped }) => ({
      stroke: () => this.#colour(colour),
      width,
      dash: dash?.map((length) => length * uPlot.pxRatio),
      pxAlign: 0,
      points: NONE,
      ...(stepped && { paths: uPlot.paths.stepped({ align: 1 }) }),
    });
    return {
      ...this.#size(),
      padding: [8, 20, 0, 0],
      legend: NONE,
      cursor: { y: false, drag: { x: false }, points: NONE, sync: { key: "time" } },
      scales: { x: { range: () => this.#plot.span }, y: { range: () => this.#plot.range } },
      series: [{}, ...this.#plot.lines.map(series)],
      axes: [
        { ...axis, size: 26, space: 68, incrs: TIME_STEPS, values: timeLabels, grid: NONE },
        {
          ...axis,
          space: 24,
          ...(this.#plot.ticks && { splits: () => this.#plot.ticks }),
          values: (_, ticks, __, ___, step) => ticks.map((tick) => this.#plot.say(tick, finest(step))),
          size: (_, labels) => Math.max(58, ...(labels ?? []).map((text) => 14 + 7 * text.length)),
        },
      ],
      hooks: {
        drawAxes: [(chart) => this.#drawAreas(chart)],
        draw: [(chart) => this.#drawOver(chart)],
        setCursor: [(chart) => this.#read(chart)],
      },
    };
  }

  #drag(event) {
    const { over } = this.#chart;
    const { left, width, height } = over.getBoundingClientRect();
    const at = Math.min(Math.max(event.clientX - left, 0), width);
    if (event.type === "pointerdown" && event.button === 0) {
      this.#dragFrom = at;
      over.setPointerCapture(event.pointerId);
    }
    if (this.#dragFrom === undefined) return;
    const ends = [Math.min(at, this.#dragFrom), Math.max(at, this.#dragFrom)];
    const moving = event.type === "pointermove";
    this.#chart.setSelect({ left: ends[0], width: moving ? ends[1] - ends[0] : 0, top: 0, height }, false);
    if (moving || event.type === "pointerdown") return;
    this.#dragFrom = undefined;
    if (event.type === "pointerup" && ends[1] - ends[0] >= LEAST_DRAG_PX) {
      const detail = ends.map((end) => this.#chart.posToVal(end, "x"));
      this.dispatchEvent(new CustomEvent("zoom", { detail, bubbles: true }));
    }
  }

  #clip(ctx, { left, top, width, height }) {
    ctx.save();
    ctx.beginPath();
    ctx.rect(left, top, width, height);
    ctx.clip();
  }

  #drawAreas({ ctx, bbox, valToPos }) {
    this.#clip(ctx, bbox);
    for (const { times, lower, upper, colour } of this.#plot.areas ?? []) {
      const to = (edge) => (at) => ctx.lineTo(valToPos(times[at], "x", true), valToPos(edge[at], "y", true));
      ctx.fillStyle = this.#colour(colour);
      for (const run of runsOf(lower)) {
        ctx.beginPath();
        run.forEach(to(upper));
        run.toReversed().forEach(to(lower));
        ctx.fill();
      }
    }
    ctx.restore();
  }

  #drawOver({ ctx, bbox, valToPos }) {
    const { lines, rules = [], marks = [], span, range } = this.#plot;
    const unit = uPlot.pxRatio;
    const dashes = (x, y, width, height) => {
      ctx.beginPath();
      ctx.moveTo(x, y);
      ctx.lineTo(x + width, y + height);
      ctx.stroke();
    };
    const write = (text, x, y) => {
      ctx.save();
      Object.assign(ctx, { strokeStyle: this.#colour("card"), lineWidth: 3 * unit, lineJoin: "round" });
      ctx.setLineDash([]);
      ctx.strokeText(text, x, y);
      ctx.restore();
      ctx.fillText(text, x, y);
    };
    this.#clip(ctx, bbox);
    // A value between two gaps makes no line.
    const { times, values, colour } = lines.at(-1);
    ctx.fillStyle = this.#colour(colour);
    for (const [at] of runsOf(values).filter((run) => run.length === 1)) {
      const [x, y] = [valToPos(times[at], "x", true), valToPos(values[at], "y", true)];
      ctx.fillRect(x - 1.5 * unit, y - 1.5 * unit, 3 * unit, 3 * unit);
    }
    ctx.restore();

    ctx.save();
    Object.assign(ctx, { lineWidth: unit, font: this.#font(unit), textBaseline: "bottom", textAlign: "left" });
    ctx.setLineDash([5 * unit, 4 * unit]);
    ctx.strokeStyle = ctx.fillStyle = this.#colour("alarm");
    for (const [value, label] of rules) {
      // One that is off the chart is named at the edge that it lies beyond.
      const [y, arrow] =
        value > range[1]
          ? [bbox.top + (LABEL_PX - 4) * unit, "↑ "]
          : value < range[0]
            ? [bbox.top + bbox.height, "↓ "]
            : [valToPos(value, "y", true), ""];
      if (!arrow) dashes(bbox.left, y, bbox.width, 0);
      write(arrow + label, bbox.left + 4 * unit, y - 2 * unit);
    }
    ctx.strokeStyle = ctx.fillStyle = this.#colour("ink");
    let taken = bbox.left;
    for (const [time, label] of marks.filter(([at]) => at >= span[0] && at <= span[1])) {
      const [x, room] = [valToPos(time, "x", true), ctx.measureText(label).width + 4 * unit];
      dashes(x, bbox.top, 0, bbox.height);
      // Left of its line if it fits there, and else right of it.
      const left = x - room >= taken ? x - room : Math.max(x, taken) + 4 * unit;
      if (left + room <= ctx.canvas.width) write(label, left, bbox.top + LABEL_PX * unit);
      taken = Math.max(x, left + room);
    }
    ctx.restore();
  }

  #read({ cursor, posToVal }) {
    const found = cursor.left >= 0 && this.#plot.read?.(posToVal(cursor.left, "x"));
    const pairs = found ? found.pairs.map((pair) => pair.join(" ")) : [];
    this.#readout.classList.toggle("right", cursor.left < this.clientWidth / 2);
    this.#readout.textContent = pairs.length ? [moment(found.time * 1000), ...pairs].join("\n") : "";
  }
}

customElements.define("time-chart", TimeChart);
