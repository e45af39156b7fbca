"use strict";

/** @typedef {string | {base64: string}} Bytes */
/** @typedef {{keys: number, estimated_memory: number}} Usage */
/** @typedef {keyof Usage} Measure */
/** @typedef {Record<string, Usage>} Forecast */
/** @typedef {Usage & {prefix: Bytes, forecast: Forecast, partial?: boolean, children?: Prefix[]}} Prefix */

const HORIZONS = [
  { id: "expired", short: "past", label: "Already expired" },
  { id: "minute", short: "1 min", label: "Next minute" },
  { id: "hour", short: "1 hour", label: "Next hour" },
  { id: "day", short: "1 day", label: "Next day" },
  { id: "week", short: "1 week", label: "Next week" },
  { id: "later", short: "later", label: "Later" },
  { id: "never", short: "never", label: "Never" },
];

/** @param {number} n */
const formatCount = (n) => n.toLocaleString("en-US");

/** @param {number} n */
const formatShortCount = (n) => n.toLocaleString("en-US", { notation: "compact" });

/** @param {number} n @param {string} noun */
const plural = (n, noun) => `${formatCount(n)} ${noun}${n === 1 ? "" : "s"}`;

/** @param {number} part @param {number} whole */
const formatPercent = (part, whole) => `${(whole ? (100 * part) / whole : 0).toFixed(1)}%`;

/** @param {number} n */
function formatBytes(n) {
  let unit = 0;
  for (; n >= 1023.95; unit++) n /= 1024;
  return unit ? `${n.toFixed(1)} ${"KMGTPE"[unit - 1]}B` : `${n} B`;
}

/** @param {number} ms */
function formatTime(ms) {
  const date = new Date(ms);
  return Number.isNaN(date.getTime()) ? `${ms} ms` : date.toISOString().replace("T", " ").replace(/\.\d+Z$/, " UTC");
}

/** @param {number} ms */
function formatSpan(ms) {
  /** @type {[string, number][]} */
  const units = [["year", 31536e6], ["day", 864e5], ["hour", 36e5], ["minute", 6e4], ["second", 1e3]];
  const [name, size] = units.find(([, size]) => ms >= size) ?? units[units.length - 1];
  return plural(Math.floor(ms / size), name);
}

/**
 * Returns a name with its invalid, invisible and direction-changing bytes as \xHH.
 * @param {Bytes} bytes
 */
function formatName(bytes) {
  /** @param {number} byte */
  const escape = (byte) => `\\x${byte.toString(16).padStart(2, "0")}`;
  if (typeof bytes !== "string") {
    return atob(bytes.base64).replace(/[^ -~]/g, (c) => escape(c.charCodeAt(0)));
  }
  const hidden = /(?! )[\p{C}\p{Z}\p{Default_Ignorable_Code_Point}]/gu;
  return bytes.replace(hidden, (c) => Array.from(new TextEncoder().encode(c), escape).join("")) || '""';
}
