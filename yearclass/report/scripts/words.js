// Numbers as plots/numbers.py writes them, and text for spreadsheets.

const SPACE = "\u00a0";

/** Python rounds an exact half to the even digit, and JavaScript away from zero. `digits` ends in 25 to be dropped. */
function towardsEven(value, digits) {
  return /[02468]50{24}$/.test(digits.replace(/e.*|\./g, "")) ? value * (1 - 1e-15) : value;
}

function fixed(value, decimals) {
  return towardsEven(value, value.toFixed(decimals + 25)).toFixed(decimals);
}

function rounded(value) {
  if (!Number.isFinite(value)) return Number.isNaN(value) ? "–" : String(value);
  if (Math.abs(value) >= 1e7) return `${rounded(value / 1e6)}${SPACE}million`;
  const short = Number(towardsEven(value, value.toPrecision(28)).toPrecision(3));
  if (Math.abs(short) >= 1000) return String(short).replace(/\B(?=(\d{3})+$)/g, SPACE);
  return short && Math.abs(short) < 1e-4 ? short.toExponential().replace(/-(\d)$/, "-0$1") : String(short);
}

function percent(share) {
  if (Number.isNaN(share)) return "–";
  if (share > 0 && share < 0.0005) return `<0.1${SPACE}%`;
  if (share > 0.9995 && share < 1) return `>99.9${SPACE}%`;
  const decimals = (share > 0 && share < 0.1) || (share > 0.99 && share < 1) ? 1 : 0;
  return `${fixed(100 * share, decimals)}${SPACE}%`;
}

const inPercent = (share) => Number((100 * share).toPrecision(12));
const limitWords = (limit) => `${inPercent(limit)}${SPACE}%`;

/** A risk, with more decimals where rounding would carry it across the limit. */
function riskWords(risk, limit) {
  let words = percent(risk);
  const misleads = () => parseFloat(words.replace(/[<>]/, "")) <= inPercent(limit) !== risk <= limit;
  for (let decimals = 1; decimals < 8 && misleads(); decimals++) words = `${fixed(100 * risk, decimals)}${SPACE}%`;
  return words;
}

const inWords = (measure, value) => (measure.share ? percent(value) : rounded(value));

/** What goes under a statistic: the 90 % range of an amount, or the Monte Carlo error of a probability. */
function spreadWords(measure, { q05, q95, mc_se }) {
  if (!(q05 < q95) || (measure.probability && mc_se === 0)) return "";
  if (measure.probability) return `± ${fixed(100 * mc_se, 1)}`;
  const [low, high] = [q05, q95].map((end) => inWords(measure, end));
  const unit = [`${SPACE}%`, `${SPACE}million`].find((own) => high.endsWith(own) && low.endsWith(own)) ?? "";
  return `${low.slice(0, low.length - unit.length)} to ${high}`;
}

const capital = (text) => text[0].toUpperCase() + text.slice(1);
const joined = (parts) => (parts.length > 1 ? `${parts.slice(0, -1).join(", ")} and ${parts.at(-1)}` : parts[0]);

/** Rows with the same keys as CSV. Text that a spreadsheet would run as a formula gets an apostrophe. */
function csv(rows) {
  const cell = (value) => {
    if (typeof value === "number") return Number.isNaN(value) ? "" : String(value);
    return `"${String(value ?? "").replace(/^[=+\-@\t\r]/, "'$&").replaceAll('"', '""')}"`;
  };
  const columns = [...new Set(rows.flatMap(Object.keys))];
  const lines = [columns, ...rows.map((row) => columns.map((column) => row[column]))];
  return lines.map((line) => `${line.map(cell).join(",")}\n`).join("");
}

function saveCsv(rows, title) {
  save(`data:text/csv;charset=utf-8,${encodeURIComponent(`\ufeff${csv(rows)}`)}`, title, "csv");
}
