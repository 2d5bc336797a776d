import { median } from "./processes.js";

/** Prints a Markdown table. */
export function printTable(headings, rows) {
  const line = (cells) => `| ${cells.join(" | ")} |`;
  console.log(["", line(headings), `|${"---|".repeat(headings.length)}`, ...rows.map(line)].join("\n"));
}

/** Prints the CPU cost of each contender, and the median of its ratios to the one named `reference` in the same round. */
export function printCosts(title, results, reference) {
  const base = results.find(({ name }) => name === reference).cpuByRound;
  const ratioOf = ({ cpuByRound }) => median(cpuByRound.map((cpu, round) => cpu / base[round]));
  printTable(
    [title, "CPU µs a request", "Ratio", "Requests a second"],
    results.map((one) => [one.name, one.cpu.toFixed(0), ratioOf(one).toFixed(2), one.rate.toFixed(0)]),
  );
}
