// The live figures.

const note = (text) => element("p", { className: "note" }, text);
const baseOnly = () => note(`The run keeps the futures of “${run.models[0]}” alone. Choose that operating model to see this figure.`);
const QUADRANTS = [
  ["Healthy", "#0072b2"],
  ["F above Fmsy", "#f0d060"],
  ["SSB below Btrigger", "#aab3ba"],
  ["Both", ORANGE],
];

/** One statistic against another, with a point for each regime. */
function tradeoffFigure(name, across, up, width) {
  const { best } = standing();
  const rows = choice.regimes.map((index) => ({ index, x: across.numbers[index], y: up.numbers[index] }));
  const isRisk = (column) => column.name === "prob3" && !run.deterministic;
  const words = (column, own) =>
    `${column.label}: ${isRisk(column) ? riskWords(own.value, choice.limit) : inWords(column, own.value)}` +
    (spreadWords(column, own) && ` (${spreadWords(column, own)})`);
  const point = { x: (row) => row.x.value, y: (row) => row.y.value };
  const bar = { stroke: colourOf, strokeOpacity: 0.55, strokeWidth: 1.5 };
  const right = Math.max(1.3 * choice.limit, 0.01, 1.08 * d3.max(rows, point.x));
  const title = (row) => [run.regimes[row.index], words(across, row.x), words(up, row.y)].join("\n");
  const drawing = plot({
    width,
    height: Math.min(Math.max(0.52 * width, 260), 420),
    x: { ...axisOf(across), labelAnchor: "center", inset: 10, ...(isRisk(across) && { domain: [0, right] }) },
    y: { ...axisOf(up), inset: 8 },
    marks: [
      isRisk(across) ? Plot.rect([0], { x1: choice.limit, x2: right, fill: ORANGE, fillOpacity: 0.08 }) : null,
      isRisk(across) ? Plot.ruleX([choice.limit]) : null,
      isRisk(up) ? Plot.ruleY([choice.limit]) : null,
      across.probability ? null : Plot.ruleY(rows, { ...bar, y: point.y, x1: (row) => row.x.q05, x2: (row) => row.x.q95 }),
      up.probability ? null : Plot.ruleX(rows, { ...bar, x: point.x, y1: (row) => row.y.q05, y2: (row) => row.y.q95 }),
      Plot.dot(d3.sort(rows, (row) => row.index === best), { ...point, fill: colourOf, symbol: shapeOf, stroke: "white", r: 6 }),
      Plot.dot(rows.filter((row) => row.index === best), { ...point, stroke: INK, r: 10 }),
      Plot.tip(rows, Plot.pointer({ ...point, ...TIP, title })),
    ],
  });
  const whose = [...new Set([across, up].flatMap((own) => [run.stocks[own.stock], own.fleet >= 0 && fleetName()]))].filter(Boolean);
  const caption =
    `${[...whose, span()].join(", ")}${inModel()}.` +
    (run.deterministic ? "" : " Bars hold 90 % of the futures.") +
    (isRisk(across) ? ` The shaded side is above a risk of ${limitWords(choice.limit)}.` : "") +
    (best === undefined ? "" : ` The ring marks ${quoted([best])}.`);
  return chart(name, drawing, caption, tidy([across, up]), regimeKey());
}

/** Shades the chosen period, unless that is all the years. */
function periodMark(panels = [{}], place = {}) {
  const [x1, x2] = run.periods[choice.period].years;
  return choice.period === wholeRun ? null : Plot.rect(panels, { ...place, x1, x2, fill: "#000", fillOpacity: 0.045 });
}

const periodWords = () => (choice.period === wholeRun ? "" : ` Grey is ${span()}.`);
const fansOnOffer = () => run.fans.filter((fan) => fan.index === choice[fan.of]);

/** Whether it would lie in the axis of a plain scale. */
function blimIsLost(fan) {
  const blim = fan.variable === "ssb" && run.points[fan.index].blim;
  const values = yearly(fan.values, Float32Array);
  return blim > 0 && choice.regimes.some((regime) => d3.max(values(regime, 4)) > 20 * blim);
}

