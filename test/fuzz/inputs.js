import fc from "fast-check";

/** Marks a place in a sample where a parser reads a caller's text. */
export const slot = "§";

const tokens = [
  ..."/\\.,;:=+&?#%@*!|<>(){}[]\"'`$- \t\r\n\0\u00a0\u0301\u200b\u212a\ufeff\uff0f\ud800",
  ...["..", "%2F", "%00", "%25", "%ff", "%u002e", "\\u0000", "\\ud800", "\\c3", "\r\n", "--", "&a ", "*a", "<<: "],
  ...["!!binary ", "!!set ", "? ", "__proto__", "constructor", "toString", "null", "true", "1e999", "-1", "{}", "[]"],
];
const noise = fc.oneof(fc.constantFrom(...tokens), fc.string({ unit: "binary", maxLength: 8 }), fc.string());
const oddValue = fc.oneof(
  fc.constantFrom(...tokens, "", [null], [[]], { toString: 1 }, 0, null),
  fc.jsonValue({ maxDepth: 2 }),
);
const place = fc.noBias(fc.nat(100_000));

function splice(text, [at, removed, inserted]) {
  const start = at % (text.length + 1);
  return text.slice(0, start) + inserted + text.slice(start + removed);
}

/** Replaces a word or, so that the syntax holds and the checks behind it are reached, one value of a JSON text. */
function replaceValue(text, at, value) {
  if (!/^[[{]"/.test(text)) {
    const words = [...text.matchAll(/[\w.-]+/g)];
    const word = words[at % words.length];
    return splice(text, [word.index, word[0].length, typeof value === "string" ? value : JSON.stringify(value)]);
  }
  let count = 0;
  const document = JSON.parse(text, (_key, found) => {
    count++;
    return found;
  });
  let left = at % count;
  return JSON.stringify(document, (_key, found) => (left-- === 0 ? value : found));
}

/** A sample as a valid input. */
export function plain(sample) {
  return sample.replaceAll(slot, "");
}

/** Mutations of a sample, and some pure noise. */
export function mutationsOf(sample) {
  const text = plain(sample);
  const edits = fc.array(fc.tuple(place, fc.nat(6), noise), { minLength: 1, maxLength: 4 });
  const words = fc.array(noise, { maxLength: 12 }).map((parts) => parts.join(""));
  return fc.oneof(
    { weight: 3, arbitrary: edits.map((list) => list.reduce(splice, text)) },
    { weight: 4, arbitrary: fc.tuple(place, oddValue).map(([at, value]) => replaceValue(text, at, value)) },
    { weight: 2, arbitrary: words.map((word) => sample.replace(slot, () => word)).map(plain) },
    { weight: 1, arbitrary: words },
  );
}

/** At this length, work that grows with the square of the input takes minutes. */
const longLength = 900_000;

/** The sample with each of its slots in turn filled with a long run, and a letter that spoils a match at its end. */
export function* longInputsOf(sample, units, length = longLength) {
  for (const { index } of sample.matchAll(slot)) {
    for (const unit of units) {
      const run = unit.repeat(length / Buffer.byteLength(unit));
      const label = `${JSON.stringify(unit)} repeated after ${JSON.stringify(plain(sample.slice(0, index)).slice(-40))}`;
      yield { label, text: plain(splice(sample, [index, 1, `${run}x`])) };
    }
  }
}
