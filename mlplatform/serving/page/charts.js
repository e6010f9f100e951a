// The three charts: the stretch in view, and the whole recording's heart rate and labels. uPlot is a global.

import { below } from "./recording.js";
import { byId, count, element } from "./text.js";

const [INK, QUIET, GRID] = ["#17212b", "#55616d", "#e8edf1"];
const FONT = "system-ui, sans-serif";
const [AXIS_WIDTH, MARGIN, LANE_HEIGHT, LABEL_BAND, BADGE] = [84, 36, 19, 26, 20];
const SHORTEST_VIEW_S = 0.5;
const TIME_STEPS = [0.05, 0.1, 0.2, 0.5, 1, 2, 5, 10, 30, 60, 120, 300, 600, 1800, 3600, 7200, 21600, 43200, 86400];

const axis = (more) => ({ stroke: QUIET, font: `12px ${FONT}`, grid: { stroke: GRID, width: 1 }, ticks: { show: false }, ...more });
const timeAxis = (recording, more) =>
  axis({
    size: 26,
    space: 80,
    incrs: TIME_STEPS,
    values: (plot, ticks, _, __, step) =>
      ticks.map((tick) => recording.clock(tick, step < 0.1 ? 2 : step < 1 ? 1 : 0)),
    ...more,
  });

function padded(plot, low, high) {
  if (low === null) return [-1, 1];
  const margin = (high - low) * 0.06 || 1;
  return [low - margin, high + margin];
}

/** Calls `paint` with the canvas's pen in CSS pixels, and functions from seconds and values to those. */
function painter(paint) {
  return (plot) => {
    const [pen, ratio] = [plot.ctx, uPlot.pxRatio];
    const [width, height] = [plot.bbox.width / ratio, plot.bbox.height / ratio];
    pen.save();
    pen.translate(plot.bbox.left, plot.bbox.top);
    pen.scale(ratio, ratio);
    pen.beginPath();
    pen.rect(0, -LABEL_BAND, width, height + LABEL_BAND);
    pen.clip();
    const x = (seconds) => Math.min(Math.max(plot.valToPos(seconds, "x"), -50), width + 50);
    paint({ pen, width, height, x, y: (value) => plot.valToPos(value, "y") });
    pen.restore();
  };
}

function hatching() {
  const tile = Object.assign(element("canvas"), { width: 8, height: 8 });
  const pen = tile.getContext("2d");
  pen.fillStyle = "#55616d1a";
  pen.fillRect(0, 0, 8, 8);
  pen.strokeStyle = "#55616d80";
  pen.stroke(new Path2D("M0 8L8 0"));
  return pen.createPattern(tile, "repeat");
}

export class Charts {
  /** The event that was last jumped to. */
  marked = null;
  #hatching = hatching();
  #frame = 0;