function fanFigure(fan, futures, log, width) {
  if (choice.model !== 0) return baseOnly();
  const values = yearly(fan.values, Float32Array);
  const singles = d3.range(futures).map((future) => `future_${future + 1}`);
  const whose = fan.of === "stock" ? run.stocks[fan.index] : fleetName();
  const rows = choice.regimes.flatMap((index) =>
    run.years.map((year, at) => {
      const numbers = ["q05", "q25", "median", "q75", "q95", ...singles].map((name, row) => [name, Number(values(index, row)[at].toPrecision(7))]);
      return { index, variable: fan.variable, [fan.of]: whose, year, ...Object.fromEntries(numbers) };
    }),
  );
  const seen = unpacked(fan.past);
  const past = choice.regimes.flatMap((index) =>
    d3.range(0, seen.length, 2).map((at) => ({ index, variable: fan.variable, stock: whose, year: seen[at], assessed: seen[at + 1] })),
  );
  const points = fan.of === "stock" ? run.points[fan.index] : {};
  const lines = ({ ssb: ["blim", "btrigger"], fbar: ["fmsy"] }[fan.variable] ?? []).filter((name) => name in points);
  const top = d3.max([...rows.map((row) => row.q95), ...past.map((row) => row.assessed), ...lines.map((name) => points[name]), 0]);
  const bottom = Math.min(0, d3.min(rows, (row) => row.q05));
  const title = (row) =>
    "assessed" in row
      ? `${row.year}\nAssessed: ${rounded(row.assessed)}`
      : [
          `${run.regimes[row.index]}, ${row.year}`,
          `Median: ${rounded(row.median)}`,
          ...(run.deterministic ? [] : [`50 %: ${rounded(row.q25)} to ${rounded(row.q75)}`, `90 %: ${rounded(row.q05)} to ${rounded(row.q95)}`]),
          ...singles.map((name, at) => `Future ${at + 1}: ${rounded(row[name])}`),
        ].join("\n");
  const marks = (place, panels) => {
    const along = { ...place, x: "year", z: null };
    return [
      periodMark(panels, place),
      Plot.areaY(rows, { ...along, y1: "q05", y2: "q95", fill: colourOf, fillOpacity: 0.18 }),
      Plot.areaY(rows, { ...along, y1: "q25", y2: "q75", fill: colourOf, fillOpacity: 0.3 }),
      lines.map((name, at) => Plot.ruleY(panels, { ...place, y: points[name], strokeDasharray: at ? "1 3" : "5 3" })),
      singles.map((y) => Plot.line(rows, { ...along, y, strokeWidth: 0.7, strokeOpacity: 0.7, clip: true, className: "future" })),
      Plot.line(past, { ...along, y: "assessed", stroke: "#000" }),
      Plot.line(rows, { ...along, y: "median", stroke: colourOf, strokeWidth: 2.2, marker: run.years.length < 2 }),
      Plot.tip([...past, ...rows], Plot.pointerX({ ...place, ...TIP, x: "year", y: (row) => row.median ?? row.assessed, title })),
    ];
  };
  const lowest = d3.min([...rows.map((row) => row.q05), ...past.map((row) => row.assessed), ...lines.map((name) => points[name])]);
  const logged = log && bottom === 0 && top > 0;
  const scale = logged
    ? { type: "log", clamp: true, domain: [Math.max(0.8 * lowest, top / 1e4), 1.2 * top], ticks: 3 }
    : { domain: [1.05 * bottom, 1.05 * top || 1] };
  const drawing = regimePanels(width, marks, { y: { ...axisOf(fan), ...scale } });
  const caption =
    `${fan.label} of ${whose}${inModel()}.` +
    (run.deterministic ? "" : " The median, and bands that hold 50 and 90 % of the futures.") +
    (logged ? " The scale is logarithmic, and lower values lie on its floor." : "") +
    (futures ? " Thin lines are single futures, the same in each panel." : "") +
    (past.length ? " Black is the assessed past." : "") +
    lines.map((name, at) => ` ${at ? "Dots" : "Dashes"} mark ${capital(name)}.`).join("") +
    periodWords();
  return chart("fans", drawing, caption, [...rows, ...past]);
}

