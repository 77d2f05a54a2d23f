// The two charts. They are drawn in pixels, so that their text is the same size at any width.

const LEFT = 34, RIGHT = 6, TOP = 10, BOTTOM = 22;
const BAND_RANGE_DB = 90;
const LABELLED_BANDS = new Map([[31.5, "31.5"], [125, "125"], [500, "500 Hz"], [2000, "2k"], [8000, "8k"]]);
// Seconds that the chart may show, each with the step between its labels.
const TIME_AXES = [[60, 15], [120, 30], [300, 60], [900, 300], [3600, 900], [21600, 7200], [86400, 21600]];

function draw(chart, tag, attributes, text = "") {
  const node = document.createElementNS(chart.namespaceURI, tag);
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
  node.textContent = text;
  return chart.appendChild(node);
}

// Clears a chart and draws its grid. Returns functions from a share of the width, and from dB.
function startChart(chart, lowest, highest) {
  const { width, height } = chart.getBoundingClientRect();
  const step = [2, 5, 10, 20].find(size => (highest - lowest) / size <= 5) ?? 50;
  const low = step * Math.floor(lowest / step), high = step * Math.ceil(highest / step);
  const x = share => LEFT + share * (width - LEFT - RIGHT);
  const y = db => TOP + (high - Math.max(db, low)) / (high - low) * (height - TOP - BOTTOM);
  chart.replaceChildren();
  for (let db = low; db <= high; db += step) {
    draw(chart, "line", { x1: x(0), x2: x(1), y1: y(db), y2: y(db), class: db ? "" : "zero" });
    draw(chart, "text", { x: LEFT - 5, y: y(db) + 4, "text-anchor": "end" }, db);
  }
  const label = (share, text, anchor = "middle") =>
    draw(chart, "text", { x: x(share), y: height - 6, "text-anchor": anchor }, text);
  return { x, y, label, floor: y(low) };
}

function ago(seconds, step) {
  const [size, unit] = step >= 3600 ? [3600, "h"] : step >= 60 ? [60, "min"] : [1, "s"];
  return seconds ? `−${seconds / size} ${unit}` : "now";
}

export function drawHistory(chart, history, span) {
  const lines = { worst: history.worst_second_db, dba: history.attenuation_dba, db: history.attenuation_db };
  const values = Object.values(lines).flat(), now = history.time.at(-1) ?? 0;
  const { x, y, label } = startChart(chart, Math.min(0, Math.min(...values) + 0.5), Math.max(10, ...values));
  // A young run fills the chart, unless the reader has asked for a long span.
  const wanted = span > 300 ? span : Math.min(span, now);
  const [shown, step] = TIME_AXES.find(([seconds]) => seconds >= wanted);
  for (let back = 0; back <= shown; back += step) {
    label(1 - back / shown, ago(back, step), back ? "middle" : "end");
  }
  for (const [name, line] of Object.entries(lines)) {
    const points = history.time.flatMap((time, i) =>
      now - time > shown ? [] : [`${x(1 - (now - time) / shown)},${y(line[i])}`]);
    draw(chart, "polyline", { class: name, points: [...points, points.at(-1)].join(" ") });
  }
}

export function drawBands(chart, bands, louder) {
  const levels = bands.flatMap(band => [band.without_db, band.with_db]);
  const highest = bands.length ? Math.max(-100, ...levels) : 0;
  const lowest = Math.min(highest - 20, Math.max(highest - BAND_RANGE_DB, Math.min(...levels) - 5));
  const { x, y, label, floor } = startChart(chart, bands.length ? lowest : -80, highest);
  const slot = (x(1) - x(0)) / bands.length;
  bands.forEach((band, i) => {
    const middle = (i + 0.5) / bands.length;
    const words = `${band.centre_hz} Hz: ${band.without_db?.toFixed(0)} dBFS without control, ` +
      `${band.with_db?.toFixed(0)} with it`;
    const bar = (db, width, kind) => draw(draw(chart, "rect", {
      x: x(middle) - width / 2, y: y(db ?? lowest), width, height: floor - y(db ?? lowest), class: kind,
    }), "title", {}, words);
    bar(band.without_db, 0.88 * slot, "without");
    bar(band.with_db, 0.5 * slot, louder.includes(band.centre_hz) ? "louder" : "with");
    if (LABELLED_BANDS.has(band.centre_hz)) label(middle, LABELLED_BANDS.get(band.centre_hz));
  });
}
