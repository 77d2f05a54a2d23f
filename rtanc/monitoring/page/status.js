// Asks for the status every second, and shows it. All text goes in as text, never as HTML.

import { drawBands, drawHistory } from "./charts.js";

const POLL_MS = 1000, TIMEOUT_MS = 8000;
const STALE_SECONDS = 10; // the controller reports four times a second, except during a long fit
const LINGER_MS = 10000; // a warning that comes and goes would make the page jump
const QUIETEST_DB = -100, SILENT_DB = -150;
const SIGNALS = { reference: "Reference", error: "Error", control: "Speaker" };
const ALARMING_EVENTS = ["tripped", "moved", "refused", "gave-up"];

const byId = id => document.getElementById(id);
let span = 300, latest = null, answeredAt = null, warnedAt = -Infinity;

function element(tag, text = "", className = "") {
  return Object.assign(document.createElement(tag), { textContent: text, className });
}

// Leaving what has not changed keeps the reader's selection, and a screen reader quiet.
function setText(id, text) {
  if (byId(id).textContent !== text) byId(id).textContent = text;
}

function setChildren(id, children) {
  const text = children.map(child => child.textContent).join("");
  if (byId(id).textContent !== text) byId(id).replaceChildren(...children);
}

function fixed(value, decimals) {
  return value == null ? "–" : (Number(value.toFixed(decimals)) + 0).toFixed(decimals).replace("-", "−");
}

function clock(seconds) {
  const days = Math.floor(seconds / 86400);
  return (days ? `${days} d ` : "") + new Date(1000 * seconds).toISOString().slice(11, 19);
}

function showHeadline(status) {
  document.title = `${fixed(status.attenuation_db, 0)} dB, ${status.state} - rtanc`;
  byId("now").dataset.tone = status.state_tone;
  setText("device", status.device);
  setText("clock", clock(status.time));
  setText("state", status.state);
  setText("meaning", status.state_meaning + (status.frozen ? " Adaptation is frozen." : ""));
  for (const key of ["attenuation_db", "attenuation_dba", "in_band_attenuation_db"]) {
    setText(key, fixed(status[key], 1));
  }
}

function showLevels({ levels }) {
  setChildren("levels", levels.flatMap(({ signal, number, db }) => {
    const isOneOfSeveral = levels.filter(level => level.signal === signal).length > 1;
    const bar = element("div", "", "bar"), isHeard = db != null && db > SILENT_DB;
    bar.style.setProperty("--lit", `${isHeard ? Math.max(0, 100 - 100 * db / QUIETEST_DB) : 0}%`);
    return [
      element("span", SIGNALS[signal] + (isOneOfSeveral ? ` ${number}` : "")),
      bar,
      element("span", isHeard ? `${fixed(db, 0)} dBFS` : "silent"),
    ];
  }));
}

function showHealth(status) {
  const { health, shift_ms: shift } = status, percent = share => `${fixed(100 * (share ?? 0), 1)}%`;
  const count = (number, thing) => `${number} ${thing}${number === 1 ? "" : "s"}`;
  const rows = [
    ["Inputs", status.clipping ? "clipping" : "not clipping", status.clipping],
    ["Output", status.limiting ? "at its limit" : "within its limit", status.limiting],
    ["Guard", `${status.guard}, ${count(status.trips, "trip")}`, status.guard !== "armed"],
    ["Sound card", `load ${percent(health.callback_load)}, ${count(status.xruns, "xrun")}`],
    ["Round trip", shift == null ? "not checked" : `${fixed(shift, 2)} ms from the model's`],
  ];
  if (health.dropped_frames) {
    const cause = health.recording_error ?? "slow disk";
    rows.push(["Recording", `${count(health.dropped_frames, "frame")} dropped (${cause})`, true]);
  }
  setChildren("health", rows.flatMap(([name, text, isAlarm]) =>
    [element("dt", name), element("dd", text, isAlarm ? "alarm" : "")]));
}

function showMessages({ warnings, events }) {
  if (warnings.length) warnedAt = performance.now();
  byId("warnings-card").hidden = performance.now() - warnedAt > LINGER_MS;
  const lines = warnings.map(text => element("li", text)).reverse();
  setChildren("warnings", lines.length ? lines : [element("li", "None now.", "note")]);
  const items = events.map(({ time, kind, message }) => {
    const item = element("li"), className = ALARMING_EVENTS.includes(kind) ? "alarm" : "";
    item.append(element("time", clock(time)), element("span", message, className));
    return item;
  });
  setChildren("events", items.length ? items.reverse() : [element("li", "None yet.", "note")]);
}

function showCharts() {
  if (!latest) return;
  drawHistory(byId("history"), latest.history, latest.span);
  drawBands(byId("bands"), latest.status.bands, latest.status.louder_bands_hz);
}

function showStale(text) {
  byId("stale").hidden = !text;
  setText("stale", text);
  if (text) document.title = "No news - rtanc";
}

async function ask(path) {
  const answer = await fetch(path, { signal: AbortSignal.timeout(TIMEOUT_MS) });
  if (!answer.ok) throw new Error(answer.statusText);
  return answer.json();
}

async function refresh() {
  try {
    const asked = span, status = await ask("status.json");
    latest = { status, span: asked, history: await ask(`history.json?span=${asked}`) };
  } catch {
    const since = answeredAt ? ` since ${answeredAt.toLocaleTimeString()}` : "";
    return showStale(`No answer${since}. The run has ended, or the network is down.`);
  }
  answeredAt = new Date();
  for (const show of [showHeadline, showLevels, showHealth, showMessages]) show(latest.status);
  showCharts();
  const age = Math.round(latest.status.age_seconds);
  showStale(age > STALE_SECONDS ? `The controller has not reported for ${age} s.` : "");
}

for (const button of byId("spans").children) {
  button.addEventListener("click", () => {
    span = Number(button.value);
    for (const each of byId("spans").children) each.setAttribute("aria-pressed", each === button);
    refresh();
  });
}
addEventListener("resize", showCharts);

for (;;) {
  if (!document.hidden || !latest) await refresh();
  await new Promise(resolve => setTimeout(resolve, POLL_MS));
}
