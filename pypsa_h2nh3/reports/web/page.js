"use strict";

async function unzip(id) {
  const bytes = Uint8Array.from(atob(document.getElementById(id).textContent), (c) => c.charCodeAt(0));
  return new Response(new Blob([bytes]).stream().pipeThrough(new DecompressionStream("gzip")));
}

/** A fresh copy of a figure, since Plotly writes into it, with its long series unpacked. */
function unpacked(figure, series) {
  return JSON.parse(JSON.stringify(figure), (_, value) => {
    if (!value?.packed) return value;
    const [start, end, perUnit] = value.packed;
    return Float64Array.from(series.subarray(start, end), (step) => step / perUnit);
  });
}

function add(parent, tag, properties = {}) {
  return parent.appendChild(Object.assign(document.createElement(tag), properties));
}

function menu(bar, name, onchange) {
  return add(add(bar, "label", { textContent: name }), "select", { name, onchange });
}

function fill(select, texts, chosen) {
  select.replaceChildren(...texts.map((text) => new Option(text, text)));
  select.selectedIndex = Math.min(Math.max(chosen, 0), texts.length - 1);
}

/** The whole period of a dispatch plot, for a spreadsheet. */
function saveSeries(canvas, labels) {
  const words = (label) => new DOMParser().parseFromString(label, "text/html").body.textContent;
  const quoted = (text) => `"${text.replace(/^(?=\s*[=+\-@])/, "'").replaceAll('"', '""')}"`;
  const { x0, dx, y } = canvas.data[0];
  const dated = typeof x0 === "string";
  const start = dated ? Date.parse(`${x0.replace(" ", "T")}Z`) : x0;
  const time = (i) => (dated ? new Date(start + i * dx).toISOString().slice(0, 16).replace("T", " ") : i * dx);
  const unit = words(canvas.layout.yaxis.title.text).split(":")[0];
  const side = { gives: "supply", takes: "use" };
  const names = canvas.data.map((trace) => `${words(trace.name)} ${side[trace.stackgroup]} (${unit})`);
  const lines = [[dated ? "time" : words(canvas.layout.xaxis.title.text), ...names].map(quoted)];
  // The last value only closes the last step.
  for (let i = 0; i < y.length - 1; i++) lines.push([time(i), ...canvas.data.map((trace) => trace.y[i])]);
  const href = URL.createObjectURL(new Blob(["\ufeff", lines.join("\n"), "\n"], { type: "text/csv" }));
  const download = `${["dispatch", ...Object.values(labels)].join(" ")}.csv`;
  Object.assign(document.createElement("a"), { href, download }).click();
}

/** A plot, with a menu for each label of its views, and one for the week where they have weeks. */
function mount(holder, { views, opening }, series) {
  const bar = add(holder, "div", { className: "choices" });
  const canvas = add(holder, "div");
  const keys = Object.keys(views[opening].labels);
  const menus = keys.map((key) => menu(bar, key, () => choose(key)));
  const weekly = views[opening].weeks.length > 0;
  let view = views[opening];
  let week, earlier, later;
  if (weekly) {
    week = menu(bar, "week", () => turn(0));
    earlier = add(bar, "button", { textContent: "‹ Earlier", onclick: () => turn(-1) });
    later = add(bar, "button", { textContent: "Later ›", onclick: () => turn(1) });
    add(bar, "button", { textContent: "Save all weeks as CSV", onclick: () => saveSeries(canvas, view.labels) });
  }

  // Not every combination exists, so take the view that has the new choice and keeps most of the others.
  function choose(changed) {
    const weight = (key) => (key === changed ? keys.length : 1);
    const score = ({ labels }) => keys.reduce((sum, k, i) => sum + weight(k) * (`${labels[k]}` === menus[i].value), 0);
    view = views.reduce((best, other) => (score(other) > score(best) ? other : best));
    draw();
  }

  function range() {
    earlier.disabled = week.selectedIndex === 0;
    later.disabled = week.selectedIndex === week.length - 1;
    return [...view.weeks[week.selectedIndex][1]];
  }

  function turn(step) {
    week.selectedIndex += step;
    Plotly.relayout(canvas, { "xaxis.range": range() });
  }

  function draw() {
    keys.forEach((key, i) => {
      const values = [...new Set(views.map(({ labels }) => `${labels[key]}`))];
      fill(menus[i], values, values.indexOf(`${view.labels[key]}`));
    });
    const { data, layout } = unpacked(view.figure, series);
    if (weekly) {
      fill(week, view.weeks.map(([start], i) => `${i + 1}: from ${start}`), week.selectedIndex);
      layout.xaxis.range = range();
    }
    const buttons = [["toImage", "zoom2d", "pan2d", "autoScale2d"]];
    const modeBarButtons = data[0]?.type === "sankey" ? [["toImage"]] : buttons;
    return Plotly.newPlot(canvas, data, layout, { responsive: true, displaylogo: false, modeBarButtons });
  }

  return draw();
}

(async () => {
  add(document.head, "script", { textContent: await (await unzip("library")).text() });
  const plots = await (await unzip("data")).json();
  const series = new Int16Array(await (await unzip("series")).arrayBuffer());
  for (const holder of document.querySelectorAll("[data-plot]")) {
    try {
      await mount(holder, plots[holder.dataset.plot], series);
    } catch (error) {
      holder.textContent = `This plot could not be drawn: ${error}`;
      reportError(error);
    }
    await new Promise((resume) => setTimeout(resume)); // let the reader start on the summary
  }
  document.body.dataset.drawn = "all";
})();
