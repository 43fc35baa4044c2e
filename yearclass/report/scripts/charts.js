// What all live figures share: their look, their legend and caption, and saving them.

const ORANGE = "#d55e00";
const INK = "#333";
const FONT = "system-ui, sans-serif";
const colourOf = (row) => run.colours[row.index];
const shapeOf = (row) => SHAPES[row.index % SHAPES.length][0];
const regimeKey = () => choice.regimes.map((regime) => [run.regimes[regime], ...lookOf(regime)]);
const shortened = (text, most) => (text.length > most ? `${text.slice(0, most - 1)}…` : text);
const tickWords = (value) => (Math.abs(value) >= 1e6 ? `${d3.format("~g")(value / 1e6)}${SPACE}M` : d3.format(",~g")(value).replaceAll(",", SPACE));
const axisOf = ({ label, share }) => ({ label, labelArrow: "none", tickFormat: share ? (value) => limitWords(value) : tickWords, ticks: 5, grid: true });
const YEAR_AXIS = { label: null, tickFormat: (year) => (Number.isInteger(year) ? String(year) : ""), ticks: 4 };
const TIP = { lineWidth: 26, fontSize: 12 };

function plot(options) {
  const style = { fontSize: "12px", fontFamily: FONT, color: INK };
  return Plot.plot({ marginLeft: 62, marginTop: 28, marginBottom: 40, marginRight: 18, figure: false, style, ...options });
}

/** A panel for each regime shown. Rows have the `index` of their regime, and marks take `place` to find their panel. */
function regimePanels(width, marks, scales) {
  const rows = Math.ceil(choice.regimes.length / Math.max(1, Math.floor(width / 270)));
  const columns = Math.ceil(choice.regimes.length / rows);
  const at = (row) => choice.regimes.indexOf(row.index);
  const place = { fx: (row) => at(row) % columns, fy: (row) => Math.floor(at(row) / columns) };
  const panels = choice.regimes.map((index) => ({ index }));
  const text = (row) => shortened(run.regimes[row.index], Math.floor(width / columns / 9));
  return plot({
    width,
    height: 80 + (columns < 3 && panels.length < 3 ? 280 : 200) * rows,
    marginTop: 46,
    fx: { axis: null, padding: 0.07 },
    fy: { axis: null, padding: 0.16 },
    x: YEAR_AXIS,
    ...scales,
    marks: [Plot.text(panels, { ...place, text, frameAnchor: "top-left", dy: -15, fontWeight: 600 }), ...marks(place, panels)],
  });
}

/** A figure, with its key of [label, colour, glyph] entries and the rows that it was drawn from. */
function chart(name, drawing, caption, rows, key = []) {
  drawing.setAttribute("role", "img");
  drawing.ariaLabel = caption;
  const picture = () => standalone(drawing, caption, key);
  const actions = {
    CSV: () => saveCsv(rows.map(({ index, ...row }) => (index === undefined ? row : { ...labelled(index), ...row })), name),
    SVG: () => save(picture(), name, "svg"),
    PNG: () => savePng(picture(), name),
  };
  const legend = element("div", { className: "legend" }, key.map(([label, ...look]) => element("span", {}, swatch(...look), label)));
  return element("figure", { id: name }, drawing, legend, element("figcaption", {}, caption, downloads(actions)));
}

/** The address of an image that holds the key and the caption too. */
function standalone(drawing, caption, key) {
  const [width, top] = ["width", "height"].map((side) => Number(drawing.getAttribute(side)));
  const wrapped = caption.match(new RegExp(`.{1,${Math.floor(width / 7)}}(\\s|$)|\\S+`, "gu"));
  const lines = [...key, ...wrapped.map((line) => [line])];
  const height = top + 16 * lines.length + 16;
  const image = d3.create("svg").attr("width", width).attr("height", height).attr("font-family", FONT).attr("font-size", 12);
  image.append("rect").attr("width", width).attr("height", height).attr("fill", "white");
  image.node().append(drawing.cloneNode(true));
  lines.forEach(([text, colour, glyph = "■"], at) => {
    const y = top + 16 * (at + 1);
    if (colour) image.append("text").attr("x", 6).attr("y", y).attr("fill", colour).text(glyph);
    image.append("text").attr("x", colour ? 22 : 6).attr("y", y).text(text);
  });
  return `data:image/svg+xml;charset=utf-8,${encodeURIComponent(new XMLSerializer().serializeToString(image.node()))}`;
}

async function savePng(address, name) {
  const image = element("img", { src: address });
  await image.decode();
  const canvas = element("canvas", { width: 2 * image.width, height: 2 * image.height });
  canvas.getContext("2d").drawImage(image, 0, 0, canvas.width, canvas.height);
  save(canvas.toDataURL("image/png"), name, "png");
}
