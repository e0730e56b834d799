import type { Codec } from "../codec/codec.js";
import { nothing, required, wrapping, type Fields } from "../codec/record.js";
import { base64 } from "../codec/values.js";
import type { EndpointReference } from "../model/job-description.js";
import { DELEGATION_KEY, endpointReference } from "../soap/endpoint-reference.js";
import { attributeOf, childElements, element, invalidAt } from "../xml/element.js";
import type { Operation } from "./operation.js";
import { LIFETIME_RESOURCE_UNKNOWN } from "./resource-operations.js";

const WSS = "http://docs.oasis-open.org/wss/2004/01/oasis-200401-wss";
const TOKEN_ATTRIBUTES = {
  EncodingType: `${WSS}-soap-message-security-1.0#Base64Binary`,
  ValueType: `${WSS}-x509-token-profile-1.0#X509PKIPathv1`,
};

const pathToken: Codec<Uint8Array> = {
  read(source) {
    const type = attributeOf(source, "ValueType") ?? TOKEN_ATTRIBUTES.ValueType;
    if (type.trim().endsWith("X509PKIPathv1")) return base64.read(source);
    throw invalidAt(source, `the token must be a certificate chain of the type X509PKIPathv1, not ${type}`);
  },
  write: (name, bytes, dialect) => element(name, base64.write(name, bytes, dialect).children, TOKEN_ATTRIBUTES),
};

/** Certificates, as the DER of a PkiPath. */
const certificatePath = wrapping(required("security:BinarySecurityToken", pathToken), { open: true });
const credentialReference = endpointReference(DELEGATION_KEY);

export const DELEGATION_FACTORY_PROPERTIES: Fields<{ readonly certificatePath: Uint8Array }> = {
  certificatePath: required("delegation:CertificateChain", certificatePath),
};

export const requestSecurityToken: Operation<Uint8Array, EndpointReference> = {
  vocabulary: "trust",
  name: "RequestSecurityToken",
  summary: "Stores a proxy that the caller has signed for the key in CertificateChain.",
  effect: "changes",
  input: certificatePath,
  output: {
    ...wrapping(required("delegation:DelegatedEPR", credentialReference)),
    // Clients take the first child, so another service may call it anything.
    read: (source) => credentialReference.read(childElements(source)[0] ?? source),
  },
};

export const refresh: Operation<Uint8Array, void> = {
  vocabulary: "delegation",
  name: "refresh",
  elements: { request: "refreshRequest", reply: "voidElemType" },
  summary: "Replaces the proxy, also for the jobs that have it.",
  effect: "changes",
  input: certificatePath,
  output: nothing,
  faults: [LIFETIME_RESOURCE_UNKNOWN],
};
