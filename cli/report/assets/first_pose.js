"use strict";
// Fills the page of `check`. Names go in as text, never as markup.

const common = JSON.parse(document.getElementById("common").textContent);
document.title = document.getElementById("title").textContent = common.title;
document.getElementById("understood").textContent = common.text;
for (const text of common.warnings) {
  const message = Object.assign(document.createElement("p"), { className: "message warning", textContent: text });
  document.getElementById("messages").append(message);
}
const traces = bodyParts(common, common.replay).map((part) => ({ ...part.trace, ...part.at(0) }));
Plotly.newPlot("first-pose", traces, sceneLayout(common.replay.range), CONFIG);
