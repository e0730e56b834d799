"""Drives gridslot with zeep, and prints what it saw as JSON.

usage: zeep_flow.py reserve URL          the whole flow, knowing only the services' ?wsdl
       zeep_flow.py globus URL FOLDER    a job, knowing only Globus's own WSDL in FOLDER
       zeep_flow.py plan URL SITE_URL    a forecast, sites and budgets, as an administrator
The credential comes from X509_USER_CERT, X509_USER_KEY and CA_CERT.
"""

import json
import os
import sys
import time
import uuid
from datetime import datetime, timedelta, timezone
from urllib.parse import urlparse

import requests
import zeep
from lxml import etree

GRAM = "http://www.globus.org/namespaces/2004/10/gram/job"
TYPES = GRAM + "/types"
RESERVATION = "urn:gridslot:reservation"
XPATH = "http://www.w3.org/TR/1999/REC-xpath-19991116"


class LocalTransport(zeep.Transport):
    """Globus's WSDL names other people's hosts, which must never be contacted."""

    def load(self, url):
        assert urlparse(url).hostname in (None, "localhost"), url
        return super().load(url)


session = requests.Session()
session.trust_env = False
session.cert = (os.environ["X509_USER_CERT"], os.environ["X509_USER_KEY"])
session.verify = os.environ["CA_CERT"]
transport = LocalTransport(session=session)


def port_at(client, address):
    (service,) = client.wsdl.services.values()
    (port,) = service.ports.values()
    return zeep.proxy.ServiceProxy(client, port.binding, address=address)


class Resource:
    """A port at an endpoint reference: the key goes back as a header with every call."""

    def __init__(self, client, reference):
        self.port = port_at(client, getattr(reference.Address, "_value_1", reference.Address))
        self.headers = reference.ReferenceProperties._value_1

    def call(self, operation, *args, **kwargs):
        return self.port[operation](*args, _soapheaders=self.headers, **kwargs)

    def get(self, namespace, name):
        values = self.call("GetResourceProperty", etree.QName(namespace, name))
        return values[0] if values else None

    def poll_until_ended(self):
        states = [self.get(TYPES, "state")]
        while states[-1] not in ("Done", "Failed"):
            time.sleep(0.05)
            states.append(self.get(TYPES, "state"))
        return list(dict.fromkeys(states))

    def fault_after_destroy(self):
        self.call("Destroy")
        try:
            self.get(TYPES, "state")
        except zeep.exceptions.Fault as fault:
            return etree.QName(fault.detail[0]).localname


def from_now(**amount):
    return datetime.now(timezone.utc) + timedelta(**amount)


def reserve(url):
    def client(name):
        return zeep.Client(f"{url}/wsrf/services/{name}?wsdl", transport=transport)

    reservations, jobs = client("PBSReservationFactoryService"), client("ManagedJobFactoryService")
    reference = reservations.service.createPBSReservation(StartTime=from_now(hours=1), EndTime=from_now(hours=2), NodeNum=2)
    reservation = Resource(client("PBSReservationService"), reference)
    reservation.call("reserve")
    seen = {name: reservation.get(RESERVATION, name) for name in ("ResultStatus", "ReserveId", "IsBusy", "Nodes")}
    reservation.call("bind", Binding=[{"name": "PORT", "_value_1": "5000"}])

    extension = etree.Element("schedulerAttrs", name="reservationID")
    extension.text = f"\n  {seen['ReserveId']}\n"
    description = {
        "executable": "/bin/sh",
        "argument": ["-c", 'echo "$GREETING $GRIDSLOT_BIND_PORT"; exit 3'],
        "environment": [{"name": "GREETING", "value": "<hello>"}],
        "maxWallTime": 1,
        "extensions": {"_value_1": [extension]},
    }
    created = jobs.service.createManagedJob(JobID=f"uuid:{uuid.uuid4()}", job=description)
    job = Resource(client("ManagedExecutableJobService"), created.managedJobEndpoint)
    seen["stateBefore"] = job.get(TYPES, "state")
    reservation.call("modify", StartTime=from_now(seconds=1))
    seen["stateAfter"] = job.poll_until_ended()[-1]
    seen["startedInTime"] = job.get("urn:gridslot:job", "startTime") >= reservation.get(RESERVATION, "StartTime")
    seen["exitCode"] = job.get(TYPES, "exitCode")
    seen["output"] = job.call("readOutput").data.decode()
    seen["fetched"] = session.get(job.get(GRAM + "/exec", "stdoutURL")).text
    seen["queried"] = job.call("QueryResourceProperties", {"Dialect": XPATH, "_value_1": "//*[local-name()='state']"})
    seen["listed"] = [properties.state for properties in jobs.service.listJobs()]
    reservation.call("cancel")
    seen["State"] = reservation.get(RESERVATION, "State")
    seen["fault"] = job.fault_after_destroy()
    return seen


def globus(url, folder):
    def client(name):
        return zeep.Client(f"{folder}/gram/{name}_service.wsdl", transport=transport)

    port = port_at(client("managed_job_factory"), f"{url}/wsrf/services/ManagedJobFactoryService")
    created = port.createManagedJob(
        InitialTerminationTime=from_now(hours=24),
        JobID=f"uuid:{uuid.uuid4()}",
        job={"executable": "/bin/sh", "argument": ["-c", "exit 5"]},
    )
    job = Resource(client("managed_executable_job"), created.managedJobEndpoint)
    seen = {"state": job.poll_until_ended()[-1]}
    names = [etree.QName(TYPES, name) for name in ("state", "holding", "exitCode")]
    seen["polled"] = job.call("GetMultipleResourceProperties", names)
    seen["executable"] = job.get(GRAM + "/description", "serviceLevelAgreement").job.executable
    asked = from_now(hours=1).replace(microsecond=0)
    seen["lifetimeSet"] = job.call("SetTerminationTime", asked).NewTerminationTime == asked
    seen["fault"] = job.fault_after_destroy()
    return seen


def plan(url, site_url):
    def service(origin, name):
        return zeep.Client(f"{origin}/wsrf/services/{name}?wsdl", transport=transport).service

    forecast = service(site_url, "ForecastService").getForecast()
    budgets = service(url, "BudgetService")
    budgets.setBudget(name="lab", amount="2.5", period="month", members={"member": ["/O=other"]})
    seen = {
        "nodes": [[node.name, node.processors] for node in forecast.node],
        "slots": [[slot.node, (slot.end - slot.start).total_seconds(), slot.price] for slot in forecast.slot],
        "sites": [[site.name, site.kind] for site in service(url, "SiteRegistryService").listSites()],
        "budgets": [[budget.name, budget.available, budget.members.member] for budget in budgets.listBudgets()],
    }
    budgets.removeBudget("lab")
    return seen


print(json.dumps({"reserve": reserve, "plan": plan, "globus": globus}[sys.argv[1]](*sys.argv[2:])))
