// A chart takes the width of its place, so one inside a folded section is drawn when that opens.
const config = {
  font: "system-ui, sans-serif",
  range: { category: palette },
  mark: { color: palette[0] },
  view: { stroke: null },
  axis: { gridColor: "#eceef2", labelFontSize: 11, titleFontSize: 11, titleFontWeight: "normal" },
  legend: { orient: "top", title: null, labelFontSize: 11 },
};
function draw() {
  for (const place of document.querySelectorAll(".chart:not([data-drawn])")) {
    if (place.closest("details:not([open])")) continue;
    place.dataset.drawn = "";
    vegaEmbed(place, JSON.parse(place.nextElementSibling.textContent), { config, actions: false, renderer: "svg" });
  }
}
document.addEventListener("toggle", draw, true);
draw();
