
/**
 * Makes the treemap, the forecast and the table of prefixes, which all show the
 * prefix that was opened last. The way to it is in the address, as #0/2, so that
 * the browser's Back button leads out again.
 * @param {Prefix} root
 */
function explorer(root) {
  /** @type {Measure} */
  let measure = "estimated_memory";
  const trail = el("nav.trail"), map = el("div.treemap"), forecast = el("div.forecast"), subject = el("span.note"), list = el("div.prefixes");

  function currentPath() {
    const path = [root];
    for (const index of location.hash.match(/\d+/g) ?? []) {
      const child = path[path.length - 1].children?.[Number(index)];
      if (!child?.children) break;
      path.push(child);
    }
    return path;
  }

  /** @param {Prefix[]} path */
  function go(path) {
    location.hash = `#/${path.slice(1).map((prefix, i) => path[i].children?.indexOf(prefix)).join("/")}`;
    draw();
  }

  /** @param {Prefix} prefix */
  const open = (prefix) => go([...currentPath(), prefix]);
  const current = () => /** @type {Prefix} */ (currentPath().at(-1));
  /** @param {Prefix} prefix */
  const nameOf = (prefix) => (prefix === root ? "all keys" : code(prefix.prefix));

  function drawMap() {
    if (map.clientWidth > 0) {
      map.replaceChildren(...tiles(current().children ?? [], measure, { x: 0, y: 0, w: map.clientWidth, h: map.clientHeight }, open));
    }
  }

  function draw() {
    const path = currentPath(), shown = current();
    trail.replaceChildren(...path.flatMap((prefix, i) =>
      prefix === shown ? [el("span", nameOf(prefix))] : [button(".link", () => go(path.slice(0, i + 1)), nameOf(prefix)), el("span", "\u203a")]));
    subject.replaceChildren(nameOf(shown));
    forecast.replaceChildren(...forecastChart(shown, measure));
    list.replaceChildren(prefixTable(shown, measure, open));
    drawMap();
  }

  addEventListener("hashchange", draw);
  addEventListener("resize", drawMap);
  /** @type {[string, Measure][]} */
  const measures = [["Memory", "estimated_memory"], ["Keys", "keys"]];
  const legend = el("div.legend.note", ...HORIZONS.map((h) => el(`span.dot.${h.id}`, h.label)));
  const cards = [
    card(".two-thirds", ["What fills it", trail, choice(measures, (chosen) => ((measure = chosen), draw()))], map, legend),
    card(".third", ["When it goes", subject], forecast),
    card("", ["Prefixes"], list),
  ];
  return { cards, draw };
}

/** @param {Prefix} parent @param {Measure} measure @param {(prefix: Prefix) => void} open */
function prefixTable(parent, measure, open) {
  /** @param {string} title @param {string} horizon */
  const horizonColumn = (title, horizon) =>
    numberColumn(title, (/** @type {Prefix} */ p) => p.forecast[horizon].estimated_memory, (n) => (n ? formatBytes(n) : "\u2013"));
  /** @param {Prefix} p */
  const lateness = (p) => HORIZONS.reduce((sum, h, i) => sum + (i * p.forecast[h.id][measure]) / p[measure], 0);
  return table(parent.children ?? [], [
    { ...nameColumn("Prefix", (p) => p.prefix), show: (p) => (p.children ? button(".link", () => open(p), code(p.prefix)) : code(p.prefix)) },
    { ...numberColumn("Keys", (p) => p.keys), show: (p) => (p.partial ? "at least " : "") + formatCount(p.keys) },
    ...usageColumns(parent.estimated_memory).slice(1),
    numberColumn("Per key", (p) => Math.round(p.estimated_memory / p.keys), formatBytes),
    horizonColumn("Expired", "expired"),
    horizonColumn("Never goes", "never"),
    { title: "Forecast", value: lateness, show: (p) => forecastStack(p, measure) },
  ]);
}
