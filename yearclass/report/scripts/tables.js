// Sortable, shaded tables with a row for each regime.

const FEW_STOCKS = 4; // whose risks each get a column of the main table
const sortings = new Map(); // by table: the id of a column, and 1 or -1

// Each regime has a shape too, since many are hard to tell apart by colour.
const SHAPES = [["circle", "●"], ["square", "■"], ["triangle", "▲"], ["diamond", "◆"], ["cross", "✚"]];
const lookOf = (regime) => [run.colours[regime], SHAPES[regime % SHAPES.length][1]];

function swatch(colour, glyph = "■") {
  const made = element("span", { className: "swatch", ariaHidden: "true" });
  made.style.color = colour;
  made.dataset.glyph = glyph;
  return made;
}

function statisticCell(column, regime, { ranges, shaded }) {
  if (column.words) return element("td", {}, column.words[regime]);
  const own = column.numbers[regime];
  const isRisk = column.name === "prob3" && !run.deterministic && !Number.isNaN(own.value);
  const spread = spreadWords(column, own);
  const aside = [ranges && spread, run.stocks.length > FEW_STOCKS && column.stocks?.[regime]].filter(Boolean).join(", ");
  const words = isRisk ? riskWords(own.value, choice.limit) : inWords(column, own.value);
  const cell = element("td", { title: spread }, words, aside ? element("small", {}, aside) : null);
  if (isRisk) {
    cell.className = own.value <= choice.limit ? "good" : "bad";
  } else if (shaded && column.better && !Number.isNaN(own.value)) {
    const [low, high] = d3.extent(choice.regimes, (other) => column.numbers[other].value);
    const place = (column.better === "more" ? own.value - low : high - own.value) / (high - low);
    const differ = high - low > 1e-9 * Math.max(Math.abs(low), Math.abs(high));
    if (differ) cell.style.background = `rgb(0 158 115 / ${(0.45 * place).toFixed(3)})`;
  }
  return cell;
}

/** A column has `numbers` by regime, or only `words`. */
function regimeTable(name, columns, caption, look) {
  const { best, safe } = standing();
  const star = best === undefined ? "" : ` ★ marks the ${safe.length ? "choice" : "least risky, which is not precautionary"}.`;
  const body = element("tbody");
  const all = [{ id: "regime", label: "Regime", words: run.regimes }, ...columns];
  const heads = all.map((column) => {
    const onclick = () => {
      const [id, sign] = sortings.get(name) ?? [];
      sortings.set(name, [column.id, id === column.id ? -sign : column.better === "more" ? -1 : 1]);
      fill();
    };
    return element("th", { scope: "col" }, element("button", { type: "button", title: "Sort", onclick }, column.label));
  });

  function fill() {
    const [id, sign] = sortings.get(name) ?? [];
    const by = all.find((column) => column.id === id);
    const key = (regime) => by.words?.[regime] ?? by.numbers[regime].value;
    const order = by ? d3.sort(choice.regimes, (one, other) => {
      const missing = Number.isNaN(key(one)) - Number.isNaN(key(other));
      return missing || sign * d3.ascending(key(one), key(other)) || 0;
    }) : choice.regimes;
    heads.forEach((head, at) => (head.ariaSort = all[at] === by ? (sign > 0 ? "ascending" : "descending") : null));
    const rows = order.map((regime) =>
      element(
        "tr",
        { className: regime === best ? "choice" : "" },
        element("td", {}, swatch(...lookOf(regime)), run.regimes[regime], regime === best && `${SPACE}★`),
        columns.map((column) => statisticCell(column, regime, look)),
      ),
    );
    body.replaceChildren(...rows);
  }

  fill();
  const table = element("table", { className: "sortable", ariaLabel: caption }, element("thead", {}, element("tr", {}, heads)), body);
  const CSV = () => saveCsv(tidy(columns.filter((column) => column.numbers)), name);
  const note = element("p", { className: "note" }, caption + star, downloads({ CSV }));
  return element("div", { id: name }, element("div", { className: "table" }, table), note);
}

function mainTable({ risk, gain }) {
  const several = run.stocks.length > 1;
  const own = stockStatistics();
  const columns = run.mainMeasures.flatMap((name) => own.filter((column) => column.name === name));
  const deciding = [several && risk, run.goal.name !== "catch" && gain].filter(Boolean);
  const recovery = choice.model === 0 && run.recovery[choice.stock];
  const waits = recovery ? [{ id: "recovery", label: "Reaches Bpa", words: recovery }] : [];
  const medians = run.deterministic ? "" : " Medians, over the range of 90 % of the futures.";
  const shades = risk ? ` Risk is orange above ${limitWords(choice.limit)}; ± is its Monte Carlo error.` : "";
  const when = `early means in ${span()}${inModel()}.${medians}${shades}`;
  const stock = run.stocks[choice.stock];
  if (!several) return [regimeTable("regimes", [...columns, ...waits, ...deciding], `${stock}, y${when}`, { ranges: true })];
  const named = (name, index) =>
    statisticsOf(index, -1)
      .filter((column) => column.name === name)
      .map((column) => ({ ...column, id: `${name} ${index}`, label: `${column.label}, ${run.stocks[index]}` }));
  const stocks = run.stocks.length > FEW_STOCKS ? [choice.stock] : [...run.stocks.keys()];
  const shown = [...deciding, ...stocks.flatMap((index) => named(risk ? "prob3" : "ssb", index)), ...named("catch", choice.stock)];
  return [regimeTable("regimes", shown, `Y${when}`, { ranges: true })];
}

function statisticTables(ranges) {
  const groups = [
    ["stock-statistics", run.stocks[choice.stock], stockStatistics()],
    ["fleet-statistics", fleetName(), fleetStatistics()],
    ["fishery-statistics", "The whole fishery", statisticsOf(-1, -1)],
  ];
  const shades = "Green deepens from the worst regime shown to the best, however small the gap.";
  return groups.flatMap(([name, whose, columns]) =>
    columns.length
      ? [element("h3", {}, whose), regimeTable(name, columns, `${whose}, ${span()}${inModel()}. ${shades}`, { ranges, shaded: true })]
      : [],
  );
}
