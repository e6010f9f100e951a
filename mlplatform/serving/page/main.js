// Choosing a model and a recording, and moving about in the result.

import { Charts } from "./charts.js";
import { ask, complain } from "./client.js";
import { Recording, below } from "./recording.js";
import { byId, count, duration, element, markdown } from "./text.js";

let [models, files, targets] = [[], [], []];
let [charts, pending] = [null, null];
// Whether the options in the form were meant for the recording before this one.
let optionsSpent = false;

const model = () => models[byId("model").selectedIndex];
/** The seconds of ECG that can be read at this width. */
const strip = () => Math.min(Math.max(Math.round(byId("charts").clientWidth / 100), 3), 10);

async function label() {
  byId("card").replaceChildren(...markdown(model().card));
  if (!files.length) return;
  pending?.abort();
  const { signal } = (pending = new AbortController());
  const body = new FormData(byId("choice"));
  for (const file of files) body.append("file", file);
  // The last result goes at once, so that it cannot be taken for this file's.
  charts?.destroy();
  charts = null;
  byId("result").hidden = true;
  complain("");
  byId("chosen").textContent = files.map((file) => file.name).join(", ");
  byId("hint").textContent = "Choose or drop another";
  byId("drop").classList.remove("empty");
  byId("status").replaceChildren(element("progress"), " Labelling…");
  optionsSpent = true;
  try {
    const parts = await (await ask(`page/review/${model().name}`, { method: "POST", body, signal })).formData();
    const [result, trace] = [await parts.get("result").text(), await parts.get("trace").arrayBuffer()];
    if (signal.aborted) return;
    present(new Recording(JSON.parse(result), new Float32Array(trace), model()), parts.get("labels"));
  } catch (error) {
    if (signal.aborted) return;
    complain(error.message);
    if (error.message.includes("is the field")) showOptions(true);
  }
  byId("status").textContent = "";
}

function present(recording, labels) {
  const { summary, channel, fs } = recording;
  byId("record").textContent = summary.record;
  byId("about").textContent = [duration(recording.length), channel ?? "beat times only"]
    .concat(channel === null ? [] : `${Number(fs.toFixed(2))} Hz`)
    .join(" · ");
  byId("figures").replaceChildren(
    ...figures(recording).map(([name, value]) => element("div", element("dt", name), element("dd", value))),
  );
  byId("notes").replaceChildren(...recording.notes.map((note) => element("li", note)));
  byId("overview").textContent = recording.row === "epoch" ? "Whole recording, with its hypnogram" : "Whole recording";
  byId("lanes").ariaLabel = `Labels over the whole recording. ${recording.words}`;
  const link = byId("download");
  URL.revokeObjectURL(link.href);
  link.href = URL.createObjectURL(new Blob([labels], { type: "text/csv" }));
  link.download = `${summary.record}-labels.csv`;
  targets = jumpTargets(recording);
  byId("target").replaceChildren(...targets.map(({ name, events }) => new Option(`${name}: ${count(events.length)}`)));
  byId("found").textContent = "";
  byId("result").hidden = false;
  charts = new Charts(recording);
  charts.show(0, recording.trace.length ? (recording.ofBeats ? strip() : 30) : 600);
  byId("charts").focus({ preventScroll: true });
}

function figures(recording) {
  const { counts, minutes, ectopic_burden: burden, unusable_s: unusable } = recording.summary;
  const amount = (name) => (minutes ? duration(60 * minutes[name]) : count(counts[name]));
  const { meanPulse, unscorable } = recording;
  return [
    ...recording.names.slice(0, -1).map((name, label) => [recording.title(label), amount(name)]),
    ...(burden == null ? [] : [["Ectopic burden", `${(100 * burden).toFixed(1)}%`]]),
    ...(meanPulse === null ? [] : [["Mean heart rate", `${Math.round(meanPulse)} /min`]]),
    ["Unscorable", minutes ? amount(recording.names[unscorable]) : duration(unusable)],
  ];
}

function jumpTargets(recording) {
  const { events, unscorable, ofBeats } = recording;
  const each = recording.names.map((_, label) => ({
    name: label === unscorable ? `Unscorable ${recording.row}s` : recording.title(label),
    events: events.filter((event) => event.label === label),
  }));
  const spans = { name: "Unusable signal", events: recording.unusable.map(([start, stop]) => ({ start, stop })) };
  if (!ofBeats) return [...each, spans];
  const abnormal = events.filter((event) => recording.isAbnormal(event));
  return [{ name: "Abnormal beats", events: abnormal }, ...each.slice(1), spans];
}

