// The run's data, as explorer.py lays them out, and what the reader has chosen of them.

const run = JSON.parse(document.getElementById("run").textContent);

function unpacked(text, Kind = Float64Array) {
  const bytes = atob(text);
  const array = new Uint8Array(bytes.length);
  for (let at = 0; at < bytes.length; at++) array[at] = bytes.charCodeAt(at);
  return new Kind(array.buffer);
}

const statistics = unpacked(run.statistics.values);
const rowOfKey = new Map(run.statistics.keys.map((key, row) => [key.join(), row]));
const wholeRun = run.periods.findIndex((period) => period.name === "all");

/** The study's own choices. The stock is the one most at risk under the regime that it chose. */
function asStudied() {
  const { steps, riskiest } = run.rankings[0][run.mainPeriod];
  const leader = steps.findLast((step) => step.limit <= run.limit).order[0];
  const stock = Math.max(run.stocks.indexOf(riskiest[leader]), 0);
  const fleet = run.fleets.length ? 0 : -1;
  return { regimes: [...run.regimes.keys()], model: 0, period: run.mainPeriod, limit: run.limit, stock, fleet };
}

const choice = asStudied();

function byRegime(numbers, row = 0) {
  return run.regimes.map((_, regime) => {
    const at = 4 * (row * run.regimes.length + regime);
    return { value: numbers[at], q05: numbers[at + 1], q95: numbers[at + 2], mc_se: numbers[at + 3] };
  });
}

/** A function from a regime and a row to that row's values by year. */
function yearly(text, Kind) {
  const values = unpacked(text, Kind);
  const rows = values.length / run.regimes.length / run.years.length;
  return (regime, row = 0) => values.subarray((regime * rows + row) * run.years.length).subarray(0, run.years.length);
}

function span(period = choice.period) {
  const [first, last] = run.periods[period].years;
  return last > first ? `${first}-${last}` : String(first);
}

const inModel = () => (run.models.length > 1 ? `, in the operating model “${run.models[choice.model]}”` : "");
const fleetName = () => (run.fleets[choice.fleet] === "all" ? "all fleets" : run.fleets[choice.fleet]);

/** The statistics of a stock, a fleet, both or neither. One that only the whole run has says so in its label. */
function statisticsOf(stock, fleet) {
  return run.measures.flatMap((measure, index) => {
    const row = (period) => rowOfKey.get([choice.model, index, stock, fleet, period].join());
    const inParts = [...run.periods.keys()].some((period) => period !== wholeRun && row(period) !== undefined);
    const period = inParts ? choice.period : wholeRun;
    if (row(period) === undefined) return [];
    const whose = stock >= 0 && fleet >= 0 ? `, ${run.stocks[stock]}` : "";
    const label = measure.label + whose + (period === choice.period ? "" : `, ${span(period)}`);
    const id = `${measure.name} ${stock >= 0} ${fleet >= 0}`;
    return [{ ...measure, id, label, stock, fleet, period, numbers: byRegime(statistics, row(period)) }];
  });
}

const stockStatistics = () => statisticsOf(choice.stock, -1);
const fleetStatistics = () =>
  choice.fleet < 0 ? [] : [...statisticsOf(-1, choice.fleet), ...statisticsOf(choice.stock, choice.fleet)];

/** The labels that a row of a download starts with. */
const labelled = (regime) => ({
  ...(run.models.length > 1 && { model: run.models[choice.model] }),
  regime: run.regimes[regime],
});

/** Statistics as the rows of performance.csv. */
function tidy(columns) {
  return columns.flatMap((column) =>
    choice.regimes.map((regime) => ({
      ...labelled(regime),
      measure: column.name,
      stock: column.stocks?.[regime] ?? run.stocks[column.stock],
      fleet: run.fleets[column.fleet],
      period: run.periods[column.period].name,
      ...column.numbers[regime],
    })),
  );
}
