// The controls, and the views that follow them.

const find = (selector) => document.querySelector(selector);
const settings = { variable: "ssb", futures: Math.min(3, run.futures), log: null, ranges: false, until: run.years.at(-1) };

/** A labelled list. `options` are [value, label] pairs. */
function menu(name, label, options, value, onchange) {
  const list = element("select", { name }, options.map(([, words]) => element("option", {}, words)));
  list.selectedIndex = Math.max(options.findIndex(([own]) => own === value), 0);
  list.onchange = () => onchange(options[list.selectedIndex][0]);
  return element("label", {}, `${label} `, list);
}

function regimePicker() {
  const summary = element("summary");
  const boxes = run.regimes.map(() => element("input", { type: "checkbox", name: "regime", checked: true }));
  const count = () => {
    summary.textContent = `Regimes: ${choice.regimes.length} of ${run.regimes.length}`;
    for (const box of boxes) box.disabled = box.checked && choice.regimes.length === 1;
  };
  const labels = boxes.map((box, regime) => element("label", {}, box, " ", swatch(...lookOf(regime)), run.regimes[regime]));
  const picker = element("details", { className: "picker" }, summary, element("div", {}, labels));
  picker.onchange = () => {
    choice.regimes = [...boxes.keys()].filter((regime) => boxes[regime].checked);
    count();
    show();
  };
  count();
  return picker;
}

function riskControl() {
  const value = inPercent(choice.limit);
  const typed = element("input", { type: "number", name: "risk", min: 0, max: 100, step: "any", required: true, value });
  const slider = element("input", { type: "range", min: 0, max: 50, step: 0.5, value, ariaLabel: "Acceptable risk" });
  for (const [input, other] of [[typed, slider], [slider, typed]]) {
    input.oninput = () => {
      if (!input.validity.valid) return;
      other.value = input.value;
      choice.limit = Number((input.valueAsNumber / 100).toPrecision(15));
      show();
    };
  }
  typed.onblur = () => (typed.value = inPercent(choice.limit));
  return element("span", {}, element("label", {}, "Acceptable risk ", typed, " % "), slider);
}

function controls() {
  const list = (name, label, names) =>
    names.length > 1 &&
    menu(name, label, [...names.entries()], choice[name], (index) => {
      choice[name] = index;
      show();
    });
  const onclick = () => {
    Object.assign(choice, asStudied());
    find(".controls").replaceWith(controls());
    find("#reset").focus();
    show();
  };
  return element(
    "div",
    { className: "controls scripted" },
    run.regimes.length > 1 && regimePicker(),
    list("stock", "Stock", run.stocks),
    list("fleet", "Fleet", run.fleets),
    list("period", "Period", run.periods.map(({ name }, index) => `${name}, ${span(index)}`)),
    list("model", "Operating model", run.models),
    run.risks.length > 0 && riskControl(),
    element("button", { type: "button", id: "reset", onclick }, "Reset"),
  );
}

const setting = (name) => (value) => {
  settings[name] = value;
  show();
};
const options = (...parts) => element("div", { className: "options" }, parts);

function tick(name, label, checked = settings[name]) {
  const box = element("input", { type: "checkbox", name, checked });
  box.onchange = () => setting(name)(box.checked);
  return element("label", {}, box, ` ${label}`);
}

function yearsView(width) {
  const fans = fansOnOffer();
  const fan = fans.find(({ variable }) => variable === settings.variable) ?? fans[0];
  if (!fan) return [baseOnly(), riskFigure(width)];
  const log = settings.log ?? blimIsLost(fan);
  const counts = d3.range(run.futures + 1).map((count) => [count, String(count)]);
  return [
    options(
      menu("variable", "Show", fans.map(({ variable, label }) => [variable, label]), fan.variable, setting("variable")),
      run.futures > 0 && menu("futures", "Single futures", counts, settings.futures, setting("futures")),
      tick("log", "Log scale", log),
    ),
    fanFigure(fan, settings.futures, log, width),
    riskFigure(width),
  ];
}

