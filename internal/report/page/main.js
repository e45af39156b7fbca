
/** @typedef {Usage & {name: string, kind: string, at: number}} Source */
/** @typedef {Usage & {type: string, encoding: string, elements: number}} Kind */
/** @typedef {{commands: number, bytes: number}} Traffic */
/**
 * @typedef {object} Key
 * @property {number} source
 * @property {number} db
 * @property {Bytes} key
 * @property {string} type
 * @property {string} encoding
 * @property {number} elements
 * @property {number} estimated_memory
 * @property {number} [expire_at]
 * @property {number} [idle]
 * @property {number} [freq]
 */
/**
 * @typedef {Traffic & {
 *   size: number, rewritten_size?: number, period: number, over_time: (Traffic & {at: number})[],
 *   by_command: (Traffic & {command: string})[], by_prefix: (Traffic & {prefix: Bytes})[],
 * }} Log
 */
/**
 * @typedef {{
 *   source: number, code: string, severity: string, count: number, message: string, advice: string, examples: {key: Bytes}[] | null,
 * }} Finding
 */
/**
 * @typedef {Usage & {
 *   at: number, model: string, spare_buckets: number, sources: Source[], skew?: Usage,
 *   databases: (Usage & {db: number, with_deadline: number})[], types: Kind[], encodings: Kind[],
 *   forecast: Forecast, prefixes: Prefix[], largest: Key[], most_elements: Key[], hottest?: Key[], idlest?: Key[],
 *   findings: Finding[], log?: Log,
 * }} Dataset
 */

/** @type {Dataset} */
const report = JSON.parse(document.getElementById("report")?.textContent ?? "");
const keyMemory = report.estimated_memory - report.spare_buckets;

/** @param {Child} label @param {string} figure @param {string} note */
const figureCard = (label, figure, note) => el("section.card.quarter", el("p.note", label), el("p.figure", figure), el("p.note", note));

function summaryCards() {
  /** @param {string} label @param {string} horizon */
  function horizonCard(label, horizon) {
    const { keys, estimated_memory: memory } = report.forecast[horizon];
    return figureCard(el(`span.dot.${horizon}`, label), formatBytes(memory), `${formatPercent(memory, keyMemory)} of memory, ${plural(keys, "key")}`);
  }
  return [
    figureCard("Estimated memory", formatBytes(report.estimated_memory), `${formatBytes(Math.round(report.estimated_memory / (report.keys || 1)))} a key`),
    figureCard("Keys", formatCount(report.keys), `in ${plural(report.databases.length, "database")}`),
    horizonCard("Already expired", "expired"),
    horizonCard("Never expires", "never"),
  ];
}

/** Makes a card that shows one of several tables. @param {string} classes @param {string} title @param {[string, HTMLElement][]} views */
function tabbedCard(classes, title, views) {
  const body = el("div", views[0][1]);
  return card(classes, [title, choice(views, (view) => body.replaceChildren(view))], body);
}

function findingsCard() {
  const shown = 3;
  return card("", ["Findings"], ...report.findings.map((finding) => {
    const where = report.sources.length > 1 ? `in ${formatName(report.sources[finding.source].name)}, ` : "";
    const examples = (finding.examples ?? []).slice(0, shown);
    const more = examples.length && finding.count > examples.length ? `and ${formatCount(finding.count - examples.length)} more` : "";
    return el(`div.finding.${finding.severity}`,
      el("p", el("strong", `${finding.severity} ${finding.code}: `), where + finding.message),
      el("p.note", ...examples.map((example) => code(example.key)), more),
      el("p.note", finding.advice));
  }));
}

function kindCards() {
  /** @type {Column<Kind>} */
  const type = textColumn("Type", (row) => row.type);
  return [
    tabbedCard(".half", "Types", [
      ["Type", table(report.types, [type, numberColumn("Elements", (row) => row.elements), ...usageColumns(keyMemory)])],
      ["Encoding", table(report.encodings, [type, textColumn("Encoding", (row) => row.encoding), ...usageColumns(keyMemory)])],
    ]),
    card(".half", ["Databases"], table(report.databases, [
      { ...numberColumn("DB", (row) => row.db), number: false },
      numberColumn("Expiring", (row) => row.with_deadline),
      ...usageColumns(report.estimated_memory),
    ])),
  ];
}

/** @param {Usage} skew */
function sourcesCard(skew) {
  const note = `The fullest has ${skew.estimated_memory.toFixed(2)}\u00d7 the mean memory and ${skew.keys.toFixed(2)}\u00d7 the mean keys`;
  return card("", ["Sources", el("span.note", note)], table(report.sources, [
    nameColumn("Source", (row) => row.name),
    textColumn("Kind", (row) => row.kind),
    ...usageColumns(report.estimated_memory),
  ]));
}

