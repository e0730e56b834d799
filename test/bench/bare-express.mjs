// A handler that reads a request and sends a fixed reply, behind a site's own TLS settings. Usage: SITE_FOLDER REPLY
import console from "node:console";
import { createServer } from "node:https";
import { join } from "node:path";
import process from "node:process";
import express from "express";
import { loadCredential } from "../../dist/security/credentials.js";
import { serverTlsOptions } from "../../dist/security/tls.js";

const [folder, reply] = process.argv.slice(2);
const credential = await loadCredential({ cert: join(folder, "hostcert.pem"), key: join(folder, "hostkey.pem") });
const app = express().disable("x-powered-by").disable("etag");
app.post("/wsrf/services/:name", express.raw({ type: () => true }), (_, response) => response.type("xml").send(reply));
const server = createServer(serverTlsOptions(credential), app);
server.listen(0, "127.0.0.1", () => console.log(`ready https://localhost:${server.address().port}`));