function statisticsView() {
  return [!run.deterministic && options(tick("ranges", "Ranges and errors")), ...statisticTables(settings.ranges)];
}

function pairView(width) {
  const columns = [...stockStatistics(), ...fleetStatistics(), ...statisticsOf(-1, -1)];
  if (!columns.length) return [note("This operating model has no statistics of that stock.")];
  const pick = (id, name) => columns.find((own) => own.id === id) ?? columns.find((own) => own.name === name) ?? columns[0];
  const [across, up] = [pick(settings.across, "ssb"), pick(settings.up, "catch")];
  const offered = columns.map(({ id, label }) => [id, label]);
  return [
    options(menu("across", "Across", offered, across.id, setting("across")), menu("up", "Up", offered, up.id, setting("up"))),
    tradeoffFigure("two-statistics", across, up, Math.min(width, 760)),
  ];
}

function kobeView(width) {
  const years = run.years.map((year) => [year, String(year)]);
  return [options(menu("until", "Up to", years, settings.until, setting("until"))), ...kobeFigures(settings.until, width)];
}

function verdictView() {
  const studied = asStudied();
  const changed = ["regimes", "model", "period", "limit"].some((name) => String(choice[name]) !== String(studied[name]));
  document.body.classList.toggle("changed", changed);
  if (!changed) return [];
  const label = (text) => element("p", { className: "label" }, text);
  const list = (lines, properties) => lines.length && element("ul", properties, lines.map((line) => element("li", {}, line)));
  return [
    label(`With your choices: ${choice.regimes.length} of ${run.regimes.length} regimes, ${span()}${inModel()}`),
    list(verdictLines(standing()), { className: "answer", id: "verdict" }),
    list(run.modelWarnings[choice.model], { className: "warning" }),
    label("The study's own answer"),
  ];
}

function decidingView(width) {
  const { risk, gain } = standing();
  const own = (name) => stockStatistics().find((column) => column.name === name);
  const [across, up] = [risk ?? own("ssb") ?? own("fbar"), gain ?? own("catch")];
  return across && up ? [tradeoffFigure("tradeoff", across, up, width)] : [];
}

const views = new Map(); // from where a view goes to what draws it

function show() {
  const focused = document.activeElement.name;
  document.body.classList.add("live");
  try {
    for (const [place, view] of views) {
      const folded = place.parentElement.matches("details:not([open])");
      place.replaceChildren(...(folded ? [] : view(place.clientWidth || 640).filter(Boolean)));
    }
  } catch (error) {
    document.body.classList.remove("live", "changed"); // the fixed report, and never numbers of an earlier choice
    throw error;
  }
  if (focused && document.activeElement === document.body) find(`[name="${focused}"]`)?.focus({ preventScroll: true });
}

function start() {
  const overview = find(".overview");
  overview.before(controls());
  for (const [part, view] of [[".verdict", verdictView], [".tradeoff", decidingView], [".regimes", () => mainTable(standing())]]) {
    const place = element("div", { className: "scripted" });
    overview.querySelector(part).prepend(place);
    views.set(place, view);
  }
  find(".verdict .scripted").ariaLive = "polite";
  const more = [["Over the years", yearsView], ["Performance statistics", statisticsView], ["Any two statistics", pairView]];
  if (run.kobe.some(Boolean)) more.push(["Kobe plots", kobeView]);
  const sections = more.map(([title, view]) => {
    const place = element("div");
    views.set(place, view);
    return element("details", { className: "view", ontoggle: show }, element("summary", {}, element("h2", {}, title)), place);
  });
  const explore = element("div", { className: "explore" }, element("h2", {}, "Explore"), sections);
  const rest = [element("h2", {}, "The study in full"), note("These sections are of the study as it was run, whatever is chosen above.")];
  overview.after(element("div", { className: "scripted" }, explore, rest));
  addEventListener("click", ({ target }) => target.closest(".picker") || find(".picker")?.removeAttribute("open"));
  let width = innerWidth;
  addEventListener("resize", () => {
    if (width !== innerWidth) show();
    width = innerWidth;
  });
  show();
}

start();
