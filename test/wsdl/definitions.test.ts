import { expect, test } from "vitest";
import { CONTRACTS } from "../../wsdl/contracts.js";
import { writeDefinitions } from "../../wsdl/definitions.js";
import { GT40 } from "../../wsdl/dialect.js";

// The client library and users' tools read these files. After a change to a contract, run vitest with --update.
test.each(CONTRACTS)("the published WSDL of $name is what the service serves", async (contract) => {
  const served = writeDefinitions(contract, "https://localhost:8443", GT40);
  await expect(served).toMatchFileSnapshot(`../../wsdl/services/${contract.name}.wsdl`);
});