/** To the next event of the chosen kind: from the last one if that is in view, and otherwise from the view. */
function jump(direction) {
  const { events } = targets[byId("target").selectedIndex];
  const { marked, from, to, recording } = charts;
  const starts = events.map((event) => event.start);
  const inView = marked && marked.start >= from && marked.start <= to;
  const [after, before] = inView ? [marked.start + 1e-6, marked.start] : [from, to];
  const at = direction > 0 ? below(starts, after) : below(starts, before) - 1;
  const event = events[at];
  if (!event) {
    byId("found").textContent = events.length ? `None ${direction > 0 ? "later" : "earlier"}.` : "There are none.";
    return;
  }
  const span = recording.ofBeats && charts.span > 6 * strip() ? strip() : charts.span;
  charts.marked = event;
  charts.show(event.start - span / 2, span);
  byId("found").textContent = `${count(at + 1)} of ${count(events.length)}: ${describe(event, recording)}`;
}

function describe({ label, row, start, stop }, recording) {
  const name = label === undefined ? "unusable" : recording.title(label);
  if (stop > start) return `${name} from ${recording.clock(start)}, for ${duration(stop - start)}`;
  const chance = recording.probabilities[label]?.[row];
  const sure = chance === undefined ? "" : `, probability ${chance > 0.99 ? "over 0.99" : chance.toFixed(2)}`;
  return `${name} at ${recording.clock(start, 1)}${sure}`;
}

const ACTIONS = {
  n: () => jump(1),
  p: () => jump(-1),
  arrowright: () => charts.show(charts.from + charts.span / 4),
  arrowleft: () => charts.show(charts.from - charts.span / 4),
  "+": () => charts.zoom(0.5),
  "=": () => charts.zoom(0.5),
  "-": () => charts.zoom(2),
  0: () => charts.show(0, Infinity),
  home: () => charts.show(0),
  end: () => charts.show(Infinity),
};

function showOptions(shown) {
  byId("options").hidden = !shown;
  byId("show-options").ariaExpanded = shown;
}

const isPart = ({ name }) => /\.(hea|dat|mat|info|atr|ecg|qrs)$/i.test(name);

function choose(chosen) {
  if (!chosen.length || !models.length) return;
  const given = [...chosen];
  const stem = ({ name }) => name.replace(/\.[^.]*$/, "");
  // A record whose files come one at a time is put together.
  const completes = (file) => given.every((one) => isPart(one) && stem(one) === stem(file) && one.name !== file.name);
  const kept = charts ? [] : files.filter((file) => isPart(file) && completes(file));
  if (optionsSpent && !kept.length) for (const field of byId("options").querySelectorAll("[name]")) field.value = "";
  files = [...kept, ...given];
  byId("files").value = "";
  label();
}

for (const [id, key] of Object.entries({ next: "n", previous: "p", closer: "+", further: "-", whole: "0" })) {
  byId(id).onclick = ACTIONS[key];
}
byId("result").onkeydown = (event) => {
  const action = ACTIONS[event.key.toLowerCase()];
  if (!action || event.ctrlKey || event.metaKey || event.altKey || event.target.matches("select")) return;
  event.preventDefault();
  action();
};
byId("target").onchange = () => {
  charts.marked = null;
  charts.show(charts.from);
  byId("found").textContent = "";
};
byId("options").oninput = () => (optionsSpent = false);
byId("model").onchange = label;
byId("files").onchange = (event) => choose(event.target.files);
byId("show-options").onclick = () => showOptions(byId("options").hidden);
byId("choice").onsubmit = (event) => {
  event.preventDefault();
  label();
};
for (const kind of ["dragover", "dragleave", "drop"]) {
  addEventListener(kind, (event) => {
    event.preventDefault();
    document.body.classList.toggle("dragging", kind === "dragover");
    if (kind === "drop") choose(event.dataTransfer.files);
  });
}

try {
  ({ models } = await (await ask("models")).json());
  byId("model").replaceChildren(...models.map(({ name }) => new Option(name)));
  byId("choice").hidden = byId("about-model").hidden = false;
  label();
} catch (error) {
  complain(error.message);
}
