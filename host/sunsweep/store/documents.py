"""Dataclasses to and from the JSON that some columns hold."""

from functools import cache
from typing import Any, TypeVar, cast

from pydantic import TypeAdapter

Document = TypeVar("Document")


@cache
def _adapter(kind: Any) -> TypeAdapter[Any]:
    return TypeAdapter(kind)


def dump(document: object) -> str:
    """Return a dataclass as JSON."""
    return _adapter(cast(Any, type(document))).dump_json(document).decode()


def load(kind: type[Document], text: str) -> Document:
    """Return the dataclass of that kind from its JSON."""
    return cast(Document, _adapter(cast(Any, kind)).validate_json(text))
