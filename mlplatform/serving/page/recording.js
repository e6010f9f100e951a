// A labelled recording, arranged so that any stretch of a day's signal is drawn in a few milliseconds.

import { clock } from "./text.js";

const BLOCK = 256;
const PULSE_POINTS = 1200;
const BEAT_WORDS = { N: "Normal", S: "Supraventricular", V: "Ventricular", F: "Fusion" };
// Told apart under colour blindness, and dark enough for text. A label is always written out as well.
const COLOURS = ["#55616d", "#0072b2", "#c24400", "#8e3c8e", "#00795a", "#8a6100"];

/** How many of the sorted `values` lie below `limit`. */
export function below(values, limit) {
  let [low, high] = [0, values.length];
  while (low < high) {
    const middle = (low + high) >> 1;
    if (values[middle] < limit) low = middle + 1;
    else high = middle;
  }
  return low;
}

/** The lowest of `lows` and highest of `highs` in a range. NaN never wins, so a gap gives infinities. */
function extremes(lows, highs, start, stop) {
  let low = Infinity;
  let high = -Infinity;
  for (let at = start; at < stop; at++) {
    if (lows[at] < low) low = lows[at];
    if (highs[at] > high) high = highs[at];
  }
  return [low, high];
}

export class Recording {
  constructor(result, trace, model) {
    Object.assign(this, result, { trace, row: model.row, ofBeats: model.row === "beat" });
    this.length = result.summary.duration_s;
    this.unusable = result.summary.unusable_spans_s;
    this.times = Float64Array.from(result.sample, (sample) => sample / result.fs);
    this.beatTimes = Float64Array.from(result.beats, (sample) => sample / result.fs);
    this.unscorable = result.names.length - 1;
    this.lows = new Float32Array(Math.ceil(trace.length / BLOCK));
    this.highs = new Float32Array(this.lows.length);
    for (let block = 0; block < this.lows.length; block++) {
      const stop = Math.min((block + 1) * BLOCK, trace.length);
      [this.lows[block], this.highs[block]] = extremes(trace, trace, block * BLOCK, stop);
    }
    this.events = this.#events();
  }

  /** In a night, 9:00 would pass for nine hours, so every time there has its hour. */
  clock(seconds, decimals = 0) {
    return clock(seconds, decimals, this.length >= 3600);
  }

  isAbnormal({ label }) {
    return label !== 0 && label !== this.unscorable;
  }

  title(label) {
    const name = this.names[label];
    return this.ofBeats && name in BEAT_WORDS ? `${BEAT_WORDS[name]} (${name})` : name;
  }

  colour(label) {
    if (label === this.unscorable) return COLOURS[0];
    if (this.names[label] === "other") return COLOURS[0];
    return this.ofBeats ? COLOURS[label] : COLOURS[1 + (label % (COLOURS.length - 1))];
  }

  /** Every beat, or every run of epochs or windows with one label. */
  #events() {
    const events = [];
    this.label.forEach((label, row) => {
      const [start, last] = [this.times[row], events.at(-1)];
      if (!this.ofBeats && last?.label === label) last.stop = this.end_s[row];
      else events.push({ label, row, start, stop: this.ofBeats ? start : this.end_s[row] });
    });
    return events;
  }

  /** Times and values of a stretch: every point, or the lowest and highest in each of `columns`. */
  signal(from, to, columns) {
    const { trace, trace_hz: hz } = this;
    const start = Math.max(Math.floor(from * hz), 0);
    const stop = Math.min(Math.ceil(to * hz) + 1, trace.length);
    const [times, values] = [[], []];
    const add = (at, value) => {
      times.push(at / hz);
      values.push(Number.isFinite(value) ? value : null);
    };
    if (stop - start <= 4 * columns) {
      for (let at = start; at < stop; at++) add(at, trace[at]);
      return [times, values];
    }
    const size = (stop - start) / columns > 2 * BLOCK ? BLOCK : 1;
    const [lows, highs] = size > 1 ? [this.lows, this.highs] : [trace, trace];
    const step = Math.ceil(((to - from) * hz) / size / columns);
    // Columns lie on a fixed grid, so that the outline does not flicker as it moves.
    for (let at = Math.floor(start / size / step) * step; at * size < stop; at += step) {
      for (const value of extremes(lows, highs, at, Math.min(at + step, lows.length))) add(at * size, value);
    }
    return [times, values];
  }

  /** Beats a minute over a stretch: means of at least `fewest` intervals, broken at unusable spans. */
  pulse(from, to, fewest) {
    const beats = this.beatTimes;
    const first = Math.max(below(beats, from) - 2, 0);
    const last = Math.min(below(beats, to), beats.length - 1);
    const step = Math.max(Math.ceil((last - first) / PULSE_POINTS), fewest);
    const [times, rates] = [[], []];
    let gap = 0;
    for (let at = first; at + step <= last; at += step) {
      const [start, stop] = [beats[at], beats[at + step]];
      while (gap < this.unusable.length && this.unusable[gap][1] <= start) gap++;
      times.push(step > 1 ? (start + stop) / 2 : stop);
      rates.push(this.unusable[gap]?.[0] < stop ? null : (60 * step) / (stop - start));
    }
    return [times, rates];
  }

  /** Beats a minute of the time that could be analysed. */
  get meanPulse() {
    const usable = this.length - this.summary.unusable_s;
    return this.beatTimes.length > 1 && usable > 0 ? (60 * this.beatTimes.length) / usable : null;
  }
}
