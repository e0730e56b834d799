import { qualify, type Term } from "../../../wsdl/dialect.js";
import * as resource from "../../../wsdl/messages/resource-operations.js";
import { getVersion } from "../../../wsdl/messages/version-operation.js";
import { formatQName, textOf, type XmlElement } from "../../../wsdl/xml/element.js";
import { expectFault, expectSame, type Check } from "../check.js";
import type { Trial } from "../trial.js";

const gram = (name: string): Term => ({ vocabulary: "gram", name });

function query(trial: Trial, expression: string, language = resource.XPATH_DIALECT): Promise<readonly XmlElement[]> {
  return trial.call(trial.factory(), resource.queryResourceProperties, { language, expression, prefixes: {} });
}

export const FACTORY_CHECKS: readonly Check[] = [
  {
    id: "factory.version",
    claim: "the Version service answers",
    async run(trial) {
      expectSame(
        "whether there is a version",
        (await trial.call(trial.service("Version"), getVersion, undefined)) !== "",
        true,
      );
    },
  },
  {
    id: "factory.property",
    claim: "localResourceManager is the factory's key",
    async run(trial) {
      const manager = await trial.property(trial.factory(), gram("localResourceManager"));
      expectSame("localResourceManager", textOf(manager).trim(), trial.setting.type);
    },
  },
  {
    id: "factory.order",
    claim: "properties come in the order asked for",
    async run(trial) {
      const terms = ["delegationFactoryEndpoint", "localResourceManager", "globusLocation"].map(gram);
      const names = terms.map((term) => qualify(term, trial.dialect));
      const values = await trial.call(trial.factory(), resource.getMultipleResourceProperties, names);
      expectSame("the list of properties", values.map(formatQName), names.map(formatQName));
    },
  },
  {
    id: "factory.query",
    claim: "an XPath query selects a property",
    async run(trial) {
      const found = await query(trial, "/*/*[local-name()='localResourceManager']");
      expectSame(
        "the result",
        found.map((it) => textOf(it).trim()),
        [trial.setting.type],
      );
    },
  },
  {
    id: "factory.faults",
    claim: "a wrong property or query dialect gets its own fault",
    async run(trial) {
      const { dialect } = trial;
      await expectFault(trial.property(trial.factory(), gram("noSuchProperty")), resource.INVALID_PROPERTY, dialect);
      await expectFault(query(trial, "/", "urn:no-such-dialect"), resource.UNKNOWN_QUERY_DIALECT, dialect);
    },
  },
];
