/** The known key that a word is probably a misspelling or shortening of. */
export function suggest(word: string, known: readonly string[]): string | undefined {
  const typed = word.toLowerCase();
  let best: { key: string; distance: number } | undefined;
  for (const key of known) {
    const allowed = key.length <= 4 ? 1 : key.length <= 10 ? 2 : 3;
    const comparable = Math.abs(typed.length - key.length) <= allowed;
    const distance = comparable ? editDistance(typed, key.toLowerCase()) : Number.POSITIVE_INFINITY;
    if (distance <= allowed && distance < (best?.distance ?? Number.POSITIVE_INFINITY)) {
      best = { key, distance };
    }
  }
  return best?.key ?? known.find((key) => typed.length >= 2 && key.toLowerCase().startsWith(typed));
}

/** How many insertions, deletions, replacements and swaps of neighbours turn one word into another. */
function editDistance(from: string, to: string): number {
  const rows: number[][] = [];
  const at = (row: number, column: number): number => rows[row]?.[column] ?? Number.POSITIVE_INFINITY;
  for (let row = 0; row <= from.length; row += 1) {
    const cells = [row];
    rows.push(cells);
    for (let column = 1; column <= to.length; column += 1) {
      const replaced = at(row - 1, column - 1) + (from[row - 1] === to[column - 1] ? 0 : 1);
      const isSwap = from[row - 1] === to[column - 2] && from[row - 2] === to[column - 1];
      const swapped = isSwap ? at(row - 2, column - 2) + 1 : Number.POSITIVE_INFINITY;
      cells.push(Math.min(at(row - 1, column) + 1, at(row, column - 1) + 1, replaced, swapped));
    }
  }
  return at(from.length, to.length);
}
