"use strict";
// The plots over time, as Plotly figures.

const colour = (name) => getComputedStyle(document.documentElement).getPropertyValue(`--${name}`).trim();
// Plotly reads tags and entities in any text, so every name goes through this.
const plain = (text) => text.replace(/[&<>]/g, (c) => `&#${c.charCodeAt(0)};`);
const CONFIG = {
  responsive: true, displaylogo: false, showSendToCloud: false, doubleClick: "reset",
  modeBarButtonsToRemove: ["select2d", "lasso2d", "autoScale2d"],
};
const MEANINGS = { rx: "turn about x", ry: "turn about y", rz: "turn about z" };

function timeAxis(page, more) {
  const pad = 0.01 * (page.end - page.t[0]) || 0.5;
  return { range: [page.t[0] - pad, page.end + pad], zeroline: false, gridcolor: colour("line"), ticksuffix: " s", ...more };
}

function baseLayout(page, height, timeAxes) {
  const shapes = timeAxes.flatMap((xref) => page.mismatch.map(([x0, x1]) => ({
    type: "rect", xref, yref: "paper", x0, x1, y0: 0, y1: 1, layer: "below",
    fillcolor: colour("mismatch"), opacity: 0.7, line: { width: 0 },
  })));
  return {
    height, shapes, showlegend: false, hovermode: "closest", margin: { l: 48, r: 8, t: 22, b: 26 },
    font: { family: "system-ui, sans-serif", size: 11, color: colour("ink") },
  };
}

function dots(name, x, y, marker, more) {
  const hovertemplate = "%{x:.3f} s: %{y:.5g}<extra>%{fullData.name}</extra>";
  return { name: plain(name), x, y, mode: "markers", marker, hovertemplate, ...more };
}

// A wild reading would flatten the plot, so it is drawn at the edge. Its label has the true value.
function crosses(name, x, y, [low, high], more) {
  const held = y.map((value) => value === null ? null : Math.min(Math.max(value, low), high));
  return dots(`${name}, rejected`, x, held, { symbol: "x", size: 8, color: colour("rejected") }, {
    customdata: y, hovertemplate: "%{x:.3f} s: %{customdata:.5g}<extra>%{fullData.name}</extra>", ...more,
  });
}

// Leaves out the vast bands of a body that has not been seen yet.
function valueRange(series, readings) {
  const widths = series.high.map((high, k) => high - series.low[k]).sort((a, b) => a - b);
  const reach = 2 * widths[Math.floor(0.8 * widths.length)];
  let low = Infinity, high = -Infinity;
  series.mean.forEach((mean, k) => {
    low = Math.min(low, Math.max(series.low[k], mean - reach));
    high = Math.max(high, Math.min(series.high[k], mean + reach));
  });
  for (const value of readings) {
    if (value !== null) [low, high] = [Math.min(low, value), Math.max(high, value)];
  }
  return high > low ? [low, high] : [low - 1e-3, high + 1e-3];
}

function seriesTraces(page, series, axes) {
  const sensors = page.sensors.map((sensor) => [sensor, sensor.accepted.values[series.name], sensor.rejected.values[series.name]]);
  const range = valueRange(series, sensors.flatMap(([, accepted]) => accepted ?? []));
  const edge = { x: page.t, mode: "lines", line: { width: 0 }, hoverinfo: "skip", ...axes };
  const traces = [{ ...edge, y: series.low }, { ...edge, y: series.high, fill: "tonexty", fillcolor: colour("band") }];
  for (const [sensor, accepted, rejected] of sensors) {
    const marker = { size: sensor.accepted.t.length > 300 ? 2.5 : 5, color: colour("reading") };
    if (accepted) traces.push(dots(sensor.name, sensor.accepted.t, accepted, marker, axes));
    if (rejected) traces.push(crosses(sensor.name, sensor.rejected.t, rejected, range, axes));
  }
  const line = { mode: page.t.length > 1 ? "lines" : "markers", line: { width: 1.6, color: colour("estimate") } };
  traces.push(dots("estimate", page.t, series.mean, {}, { ...line, ...axes }));
  const pad = 0.06 * (range[1] - range[0]);
  return [traces, [range[0] - pad, range[1] + pad]];
}