  constructor(recording) {
    this.recording = recording;
    [this.from, this.to] = [0, recording.length];
    this.starts = recording.events.map((event) => event.start);
    this.detail = this.#detail();
    this.overviews = [...(recording.beatTimes.length > 1 ? [this.#pulse()] : []), this.#lanes()];
    this.windows = this.overviews.map((plot) =>
      plot.over.appendChild(Object.assign(element("div"), { className: "window" })),
    );
    this.#listen();
    this.resizing = new ResizeObserver(() => {
      for (const plot of this.#plots) plot.setSize({ width: byId("charts").clientWidth, height: plot.height });
      this.show(this.from, this.span);
    });
    this.resizing.observe(byId("charts"));
  }

  get #plots() {
    return [this.detail, ...this.overviews];
  }

  get span() {
    return this.to - this.from;
  }

  destroy() {
    cancelAnimationFrame(this.#frame);
    this.resizing.disconnect();
    for (const plot of this.#plots) plot.destroy();
  }

  /** Move the view, within the recording. However often it is called, a frame is drawn once. */
  show(from, span = this.span) {
    const { length } = this.recording;
    span = Math.min(Math.max(span, SHORTEST_VIEW_S), length);
    this.from = Math.min(Math.max(from, 0), length - span);
    this.to = this.from + span;
    cancelAnimationFrame(this.#frame);
    this.#frame = requestAnimationFrame(() => this.#draw());
  }

  zoom(factor, about = this.from + this.span / 2) {
    const span = Math.max(this.span * factor, SHORTEST_VIEW_S);
    this.show(about - ((about - this.from) * span) / this.span, span);
  }

  #draw() {
    const { recording, from, to } = this;
    const shown = recording.trace.length ? recording.signal(from, to, this.detail.width) : recording.pulse(from, to, 1);
    this.detail.batch(() => {
      this.detail.setData(shown);
      this.detail.setScale("x", { min: from, max: to });
    });
    for (const { style } of this.windows) {
      style.left = `min(${(100 * from) / recording.length}%, 100% - 4px)`;
      style.width = `${(100 * this.span) / recording.length}%`;
    }
    const edges = `from ${recording.clock(from, 1)} to ${recording.clock(to, 1)}`;
    byId("detail").ariaLabel = `${recording.channel ?? "Heart rate"} ${edges}`;
  }

  #plot(id, data, { range, yRange = padded, draw, ...options }) {
    const shared = {
      width: byId("charts").clientWidth,
      legend: { show: false },
      cursor: { show: false },
      scales: { x: { time: false, range }, y: { range: yRange } },
      series: [{}, { stroke: INK, width: 1, pxAlign: 0, points: { show: false } }],
      hooks: { draw: [painter((canvas) => this.#hatch(canvas)), ...(draw ? [painter(draw)] : [])] },
    };
    return new uPlot({ ...shared, ...options }, data, byId(id));
  }

  #valueAxis(label, more) {
    return axis({ label, labelFont: `12px ${FONT}`, labelSize: 22, size: AXIS_WIDTH - 22, ...more });
  }

  #detail() {
    const { channel, unit } = this.recording;
    return this.#plot("detail", [[], []], {
      height: this.recording.ofBeats ? 290 : 230,
      padding: [LABEL_BAND, MARGIN, 0, 0],
      range: () => [this.from, this.to],
      axes: [timeAxis(this.recording), this.#valueAxis(channel === null ? "Beats a minute" : `${channel} (${unit})`)],
      draw: (canvas) => (this.recording.ofBeats ? this.#beatLabels(canvas) : this.#runLabels(canvas)),
    });
  }

  #pulse() {
    const { length, beatTimes } = this.recording;
    return this.#plot("pulse", this.recording.pulse(0, length, beatTimes.length > 200 ? 8 : 1), {
      height: 76,
      padding: [6, MARGIN, 6, 0],
      range: () => [0, length],
      axes: [timeAxis(this.recording, { size: 0, values: () => [] }), this.#valueAxis("Beats/min", { space: 18 })],
    });
  }

  /** A lane for each label. For epochs, with the steps between lanes, it is the hypnogram. */
  #lanes() {
    const { names, label, ofBeats, length, unscorable } = this.recording;
    const all = names.map((_, at) => at).filter((at) => at !== unscorable || label.includes(at));
    // A hypnogram has deep sleep at the bottom.
    const lanes = ofBeats ? all : all.reverse();
    const short = (name) => (name.length > 11 ? `${name.slice(0, 10)}…` : name);
    const laneAxis = axis({
      size: AXIS_WIDTH,
      splits: () => lanes.map((_, at) => -at),
      values: () => lanes.map((at) => short(names[at])),
    });
    return this.#plot("lanes", [[0, length], [null, null]], {
      height: 26 + lanes.length * (ofBeats || lanes.length > 4 ? LANE_HEIGHT : 42),
      padding: [0, MARGIN, 0, 0],
      range: () => [0, length],
      yRange: () => [0.5 - lanes.length, 0.5],
      axes: [timeAxis(this.recording), laneAxis],
      draw: ({ pen, x, y }) => {
        const painted = [];
        let before = null;
        for (const { label, start, stop } of this.recording.events) {
          const [left, level] = [Math.floor(x(start)), y(-lanes.indexOf(label))];
          if (ofBeats && painted[label] === left) continue;
          painted[label] = left;
          if (!ofBeats && before !== null) {
            pen.fillStyle = "#55616d66";
            pen.fillRect(left, before, 1, level - before);
          }
          pen.fillStyle = this.#laneColour(label);
          pen.fillRect(left, level - 5, Math.max(x(stop) - left, 1.5), 10);
          before = level;
        }
      },
    });
  }