function riskFigure(width) {
  const found = run.risks.find(({ model, stock }) => model === choice.model && stock === choice.stock);
  if (!found) return null;
  const values = yearly(found.values);
  const stock = run.stocks[choice.stock];
  const rows = choice.regimes.flatMap((index) => run.years.map((year, at) => ({ index, stock, year, risk: values(index)[at] })));
  const title = (row) => `${run.regimes[row.index]}, ${row.year}\nRisk: ${riskWords(row.risk, choice.limit)}`;
  const drawing = plot({
    width,
    height: 300,
    x: YEAR_AXIS,
    y: { ...axisOf({ label: "Probability of SSB below Blim", share: true }), zero: true, nice: true },
    marks: [
      periodMark(),
      Plot.ruleY([choice.limit], { strokeDasharray: "5 3" }),
      Plot.line(rows, { x: "year", y: "risk", z: "index", stroke: colourOf, strokeWidth: 1.5 }),
      Plot.dot(rows, { x: "year", y: "risk", fill: colourOf, symbol: shapeOf, r: 3 }),
      Plot.tip(rows, Plot.pointer({ ...TIP, x: "year", y: "risk", title })),
    ],
  });
  const caption = `The risk for ${stock} year by year${inModel()}. Dashes mark ${limitWords(choice.limit)}.${periodWords()}`;
  return chart("risk", drawing, caption, rows, regimeKey());
}

function kobeFigures(until, width) {
  const stock = run.stocks[choice.stock];
  if (choice.model !== 0) return [baseOnly()];
  if (!run.kobe[choice.stock]) return [note(`${stock} needs an SSB, a Btrigger and an Fmsy for a Kobe plot.`)];
  const values = yearly(run.kobe[choice.stock]);
  const names = ["ssb_over_btrigger", "f_over_fmsy", "healthy", "f_too_high", "ssb_too_low", "both"];
  const rows = choice.regimes.flatMap((index) =>
    run.years.map((year, at) => ({ index, stock, year, ...Object.fromEntries(names.map((name, row) => [name, values(index, row)[at]])) })),
  );
  const [x, y, ...shares] = names;
  const [right, top] = [x, y].map((name) => Math.max(2, 1.05 * d3.max(rows, (row) => row[name])));
  const passed = rows.filter((row) => row.year <= until);
  const title = (row) =>
    [
      `${run.regimes[row.index]}, ${row.year}`,
      `SSB / Btrigger: ${rounded(row[x])}`,
      `F / Fmsy: ${rounded(row[y])}`,
      ...shares.map((name, at) => `${QUADRANTS[at][0]}: ${percent(row[name])}`),
    ].join("\n");
  const corners = [[1, right, 0, 1], [1, right, 1, top], [0, 1, 0, 1], [0, 1, 1, top]];
  const ticks = [0, 0.5, 1, 2, 5, 10, 20, 50, 100].filter((tick) => tick < right);
  const squeezed = right > 6 && { type: "symlog", ticks };
  const track = plot({
    width: Math.min(width, 760),
    height: 400,
    x: { ...axisOf({ label: "SSB / Btrigger" }), labelAnchor: "center", domain: [0, right], ...squeezed },
    y: { ...axisOf({ label: "F / Fmsy" }), domain: [0, top] },
    marks: [
      corners.map(([x1, x2, y1, y2], at) => Plot.rect([0], { x1, x2, y1, y2, fill: QUADRANTS[at][1], fillOpacity: 0.14 })),
      Plot.line(passed, { x, y, z: "index", stroke: colourOf }),
      Plot.dot(passed, { x, y, fill: colourOf, r: 2 }),
      Plot.dot(passed.filter((row) => row.year === until), { x, y, fill: colourOf, symbol: shapeOf, stroke: "white", r: 7 }),
      Plot.tip(passed, Plot.pointer({ ...TIP, x, y, title })),
    ],
  });
  const marks = (place) => [
    shares.map((name, at) => {
      const below = (row) => d3.sum(shares.slice(0, at), (other) => row[other]);
      const years = { x1: (row) => row.year - 0.5, x2: (row) => row.year + 0.5 };
      return Plot.rect(rows, { ...place, ...years, y1: below, y2: (row) => below(row) + row[name], fill: QUADRANTS[at][1], shapeRendering: "crispEdges" });
    }),
    Plot.tip(rows, Plot.pointerX({ ...place, ...TIP, x: "year", y: "healthy", title })),
  ];
  const stacks = regimePanels(width, marks, { y: { ...axisOf({ label: "Share of the futures", share: true }), domain: [0, 1] } });
  return [
    chart("kobe", track, `The median status of ${stock} from ${run.years[0]} to the large dot in ${until}${inModel()}.`, passed, regimeKey()),
    chart("kobe-shares", stacks, `The share of the futures of ${stock} in each quadrant, by year${inModel()}.`, rows, QUADRANTS),
  ];
}
