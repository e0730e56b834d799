import { Buffer } from "node:buffer";
import { once } from "node:events";
import { readFileSync } from "node:fs";
import { connect } from "node:tls";
import { URL } from "node:url";
import { JOB, SERVICES_PATH } from "../../dist/wsdl/contracts.js";
import { GT40, qualify, requestAction } from "../../dist/wsdl/dialect.js";
import { nameOfField } from "../../dist/wsdl/codec/record.js";
import { JOB_PROPERTIES } from "../../dist/wsdl/messages/job-properties.js";
import { writeRequest } from "../../dist/wsdl/messages/operation.js";
import { getResourceProperty } from "../../dist/wsdl/messages/resource-operations.js";
import { addressingHeaders, writeEnvelope } from "../../dist/wsdl/soap/envelope.js";
import { element } from "../../dist/wsdl/xml/element.js";

const PATH = `${SERVICES_PATH}/${JOB.name}`;

/** `GetResourceProperty` for a job's state, with WS-Addressing's headers, as GT 4.0's clients send it. */
function stateRequest(origin, key) {
  const action = requestAction(getResourceProperty, GT40);
  const body = writeEnvelope({
    dialect: GT40,
    headers: [...addressingHeaders(GT40, { to: origin + PATH, action }), element(qualify(JOB.key, GT40), [key])],
    payload: writeRequest(getResourceProperty, nameOfField(JOB_PROPERTIES.state, "", GT40), GT40),
  });
  const headers = [`Host: ${new URL(origin).host}`, `SOAPAction: "${action}"`, "Content-Type: text/xml; charset=utf-8"];
  return Buffer.from([`POST ${PATH} HTTP/1.1`, ...headers, `Content-Length: ${body.length}`, "", body].join("\r\n"));
}

/** One connection that reads a job's state. Node's HTTP client would take as much of the machine as the server does. */
export async function openPoller(origin, key, { caCert, users }) {
  const [ca, cert, privateKey] = [caCert, users.user1.cert, users.user1.key].map((path) => readFileSync(path));
  const port = Number(new URL(origin).port);
  const socket = connect({ host: "127.0.0.1", servername: "localhost", port, ca, cert, key: privateKey });
  await once(socket.setEncoding("latin1").setNoDelay(), "secureConnect");
  const request = stateRequest(origin, key);
  let [received, awaited] = ["", undefined];
  socket.on("error", (error) => awaited?.reject(error));
  socket.on("data", (chunk) => {
    received += chunk;
    if (!received.endsWith("Envelope>")) return;
    if (received.startsWith("HTTP/1.1 200")) awaited.resolve(received.slice(received.indexOf("\r\n\r\n") + 4));
    else awaited.reject(new Error(received));
    received = "";
  });
  return {
    read: () => new Promise((resolve, reject) => ((awaited = { resolve, reject }), socket.write(request))),
    close: () => socket.destroy(),
  };
}
