// A figure is parsed and drawn only as it nears the window, so that a long run opens at once.
const config = {
  responsive: true,
  displaylogo: false,
  modeBarButtons: [["toImage", "zoom2d", "pan2d", "autoScale2d", "resetScale2d"]],
};

function draw(figure) {
  const chart = figure.querySelector(".chart");
  const chosen = figure.querySelector("select")?.selectedIndex ?? 0;
  const { data, layout } = JSON.parse(figure.querySelectorAll("script")[chosen].textContent);
  if (layout.xaxis.type === "date" && chart.layout) layout.xaxis.range = chart.layout.xaxis.range;
  chart.style.height = `${layout.height}px`;
  delete layout.height; // with a height of its own, Plotly would not follow the window's width
  nearing.unobserve(figure);
  return Plotly.newPlot(chart, data, layout, config).then(() => (figure.dataset.drawn = chosen));
}

const nearing = new IntersectionObserver(
  (entries) => entries.filter((entry) => entry.isIntersecting).forEach((entry) => draw(entry.target)),
  { rootMargin: "200px" },
);
for (const figure of document.querySelectorAll("figure")) {
  nearing.observe(figure);
  figure.querySelector("select")?.addEventListener("change", () => draw(figure));
}
addEventListener("beforeprint", () => document.querySelectorAll("figure:not([data-drawn])").forEach(draw));
