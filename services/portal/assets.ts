import { readFile } from "node:fs/promises";
import { extname } from "node:path";
import type { RequestHandler } from "express";
import { PORTAL_PATH } from "../../wsdl/model/portal.js";
import { packageFile } from "../../wsdl/package-files.js";

const FILES = new Map([
  ["/", "services/portal/assets/index.html"],
  ["/theme.css", "services/portal/assets/theme.css"],
  ["/page.css", "services/portal/assets/page.css"],
  ["/icon.svg", "services/portal/assets/icon.svg"],
  ["/page.js", "dist/services/portal/page.js"],
]);

const HEADERS = {
  "Content-Security-Policy": [
    "default-src 'none'",
    ...["script-src", "style-src", "img-src", "connect-src"].map((what) => `${what} 'self'`),
    ...["base-uri", "form-action", "frame-ancestors", "trusted-types"].map((what) => `${what} 'none'`),
    "require-trusted-types-for 'script'",
  ].join("; "),
  "Cache-Control": "no-store",
  "Cross-Origin-Opener-Policy": "same-origin",
  "Cross-Origin-Resource-Policy": "same-origin",
  "Referrer-Policy": "same-origin",
  "X-Content-Type-Options": "nosniff",
};

/** Sets the headers of all that the portal sends, and serves the page's files, which are the same for everybody. */
export function assets(): RequestHandler {
  return async (request, response, next) => {
    response.set(HEADERS);
    const file = FILES.get(request.path);
    if (file === undefined || !["GET", "HEAD"].includes(request.method)) {
      next();
      return;
    }
    if (!request.originalUrl.startsWith(`${PORTAL_PATH}/`)) {
      response.redirect(`${PORTAL_PATH}/`);
      return;
    }
    response.type(extname(file)).send(await readFile(packageFile(file)));
  };
}
