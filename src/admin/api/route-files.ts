import type { Route } from "./route.ts";
import { cacheRoutes } from "./routes/cache.ts";
import { groupRoutes } from "./routes/groups.ts";
import { keyRoutes } from "./routes/keys.ts";
import { loginRoutes } from "./routes/login.ts";
import { passwordRoutes } from "./routes/password.ts";
import { userRoutes } from "./routes/users.ts";

/** Every file of routes. */
export const routeFiles: readonly (readonly Route[])[] = [
  // Signing in
  loginRoutes,
  // Accounts and their credentials
  passwordRoutes,
  userRoutes,
  groupRoutes,
  keyRoutes,
  cacheRoutes,
  // Roles, and where they hold
  // Resources and verdicts
];
