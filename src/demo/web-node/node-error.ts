import { HTTPException } from "hono/http-exception";

const EXCEPTION_TYPES = {
  400: "BadRequest",
  401: "Unauthorized",
  403: "Forbidden",
  404: "NotFound",
  409: "Conflict",
  413: "PayloadTooLarge",
  500: "InternalError",
  507: "InsufficientStorage",
} as const;

/** Ends the request with the legacy API's error body. Throwing it is hono's way to leave a handler early. */
export function nodeError(status: keyof typeof EXCEPTION_TYPES, message: string): HTTPException {
  const body = { message, link: "", exceptionType: EXCEPTION_TYPES[status] };
  const headers: Record<string, string> = status === 401 ? { "www-authenticate": "Bearer" } : {};
  return new HTTPException(status, { message, res: Response.json(body, { status, headers }) });
}
