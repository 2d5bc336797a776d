import { send } from "./http-client.js";

/** What Chromium sends when a person opens a page. */
export const navigation = { accept: "text/html,application/xhtml+xml,*/*;q=0.8", "sec-fetch-mode": "navigate" };

/** A client that keeps cookies and says, as a browser does, that its requests come from the server's own page. */
export function cookieClient(url, { ca } = {}) {
  const jar = new Map();
  const client = {
    cookie: () => [...jar].map(([name, value]) => `${name}=${value}`).join("; "),
    async send(method, path, body, to = url) {
      const headers = { origin: to, "sec-fetch-site": "same-origin", cookie: client.cookie() };
      const form = body instanceof URLSearchParams && { "content-type": "application/x-www-form-urlencoded" };
      const reply = await send(to, method, path, {
        ca,
        body: form ? String(body) : body,
        headers: { ...headers, ...form },
      });
      for (const [, name, value] of (reply.headers["set-cookie"] ?? []).map((line) => /^([^=]+)=([^;]*)/.exec(line))) {
        if (value === "") {
          jar.delete(name);
        } else {
          jar.set(name, value);
        }
      }
      return reply;
    },
  };
  return client;
}

/** A `cookieClient` at the `traffic` or the `console` port, with the steps of signing in there. */
export function visitor(rolegate, door, options) {
  const isConsole = door === "console";
  const client = cookieClient(isConsole ? rolegate.adminUrl : rolegate.url, options);
  const base = isConsole ? "/api/v1/session" : "/_rolegate/session";
  const self = {
    ...client,
    signIn: (username, password) => client.send("POST", base, { username, password }),
    signOut: () => client.send("DELETE", base),
    start: (provider) => client.send("POST", `${base}/start`, { provider }),
    finish: (query) => client.send("POST", `${base}/finish`, { query }),
    /** Goes to the issuer and back. `issuer.authorize(url, user)` gives the query that it sends the browser back with. */
    async signInAt(issuer, name, user) {
      return self.finish(await issuer.authorize((await self.start(name)).json.url, user));
    },
    /** Asks this Rolegate, or another replica, who the cookie stands for. */
    whoami: (replica = rolegate) =>
      client.send(
        "GET",
        isConsole ? "/api/v1/me" : "/_rolegate/whoami",
        undefined,
        isConsole ? replica.adminUrl : replica.url,
      ),
  };
  return self;
}
