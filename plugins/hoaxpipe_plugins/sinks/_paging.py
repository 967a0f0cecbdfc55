"""Makes each incident one page, which its end closes, in the services that keep pages open."""

from typing import Any
from urllib.parse import parse_qs, quote

import requests
from apprise import NotifyType
from apprise.plugins import jira, opsgenie

from hoaxpipe.plugin import Record
from hoaxpipe_plugins.sinks._alertmanager_payload import is_of_incident
from hoaxpipe_plugins.sinks._notification import notification, service_name
from hoaxpipe_plugins.sinks._wording import kind

# The attribute in which each service has the key of a page.
_KEYS = {
    **dict.fromkeys(("PagerDuty", "FireHydrant", "GoAlert", "ILert", "IncidentIO"), "dedup"),
    **dict.fromkeys(("OpsiMate", "Squadcast", "TeamPager"), "dedup"),
    **dict.fromkeys(("Opsgenie", "Jira", "Amonit"), "alias"),
    "Splunk": "entity_id",
    "PagerTree": "thirdparty",
    "SIGNL4": "external_id",
}
_ALERT_APIS = {"Opsgenie": opsgenie.OPSGENIE_API_LOOKUP, "Jira": jira.JIRA_API_LOOKUP}
_ALERT_API_PATHS = {"close": "close", "acknowledge": "acknowledge", "note": "notes"}
_LONGEST_PREFIX = 200  # PagerDuty takes a key of 255 characters.


def gather_responders(service: Any) -> None:
    """Opsgenie would take a second responder's request for a repeat, and not tell that one."""
    if service_name(service) in _ALERT_APIS:
        service.batch_size = service.default_batch_size


class Notifier:
    """Sends records to one of Apprise's services, one at a time."""

    def __init__(self, service: Any, url: str) -> None:
        self._service, self._name = service, service_name(service)
        self._key = _KEYS.get(self._name, "")
        # As it stands, a key from the URL would let one incident's end close another's page.
        self._prefix = (getattr(service, self._key, None) or "")[:_LONGEST_PREFIX]
        is_chosen = "action" in parse_qs(url.partition("?")[2].lower())
        self._usual_action = None if is_chosen else getattr(service, "action", None)

    def notify(self, record: Record) -> bool:
        service, arguments = self._service, notification(record, self._service)
        if not self._key:
            return bool(service.notify(**arguments))
        page = record["incident"] if is_of_incident(record) else record["id"]
        setattr(service, self._key, f"{self._prefix}-{page}" if self._prefix else page)
        is_end = kind(record) == "resolved"
        if self._usual_action:
            service.action = "map" if is_end else self._usual_action
        if is_of_incident(record) and not is_end:  # Or a reminder would lower its severity.
            arguments["notify_type"] = NotifyType.FAILURE
        if self._name in _ALERT_APIS:
            service.store.clear()  # It would keep an entry for each page.
            action = (
                service.mapping[NotifyType.SUCCESS] if service.action == "map" else service.action
            )
            if is_end and action in _ALERT_API_PATHS:
                return self._act_by_alias(_ALERT_API_PATHS[action], arguments["body"])
        return bool(service.notify(**arguments))

    def _act_by_alias(self, path: str, note: str) -> bool:
        """Apprise would name the alert by the id of the request that made it, which is not the
        alert's own, and which a restart forgets."""
        service = self._service
        api = _ALERT_APIS[self._name][service.region_name]
        user = {"user": service.user} if service.user else {}
        reply = requests.post(
            f"{api}/{quote(service.alias, safe='')}/{path}",
            params={"identifierType": "alias"},
            json={"source": service.app_desc, "note": note} | user,
            headers={"Authorization": f"GenieKey {service.apikey}"},
            verify=service.verify_certificate,
            timeout=service.request_timeout,
        )
        return reply.status_code < 300