/** @param {Key} key */
function describeDeadline({ expire_at: deadline, source }) {
  if (deadline === undefined) return "never";
  const left = deadline - report.sources[source].at;
  return Object.assign(el("span", left < 0 ? `${formatSpan(-left)} ago` : `in ${formatSpan(left)}`), { title: formatTime(deadline) });
}

function keysCard() {
  /** @type {Column<Key>[]} */
  const columns = [
    nameColumn("Key", (key) => key.key),
    ...(report.skew ? [nameColumn("Source", (/** @type {Key} */ key) => report.sources[key.source].name)] : []),
    numberColumn("DB", (key) => key.db),
    textColumn("Type", (key) => key.type),
    textColumn("Encoding", (key) => key.encoding),
    numberColumn("Elements", (key) => key.elements),
    numberColumn("Memory", (key) => key.estimated_memory, formatBytes),
    { title: "Expires", value: (key) => key.expire_at ?? Infinity, show: describeDeadline },
  ];
  /** @type {[string, Key[] | undefined, Column<Key>[]][]} */
  const lists = [
    ["Largest", report.largest, []],
    ["Most elements", report.most_elements, []],
    ["Hottest", report.hottest, [numberColumn("Frequency", (key) => key.freq ?? 0)]],
    ["Longest idle", report.idlest, [numberColumn("Idle", (key) => 1000 * (key.idle ?? 0), formatSpan)]],
  ];
  return tabbedCard("", "Keys that stand out",
    lists.filter(([, keys]) => keys?.length).map(([title, keys, more]) => [title, table(keys ?? [], [...columns, ...more])]));
}

/** @param {Log} log */
function logCards(log) {
  /** @type {Column<Traffic>[]} */
  const columns = [
    numberColumn("Commands", (row) => row.commands),
    numberColumn("Size", (row) => row.bytes, formatBytes),
    shareColumn((row) => row.bytes, log.bytes),
  ];
  let summary = `${formatBytes(log.size)}, ${plural(log.commands, "command")}`;
  if (log.rewritten_size !== undefined) {
    const saved = Math.max(0, log.size - log.rewritten_size);
    summary += `. A rewrite would leave ${formatBytes(log.rewritten_size)} and save ${formatPercent(saved, log.size)}`;
  }
  return [
    card("", ["Writes in the log", el("span.note", summary)], ...writesChart(log)),
    card(".half", ["The log by command"], table(log.by_command, [nameColumn("Command", (row) => row.command), ...columns])),
    card(".half", ["The log by prefix"], table(log.by_prefix, [nameColumn("Prefix", (row) => row.prefix), ...columns])),
  ];
}

/** @param {Log} log */
function writesChart({ over_time: periods, period }) {
  if (!periods.length) return [el("p.note", "The log has no time marks. A server writes them with aof-timestamp-enabled yes.")];
  const peak = Math.max(...periods.map((p) => p.commands));
  return [
    columnChart(periods.map((p) => ({ value: p.commands, tip: `${formatTime(p.at)}: ${plural(p.commands, "command")}, ${formatBytes(p.bytes)}` }))),
    el("div.axis",
      el("span", formatTime(periods[0].at)),
      el("span", `at most ${plural(peak, "command")} in ${formatSpan(period)}`),
      el("span", formatTime(periods[periods.length - 1].at + period))),
  ];
}

function main() {
  const title = report.sources.length === 1 ? formatName(report.sources[0].name) : plural(report.sources.length, "source");
  const prefixes = explorer({ prefix: "*", keys: report.keys, estimated_memory: keyMemory, forecast: report.forecast, children: report.prefixes });
  const themes = choice([["Auto", "auto"], ["Light", "light"], ["Dark", "dark"]], (theme) => (document.documentElement.dataset.theme = theme));
  document.title = `${title}: rdbkit report`;
  document.body.append(
    el("header", el("div", el("h1", title), el("p.note", `Memory and expiry as of ${formatTime(report.at)}`)), themes),
    el("main",
      ...summaryCards(),
      ...(report.keys ? prefixes.cards : []),
      ...(report.findings.length ? [findingsCard()] : []),
      ...(report.keys ? [...kindCards(), keysCard()] : []),
      ...(report.skew ? [sourcesCard(report.skew)] : []),
      ...(report.log ? logCards(report.log) : [])),
    el("footer.note", `Made by rdbkit. Memory is estimated for ${report.model}; the total includes ${formatBytes(report.spare_buckets)} of spare table buckets.`),
  );
  prefixes.draw();
}

main();
