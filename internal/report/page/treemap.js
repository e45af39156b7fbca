
/** @typedef {{x: number, y: number, w: number, h: number}} Box */

/**
 * Divides a box among sizes, largest first, in rows that keep the parts close to squares.
 * @param {number[]} sizes
 * @param {Box} box
 */
function squarify(sizes, { x, y, w, h }) {
  const scale = (w * h) / sizes.reduce((sum, size) => sum + size, 0);
  const areas = sizes.map((size) => size * scale);
  /** @type {Box[]} */
  const boxes = [];
  while (boxes.length < areas.length) {
    const first = boxes.length, side = Math.min(w, h);
    let end = first, total = 0;
    for (let best = Infinity; end < areas.length; total += areas[end++]) {
      const square = ((total + areas[end]) / side) ** 2;
      const worst = Math.max(areas[first] / square, square / areas[end]);
      if (worst > best) break;
      best = worst;
    }
    const thickness = total / side;
    let along = 0;
    for (const area of areas.slice(first, end)) {
      const length = area / thickness;
      boxes.push(w >= h ? { x, y: y + along, w: thickness, h: length } : { x: x + along, y, w: length, h: thickness });
      along += length;
    }
    if (w >= h) [x, w] = [x + thickness, w - thickness];
    else [y, h] = [y + thickness, h - thickness];
  }
  return boxes;
}

/**
 * Lays out prefixes as tiles in the colour of when most of each goes. With
 * open, the tiles are buttons and show one more level inside.
 * @param {Prefix[]} prefixes
 * @param {Measure} measure
 * @param {Box} box
 * @param {(prefix: Prefix) => void} [open]
 * @param {string} [shared] the start of every name, which the labels leave out
 * @returns {HTMLElement[]}
 */
function tiles(prefixes, measure, box, open, shared = "") {
  const sorted = [...prefixes].sort((a, b) => b[measure] - a[measure]);
  return squarify(sorted.map((prefix) => prefix[measure]), box).map(({ x, y, w, h }, i) => {
    const prefix = sorted[i], name = formatName(prefix.prefix);
    const main = HORIZONS.reduce((a, b) => (prefix.forecast[b.id][measure] > prefix.forecast[a.id][measure] ? b : a));
    const tile = open
      ? Object.assign(button(`.tile.${main.id}`, () => open(prefix)), { disabled: !prefix.children })
      : el(`span.tile.${main.id}`);
    Object.assign(tile.style, { left: `${x}px`, top: `${y}px`, width: `${w}px`, height: `${h}px` });
    tile.title = `${name}\n${describeUsage(prefix)}\n\n${describeForecast(prefix.forecast)}`;
    tile.classList.toggle("narrow", w <= 56);
    if (Math.min(w, h) > 30 && Math.max(w, h) > 56) {
      const size = measure === "keys" ? plural(prefix.keys, "key") : formatBytes(prefix.estimated_memory);
      tile.append(el("span.label", el("code", name.slice(shared.length) || name), el("span.note", w > 76 && h > 52 ? size : "")));
    }
    if (open && prefix.children && w > 90 && h > 80) {
      tile.classList.add("parent");
      tile.append(...tiles(prefix.children, measure, { x: 2, y: 28, w: w - 8, h: h - 34 }, undefined, name.slice(0, -1)));
    } else {
      tile.append(forecastStack(prefix, measure));
    }
    return tile;
  });
}
