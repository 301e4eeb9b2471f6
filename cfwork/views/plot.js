// Plotly is loaded once for a whole page, from the text that the kernel sent.
async function library(model) {
  if (!window.Plotly) {
    const holder = await model.widget_manager.get_model(model.get("library"));
    const script = new Blob([holder.get("value")], { type: "text/javascript" });
    await (window.cfworkPlotly ??= import(URL.createObjectURL(script)));
  }
  return window.Plotly;
}

async function render({ model, el }) {
  const Plotly = await library(model);
  const plot = el.appendChild(document.createElement("div"));
  function draw() {
    // Plotly writes into what it is given.
    const figure = structuredClone(model.get("figure"));
    plot.style.display = figure ? "" : "none";
    if (figure) {
      plot.style.height = `${figure.layout.height ?? 450}px`;
      Plotly.react(plot, figure.data, figure.layout, { displaylogo: false });
    }
  }
  const watcher = new ResizeObserver(() => {
    if (plot.offsetWidth && plot.data) Plotly.Plots.resize(plot);
  });
  watcher.observe(plot);
  model.on("change:figure", draw);
  draw();
  return () => {
    watcher.disconnect();
    model.off("change:figure", draw);
    Plotly.purge(plot);
  };
}

export default { render };
