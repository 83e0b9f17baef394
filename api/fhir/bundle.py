"""FHIR R4: data types, and a Bundle that holds everything that its resources refer to."""

import uuid
from typing import Any

from ...analysis.mobility.periods import local_time
from ...analysis.mobility.summary import Json
from ...store.clock import now_s
from ...store.provenance import home_id, is_simulated
from ..site import Site

FHIR_TYPE = "application/fhir+json"
LOINC, SNOMED, UCUM = "http://loinc.org", "http://snomed.info/sct", "http://unitsofmeasure.org"
OWN = "urn:uuid:5d0b6f0e-8c1a-4f6b-9a53-7e2c41d9b7a4"  # our code system, for what has no confirmed standard code
_HL7 = "http://terminology.hl7.org/CodeSystem"
_TEST_DATA = {"system": f"{_HL7}/v3-ActReason", "code": "HTEST", "display": "test health data"}

Coding = tuple[str, str]  # a system, and a code in it


def concept(text: str, *codings: Coding) -> Json:
    return {"coding": [{"system": system, "code": code} for system, code in codings], "text": text}


def category(code: str) -> list[Json]:
    return [concept(code.capitalize(), (f"{_HL7}/observation-category", code))]


def quantity(value: float, unit: str) -> Json:
    return {"valueQuantity": {"value": round(value, 4), "unit": unit, "system": UCUM, "code": unit}}


def absent(reason: str) -> Json:
    return {"dataAbsentReason": concept(reason, (f"{_HL7}/data-absent-reason", "unknown"))}


class Bundle:
    """One resident's resources. Each has the same identifier in every export, so that a receiver can update it."""

    def __init__(self, site: Site, person: str) -> None:
        self.site, self._person, self._home_id = site, person, home_id(site.store)
        with site.store.read() as connection:
            self.simulated, self.made_s = is_simulated(connection), now_s(connection)
        self._entries: list[Json] = []
        patient: Json = {}
        if name := site.name_of(person):
            patient["name"] = [{"text": name}]
        if site.patient_id:
            patient["identifier"] = [{"use": "usual", "value": site.patient_id}]
        self.subject = self.add("Patient", "patient", patient)
        names = [{"name": site.home_name, "type": "user-friendly-name"}, {"name": "homegait", "type": "model-name"}]
        self.device = self.add("Device", "device", {"deviceName": names, "type": {"text": "Depth camera"}})

    def time(self, time_s: float) -> str:
        return local_time(time_s, self.site.zone)

    def _marked(self, resource_type: str) -> Json:
        return {"resourceType": resource_type} | ({"meta": {"security": [_TEST_DATA]}} if self.simulated else {})

    def add(self, resource_type: str, name: str, fields: dict[str, Any], *, first: bool = False) -> Json:
        """Returns a reference to the resource."""
        own = uuid.uuid5(self._home_id, name if resource_type == "Device" else f"{self._person}/{name}")
        identifiers = [{"system": "urn:ietf:rfc:3986", "value": own.urn}, *fields.get("identifier", ())]
        filled = {key: value for key, value in fields.items() if value not in (None, [], {}, "")}  # FHIR has no empties
        resource = {**self._marked(resource_type), "id": str(own), **filled, "identifier": identifiers}
        self._entries.insert(0 if first else len(self._entries), {"fullUrl": own.urn, "resource": resource})
        return {"reference": own.urn}

    def observe(self, name: str, fields: dict[str, Any], notes: list[str]) -> Json:
        notes = ["Simulated data: this is not a real person."] * self.simulated + notes
        return self.add("Observation", name, {"subject": self.subject, **fields, "note": [{"text": n} for n in notes]})

    def to_json(self) -> Json:
        return {
            **self._marked("Bundle"),
            "type": "collection",
            "timestamp": self.time(self.made_s),
            "entry": self._entries,
        }
