"use strict";
// Fills the page with the log that the address names, as in report.html#3. Names go in as text, never as markup.

const element = (id) => document.getElementById(id);
const stored = (id) => element(id) && JSON.parse(element(id).textContent);
const counted = (number) => number?.toLocaleString("en", { maximumFractionDigits: 2 }) ?? "";
const common = stored("common");
let player = null, drawn = Promise.resolve();

function make(tag, className, ...children) {
  const node = Object.assign(document.createElement(tag), { className });
  node.append(...children);
  return node;
}

function listLogs() {
  element("batch").hidden = common.logs.length < 2;
  common.logs.forEach((log, index) => {
    const link = Object.assign(make("a", "", log.name), { href: `#${index + 1}` });
    const result = log.error ? "failed" : log.warnings.length ? "warnings" : log.kept ? "kept" : "fine";
    const numbers = [log.rows, log.seconds, log.readings, log.rejected, log.flagged].map(counted);
    element("logs").append(make("tr", "", ...[link, result, ...numbers].map((cell) => make("td", "", cell))));
  });
}

function describe(log, page) {
  const messages = log.warnings.map((text) => ["warning", text]);
  if (log.error) messages.unshift(["error", `This log has no new estimate. ${log.error}`]);
  if (log.kept) {
    messages.push(["", "This estimate is from an earlier run. Track it without --resume for the tracker's warnings and the consistency check."]);
  }
  if (!messages.length) messages.push(["", "No warnings."]);
  if (log.rows && !page) messages.push(["", "The report has no room for this log's plots. Track it alone to see them."]);
  element("messages").replaceChildren(...messages.map(([kind, text]) => make("p", `message ${kind}`, text)));
  const facts = { rows: log.rows, seconds: log.seconds, readings: log.readings, "rejected readings": log.rejected, "mismatch rows": log.flagged };
  const tiles = Object.entries(facts).map(([name, value]) => make("div", "fact", make("b", "", counted(value)), name));
  element("facts").replaceChildren(...(log.rows ? tiles : []));
}

function limits(page) {
  return [
    "Readings are shown of the body, in the world, at the time that they show, and without symmetric flips.",
    "A turn is the sum of the body's rotations about that axis of the world since the first row.",
    page.origin !== "0" && `Times count from ${page.origin} s on the log's clock.`,
    page.period > 1 && `One row in ${page.period} is drawn, and bands and contacts cover the extremes of all. The estimate's file has every row.`,
    page.unplotted.length && `There is no room to plot ${page.unplotted.join(", ")}.`,
  ].filter(Boolean).join(" ");
}

function figures(page) {
  const judged = page.sensors.filter((sensor) => sensor.verdict), timeline = timelineFigure(page);
  const verdicts = judged.map(({ name, verdict, accepted, rejected }) =>
    `${name}: ${verdict} ${counted(rejected.count)} of ${counted(accepted.count + rejected.count)} readings were rejected.`);
  element("verdicts").replaceChildren(...(judged.length ? verdicts : ["Not known for this log."]).map((text) => make("li", "", text)));
  element("no-contact").hidden = page.lanes.length > 0;
  element("subjects").replaceChildren();
  const found = page.subjects.map((subject) => {
    const section = element("subject").content.firstElementChild.cloneNode(true);
    section.querySelector("h2").textContent = subject.name;
    element("subjects").append(section);
    return [section.querySelector(".chart"), subjectFigure(page, subject)];
  });
  if (timeline.data.length) found.push([element("timeline"), timeline]);
  if (judged.length) found.push([element("surprise"), surpriseFigure(page, judged)]);
  return found;
}

// Zooming one plot in time zooms all, and a click moves the replay.
function link(charts) {
  for (const chart of charts) {
    chart.on("plotly_click", (event) => player.seek(event.points[0].x));
    chart.on("plotly_relayout", () => {
      const range = chart.layout.xaxis.range;
      for (const other of charts) {
        if (String(other.layout.xaxis.range) !== String(range)) Plotly.update(other, {}, { "xaxis.range": [...range] });
      }
    });
  }
}

async function draw() {
  const asked = Number(location.hash.slice(1)) - 1, index = common.logs[asked] ? asked : 0;
  const log = common.logs[index], page = stored(`log-${index}`);
  player?.stop();
  document.querySelectorAll(".js-plotly-plot").forEach((chart) => Plotly.purge(chart));
  document.title = element("title").textContent = log.name;
  [...element("logs").children].forEach((row, k) => row.classList.toggle("chosen", k === index));
  describe(log, page);
  element("plots").hidden = !page;
  if (!page) return;
  element("limits").textContent = limits(page);
  link(await Promise.all(figures(page).map(([chart, figure]) => Plotly.newPlot(chart, figure.data, figure.layout, CONFIG))));
  player = await startReplay(common, page);
}

function redraw() {
  drawn = drawn.then(draw).catch((error) => {
    element("messages").append(make("p", "message error", `The plots could not be drawn: ${error}`));
  });
}

const settings = Object.entries(common.settings).map(([name, value]) => `${name} ${value}`);
element("settings").textContent = [`contactfilter ${common.version}`, ...settings].join(" · ");
listLogs();
addEventListener("hashchange", redraw);
redraw();
