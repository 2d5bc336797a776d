const isSuccess = ({ status }) => status >= 200 && status < 300;
const keyOf = ({ id, method, path }) => `${id} ${method} ${path}`;

/** Forbidden attempts that succeeded, and whatever reached the backend that is neither a GET nor a permitted attempt. */
export function wrongAllows(attempts, backend) {
  const permitted = new Set(attempts.filter(({ expected }) => expected !== 403).map(keyOf));
  return [
    ...attempts.filter((attempt) => attempt.expected === 403 && isSuccess(attempt)),
    ...backend.log("arrived").filter((line) => line.method !== "GET" && !permitted.has(keyOf(line))),
  ];
}

/** Acknowledged publishes that the backend never stored, or still holds while their publisher is not on record. */
export function lostPublishes(attempts, backend, owners) {
  const changes = backend.log("stored");
  const stored = new Set(changes.map(keyOf));
  const deleted = new Set(changes.filter(({ method }) => method === "DELETE").map(({ path }) => path));
  return attempts
    .filter(({ status }) => status === 201)
    .filter((each) => !stored.has(keyOf(each)) || (!deleted.has(each.path) && owners.get(each.path) !== each.user));
}

/** Records that name someone other than the publisher of a version that the backend stored. */
export function wrongOwners(attempts, backend, owners) {
  const stored = new Set(backend.log("stored").map(keyOf));
  const publishes = attempts.filter((attempt) => attempt.expected === 201 && stored.has(keyOf(attempt)));
  const publishers = new Map(publishes.map(({ path, user }) => [path, user]));
  return [...owners].filter(([path, owner]) => publishers.get(path) !== owner);
}
