/** Where the routes under each first segment have further literal segments. The rest are names, and keep their case. */
const LITERAL_POSITIONS = new Map([
  ["login", [1]],
  ["services", [3]],
  ["api", [3, 6]],
  ["sessions", [2]],
]);

function foldLiteral(segment: string): string {
  const decoded = segment.replace(/%[0-7][0-9a-f]/gi, (sequence) => encodeURIComponent(decodeURIComponent(sequence)));
  return decoded.toLowerCase();
}

/**
 * The path by which a request is routed, read as ASP.NET reads it: literal segments ignore case after
 * percent-decoding, dot segments collapse, `%2F` stays encoded, and one trailing slash is ignored.
 */
export function routingPath(request: Request): string {
  const segments = new URL(request.url).pathname.replace(/\/$/, "").split("/").slice(1);
  const literals = [0, ...(LITERAL_POSITIONS.get(foldLiteral(segments[0] ?? "")) ?? [])];
  const routed = segments.map((segment, position) =>
    literals.includes(position) ? foldLiteral(segment) : segment.replace(/%(2f)/gi, "%25$1"),
  );
  return `/${routed.join("/")}`;
}
