import type { Route } from "./route.ts";
import { actionRoutes } from "./routes/actions.ts";
import { activityRoutes } from "./routes/activity.ts";
import { assignmentRoutes } from "./routes/assignments.ts";
import { backendRouteRoutes } from "./routes/backend-routes.ts";
import { cacheRoutes } from "./routes/cache.ts";
import { explainRoutes } from "./routes/explain.ts";
import { groupRoutes } from "./routes/groups.ts";
import { keyRoutes } from "./routes/keys.ts";
import { loginRoutes } from "./routes/login.ts";
import { meRoutes } from "./routes/me.ts";
import { ownerRoutes } from "./routes/owners.ts";
import { passwordRoutes } from "./routes/password.ts";
import { roleRoutes } from "./routes/roles.ts";
import { sessionRoutes } from "./routes/session.ts";
import { userRoutes } from "./routes/users.ts";
import { workspaceRoutes } from "./routes/workspaces.ts";

/** Every file of routes. */
export const routeFiles: readonly (readonly Route[])[] = [
  // Signing in
  loginRoutes,
  sessionRoutes,
  meRoutes,
  // Accounts and their credentials
  passwordRoutes,
  userRoutes,
  groupRoutes,
  keyRoutes,
  cacheRoutes,
  // Roles, and where they hold
  roleRoutes,
  actionRoutes,
  assignmentRoutes,
  workspaceRoutes,
  // Resources and verdicts
  ownerRoutes,
  explainRoutes,
  backendRouteRoutes,
  activityRoutes,
];