  #laneColour(label) {
    const colour = this.recording.colour(label);
    return colour === QUIET ? "#8894a0" : colour;
  }

  #hatch({ pen, x, height }) {
    pen.fillStyle = this.#hatching;
    for (const [start, stop] of this.recording.unusable) pen.fillRect(x(start), 0, Math.max(x(stop) - x(start), 1), height);
  }

  #visible() {
    return this.recording.events.slice(Math.max(below(this.starts, this.from) - 1, 0), below(this.starts, this.to));
  }

  /** A letter over each beat; with less room, over the abnormal ones; with none, how many those are. */
  #beatLabels(canvas) {
    const { pen, width } = canvas;
    const { recording } = this;
    const beats = this.#visible();
    const abnormal = beats.filter((beat) => beat.start >= this.from && recording.isAbnormal(beat));
    Object.assign(pen, { textAlign: "center", textBaseline: "middle" });
    if (beats.length * BADGE * 0.7 < width) beats.forEach((beat) => this.#beatLabel(canvas, beat));
    else if (abnormal.length * BADGE * 2 < width) abnormal.forEach((beat) => this.#beatLabel(canvas, beat));
    else {
      Object.assign(pen, { fillStyle: QUIET, font: `13px ${FONT}` });
      pen.fillText(`${count(abnormal.length)} abnormal beats in view. Zoom in for their labels.`, width / 2, -12, width);
    }
  }

  #beatLabel({ pen, x, height }, beat) {
    const { recording } = this;
    const [at, abnormal] = [x(beat.start), recording.isAbnormal(beat)];
    pen.fillStyle = recording.colour(beat.label);
    pen.font = `${abnormal ? 700 : 400} 13px ${FONT}`;
    if (abnormal) {
      pen.beginPath();
      pen.roundRect(at - BADGE / 2, -23, BADGE, BADGE, 5);
      pen.fill();
      const [left, right] = [x(beat.start - 0.14), x(beat.start + 0.2)];
      pen.globalAlpha = 0.11;
      pen.fillRect(left, 0, right - left, height);
      Object.assign(pen, { globalAlpha: 1, fillStyle: "#fff" });
    }
    pen.fillText(beat.label === recording.unscorable ? "?" : recording.names[beat.label], at, -12);
    if (beat === this.marked) {
      Object.assign(pen, { strokeStyle: INK, lineWidth: 1.5 });
      pen.beginPath();
      pen.roundRect(at - BADGE / 2 - 2, -25, BADGE + 4, BADGE + 4, 7);
      pen.stroke();
    }
  }

  /** A named band over each run of epochs or windows. */
  #runLabels({ pen, x, width }) {
    Object.assign(pen, { textAlign: "left", textBaseline: "middle", font: `600 13px ${FONT}` });
    for (const run of this.#visible()) {
      const [left, right] = [Math.max(x(run.start), 0), Math.min(x(run.stop), width)];
      const name = this.recording.names[run.label];
      pen.fillStyle = this.recording.colour(run.label);
      pen.fillRect(left, -23, Math.max(right - left - 1, 0.5), 20);
      pen.fillStyle = "#fff";
      if (right - left > 12 + pen.measureText(name).width) pen.fillText(name, left + 6, -12);
    }
  }

  #listen() {
    for (const plot of this.#plots) {
      const { over } = plot;
      const secondsAt = (event) => plot.posToVal(event.clientX - over.getBoundingClientRect().left, "x");
      let grip = null;
      const drag = (event) => {
        if (plot !== this.detail) this.show(secondsAt(event) - this.span / 2);
        else this.show(grip.from - ((event.clientX - grip.x) * this.span) / over.clientWidth);
      };
      over.onpointerdown = (event) => {
        grip = { x: event.clientX, from: this.from };
        over.setPointerCapture(event.pointerId);
        drag(event);
      };
      over.onpointermove = (event) => over.hasPointerCapture(event.pointerId) && drag(event);
      // The plain wheel is left to scroll the page. A pinch on a touchpad arrives as Ctrl and the wheel.
      const wheel = (event) => {
        if (event.ctrlKey || event.metaKey) {
          const factor = 2 ** Math.min(Math.max(event.deltaY / 100, -0.5), 0.5);
          this.zoom(factor, plot === this.detail ? secondsAt(event) : undefined);
        } else if (Math.abs(event.deltaX) > Math.abs(event.deltaY)) {
          this.show(this.from + (event.deltaX * this.span) / over.clientWidth);
        } else return;
        event.preventDefault();
      };
      over.addEventListener("wheel", wheel, { passive: false });
    }
  }
}
