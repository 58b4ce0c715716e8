"""XML, with no entities of the file's own."""

import re
from xml.etree.ElementTree import Element, ParseError, fromstring
from xml.parsers.expat import errors

from rollforward._meshes.formats.contents import MeshError, shown
from rollforward._scenario.decoding import decode


def parse_xml(data: bytes, root: str) -> Element:
    text = re.sub(r"\A<\?xml[^>]*>", "", decode(data))
    if "<!ENTITY" in text:
        raise MeshError("its XML declares an <!ENTITY>, which is not followed; write it out")
    try:
        tree = fromstring(text)
    except ParseError as error:
        if not re.search(rf"</{root}\s*>", text):
            raise MeshError(f"it is truncated: it ends before </{root}>") from None
        cause = errors.messages.get(error.code, "error")
        raise MeshError(f"its XML is damaged in line {error.position[0]}: {shown(cause)}") from None
    return tree


def child(parent: Element, path: str) -> Element:
    if (found := parent.find(path)) is None:
        raise MeshError(f"it is damaged: its <{shown(parent.tag)}> has no {path}")
    return found
