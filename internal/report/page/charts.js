
/**
 * Makes a bar of coloured parts.
 * @param {[string, number][]} parts the classes and size of each
 * @param {number} whole
 */
function stack(parts, whole) {
  return el("span.stack", ...parts.filter(([, size]) => size > 0).map(([classes, size]) => {
    const part = el(`span${classes}`);
    part.style.width = `${(100 * size) / whole}%`;
    return part;
  }));
}

/** @param {Prefix} prefix @param {Measure} measure */
function forecastStack(prefix, measure) {
  const bar = stack(HORIZONS.map((h) => [`.${h.id}`, prefix.forecast[h.id][measure]]), prefix[measure]);
  bar.title = describeForecast(prefix.forecast);
  return bar;
}

/** @param {Usage} usage */
const describeUsage = (usage) => `${formatBytes(usage.estimated_memory)} in ${plural(usage.keys, "key")}`;

/** @param {Forecast} forecast */
const describeForecast = (forecast) =>
  HORIZONS.filter((h) => forecast[h.id].keys).map((h) => `${h.label}: ${describeUsage(forecast[h.id])}`).join("\n");

/** @param {{value: number, tip: string, classes?: string, label?: string}[]} bars */
function columnChart(bars) {
  const tallest = Math.max(1, ...bars.map((bar) => bar.value));
  return el(bars.length > 12 ? "div.columns.dense" : "div.columns", ...bars.map((bar) => {
    const column = el(`div.column${bar.classes ?? ""}`, el("span", bar.label ?? ""));
    column.style.height = bar.value ? `max(2px, ${(100 * bar.value) / tallest}%)` : "0";
    return Object.assign(el("div", column), { title: bar.tip });
  }));
}

/** @param {Prefix} prefix @param {Measure} measure */
function forecastChart(prefix, measure) {
  let remaining = prefix[measure];
  const rows = HORIZONS.map((h, order) => {
    const usage = prefix.forecast[h.id];
    if (h.id !== "never") remaining -= usage[measure];
    return { ...h, ...usage, order, remaining };
  });
  const format = measure === "keys" ? formatShortCount : formatBytes;
  const details = table(rows, [
    { title: "Goes", value: (row) => row.order, show: (row) => el(`span.dot.${row.id}`, row.label) },
    numberColumn("Keys", (row) => row.keys),
    numberColumn("Memory", (row) => row.estimated_memory, formatBytes),
    numberColumn("Remains", (row) => row.remaining, (n) => formatPercent(n, prefix[measure])),
  ]);
  details.classList.add("compact");
  return [
    columnChart(rows.map((row) => ({
      value: row[measure], tip: `${row.label}: ${describeUsage(row)}`, classes: `.${row.id}`, label: row[measure] ? format(row[measure]) : "",
    }))),
    el("div.axis.centred", ...rows.map((row) => el("span", row.short))),
    details,
  ];
}
