/** Prints a Markdown table. */
export function printTable(headings, rows) {
  const line = (cells) => `| ${cells.join(" | ")} |`;
  console.log(["", line(headings), `|${"---|".repeat(headings.length)}`, ...rows.map(line)].join("\n"));
}

/** Prints the CPU cost of each contender, against that of the one named `reference`. */
export function printCosts(title, results, reference) {
  const base = results.find(({ name }) => name === reference).cpu;
  printTable(
    [title, "CPU µs a request", "Ratio", "Requests a second"],
    results.map(({ name, cpu, rate }) => [name, cpu.toFixed(0), (cpu / base).toFixed(2), rate.toFixed(0)]),
  );
}
