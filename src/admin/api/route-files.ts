import type { Route } from "./route.ts";
import { loginRoutes } from "./routes/login.ts";

/** Every file of routes. */
export const routeFiles: readonly (readonly Route[])[] = [
  // Signing in
  loginRoutes,
  // Accounts and their credentials
  // Roles, and where they hold
  // Resources and verdicts
];
