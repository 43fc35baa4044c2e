// The verdict for the reader's choices. It is looked up in the steps of rankings.py, which holds the rule.

/** The precautionary regimes among those shown, the one chosen if that is known, and the statistics that decide. */
function standing() {
  const { risks, riskiest, gains, steps } = run.rankings[choice.model][choice.period];
  const step = steps.findLast(({ limit }) => limit <= choice.limit);
  const safe = choice.regimes.filter((regime) => step.safe.includes(regime));
  const { period } = choice;
  const risk = risks && {
    ...run.measures.find(({ name }) => name === "prob3"),
    ...{ id: "highest risk", period, stocks: riskiest, numbers: byRegime(unpacked(risks)) },
    ...(run.stocks.length > 1 && { label: "Highest risk of any stock" }),
  };
  const label = `${capital(run.goal.name)} (${run.goal.units} a year)`;
  const gain = gains && { id: "goal", name: run.goal.name, label, better: "more", period, numbers: byRegime(unpacked(gains)) };
  const best = safe.length && !gain ? undefined : step.order.find((regime) => choice.regimes.includes(regime));
  return { safe, best, risk, gain };
}

const quoted = (regimes) => joined(regimes.map((regime) => `“${run.regimes[regime]}”`));

function verdictLines({ safe, best, risk, gain }) {
  const lines = risk ? riskLines(safe, best, risk) : ["Risk is not assessed here."];
  if (safe.length && !gain) {
    lines.push(`The run does not keep this model's ${run.goal.name}, so the regimes are not ranked.`);
  } else if (safe.length) {
    const { value, q05, q95 } = gain.numbers[best];
    const range = run.deterministic ? "" : ` (90 % of futures lie between ${rounded(q05)} and ${rounded(q95)})`;
    const amount = `${rounded(value)} ${run.goal.units} a year in ${span()}${range}`;
    lines.push(
      safe.length > 1
        ? `Of the ${risk ? "precautionary " : ""}regimes shown, ${quoted([best])} gives the highest ${run.goal.name}: ${amount}.`
        : `The ${run.goal.name} under ${quoted([best])} is ${amount}.`,
    );
    lines.push(...otherYears(best));
  }
  return lines;
}

function riskLines(safe, best, { numbers, stocks }) {
  const several = run.stocks.length > 1;
  const limit = limitWords(choice.limit);
  const words = (regime) => riskWords(numbers[regime].value, choice.limit) + (several ? ` for ${stocks[regime]}` : "");
  const test = `the chance of ${several ? "any one stock being" : "SSB"} below Blim is at most ${limit} in every year of ${span()}`;
  const risky = choice.regimes.filter((regime) => !safe.includes(regime));
  const close = choice.regimes.filter((regime) => numbers[regime].q05 <= choice.limit && choice.limit <= numbers[regime].q95);
  return [
    safe.length
      ? `${quoted(safe)} ${safe.length > 1 ? "are" : "is"} precautionary: ${test}.`
      : `No regime shown is precautionary, which would mean that ${test}. The lowest risk is ${words(best)}, under ${quoted([best])}.`,
    safe.length && risky.length && `The risk is higher under ${risky.map((own) => `${quoted([own])} (${words(own)})`).join(", ")}.`,
    close.length && `The risk under ${quoted(close)} is within Monte Carlo error of ${limit}.`,
    choice.limit > run.limit && `ICES calls a regime precautionary only up to a risk of ${limitWords(run.limit)}.`,
  ].filter(Boolean);
}

/** A regime that is safe in the chosen period may not be in the others. */
function otherYears(best) {
  return run.risks
    .filter(({ model }) => model === choice.model)
    .flatMap(({ stock, values }) => {
      const risks = yearly(values)(best);
      const count = risks.filter((risk) => risk > choice.limit + 1e-12).length;
      const peak = Math.max(...risks);
      const years = `${count} year${count > 1 ? "s" : ""} outside this period`;
      const text = `Under ${quoted([best])} the risk for ${run.stocks[stock]} is above ${limitWords(choice.limit)} in ${years}`;
      return count ? [`${text}; it peaks at ${riskWords(peak, choice.limit)} in ${run.years[risks.indexOf(peak)]}.`] : [];
    });
}