function subjectFigure(page, subject) {
  const columns = Math.min(3, subject.series.length), rows = Math.ceil(subject.series.length / columns);
  const id = (k) => k ? String(k + 1) : "", height = 170 * rows + 30;
  const layout = baseLayout(page, height, Array.from({ length: columns }, (_, k) => `x${id(k)}`));
  layout.annotations = [];
  const data = subject.series.flatMap((series, k) => {
    const column = k % columns, row = Math.floor(k / columns), top = 1 - row / rows;
    const across = [(column + (column ? 0.06 : 0)) / columns, (column + (column < columns - 1 ? 0.94 : 1)) / columns];
    const [traces, range] = seriesTraces(page, series, { xaxis: `x${id(column)}`, yaxis: `y${id(k)}` });
    layout[`xaxis${id(column)}`] = timeAxis(page, { domain: across, anchor: "free", position: 0, matches: column ? "x" : undefined });
    const domain = [Math.max(top - 1 / rows + (row < rows - 1 ? 28 / height : 0), 0), top];
    layout[`yaxis${id(k)}`] = { domain, range, anchor: `x${id(column)}`, zeroline: false, gridcolor: colour("line") };
    const field = series.name.slice(subject.name.length + 1);
    layout.annotations.push({
      text: `<b>${MEANINGS[field] ?? field}</b>${series.unit && ` (${series.unit})`}`, showarrow: false, font: { size: 12 },
      xref: "paper", yref: "paper", x: across[0], y: top, xanchor: "left", yanchor: "bottom",
    });
    return traces;
  });
  return { data, layout };
}

// A lane for each two bodies that touched, and one for each switch.
function timelineFigure(page) {
  const switches = page.sensors.filter((sensor) => sensor.switch && sensor.accepted.t.length);
  const names = [...page.lanes.map((lane) => lane.name), ...switches.map((sensor) => `switch ${sensor.name}`)];
  const floor = (lane) => 1.25 * (names.length - 1 - lane), ends = [page.t[0], page.end];
  const area = (lane, what, x, values, fill) => [
    { x: ends, y: [floor(lane), floor(lane)], mode: "lines", line: { width: 1, color: colour("line") }, hoverinfo: "skip" },
    // A row's probability is about the time since the row before, unless it stands for the rows after it.
    { x, y: values.map((value) => floor(lane) + value), customdata: values, name: plain(`${names[lane]} ${what}`),
      mode: "lines", line: { width: 0, shape: page.period > 1 ? "hv" : "vh" }, fill: "tonexty", fillcolor: colour(fill),
      hovertemplate: "%{x:.3f} s: %{customdata}<extra>%{fullData.name}</extra>" },
  ];
  const data = [
    ...page.lanes.flatMap((lane, k) => ["touch", "slip"].flatMap((what) => area(k, what, page.t, lane[what], what))),
    ...switches.flatMap(({ accepted }, k) => area(page.lanes.length + k, "reads", accepted.t, accepted.values.touch, "reading")),
  ];
  const yaxis = {
    tickvals: names.map((_, k) => floor(k) + 0.5), ticktext: names.map(plain), range: [-0.1, floor(0) + 1.1],
    fixedrange: true, showgrid: false, zeroline: false, automargin: true,
  };
  const height = 60 + Math.max(34 * names.length, 60);
  return { data, layout: { ...baseLayout(page, height, ["x"]), xaxis: timeAxis(page), yaxis } };
}

function surpriseFigure(page, sensors) {
  const range = [0.01, 100], tints = [colour("reading"), colour("estimate"), colour("slip"), "#7b4fa3", "#5d6877"];
  const usual = [Math.min(...sensors.map((s) => s.usual[0])), Math.max(...sensors.map((s) => s.usual[1]))];
  const edge = { x: [page.t[0], page.end], mode: "lines", line: { width: 0 }, hoverinfo: "skip", showlegend: false };
  const data = [
    { ...edge, y: [usual[0], usual[0]] },
    { ...edge, y: [usual[1], usual[1]], fill: "tonexty", fillcolor: `${colour("band")}99` },
    ...sensors.flatMap(({ name, accepted, rejected }, k) => [
      { ...crosses(name, accepted.t, accepted.surprise, range), name: plain(name),
        marker: { size: accepted.t.length > 300 ? 3 : 5, color: tints[k % tints.length] } },
      crosses(name, rejected.t, rejected.surprise, range, { showlegend: false }),
    ]),
  ];
  const yaxis = { type: "log", range: [-2.15, 2.15], tickvals: [0.01, 0.1, 1, 10, 100], gridcolor: colour("line") };
  const legend = { showlegend: sensors.length > 1, legend: { orientation: "h", y: 1, yanchor: "bottom" } };
  return { data, layout: { ...baseLayout(page, 210, ["x"]), xaxis: timeAxis(page), yaxis, ...legend } };
}
