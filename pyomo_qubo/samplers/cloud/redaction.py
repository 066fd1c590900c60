"""Keep the API token out of messages and logs."""

from __future__ import annotations

import logging
import re

# The client logs its configuration, token included, before we can ask it for the token.
_LABELLED = re.compile(r"""(token['"]?(?:: |=)['"])[^'"]*""", re.IGNORECASE)
_PASSWORD_IN_URL = re.compile(r"(?<=://)[^/@\s]+(?=@)")
# Shorter strings are no real token, and hiding them would garble every message.
_SHORTEST_TOKEN = 6
_tokens: set[str] = set()


def remember(token: str) -> None:
    """Hide ``token`` from now on: the client's threads may log after a solve has ended."""
    if len(token) >= _SHORTEST_TOKEN:
        _tokens.add(token)


def hide(text: str) -> str:
    for token in tuple(_tokens):
        text = text.replace(token, "***")
    return _PASSWORD_IN_URL.sub("***", _LABELLED.sub(r"\1***", text))


def filter_client_logs() -> None:
    """Hide tokens in the records of every logger that dwave-cloud-client has made so far."""
    # A logger's filter does not see the records of its children, so each needs its own.
    for name in list(logging.root.manager.loggerDict):
        if name.startswith("dwave.cloud"):
            logging.getLogger(name).addFilter(_hide_in_record)


def _hide_in_record(record: logging.LogRecord) -> bool:
    text = record.getMessage()
    if record.exc_info:
        text += "\n" + logging.Formatter().formatException(record.exc_info)
    record.msg, record.args, record.exc_info = hide(text), None, None
    return True
