"""The elements of NEMSIS, the United States' standard for EMS records, in versions 3 and 2."""

import re

_NAMES = {
    "received": ("etimes01", "e0502", "psapcall"),
    "received 2": ("etimes02", "e0503", "dispatchnotified"),
    "dispatched": ("etimes03", "e0504", "unitnotifiedbydispatch"),
    "en route": ("etimes05", "e0505"),
    "on scene": ("etimes06", "e0506"),
    "left scene": ("etimes09", "e0509"),
    "at hospital": ("etimes11", "e0510"),
    "available": ("etimes13", "e0511"),
    "incident number": ("eresponse03", "e0202"),
    "unit id": ("eresponse14", "e0212"),
    "call sign": ("eresponse13", "e0211"),
    "unit type": ("eresponse07",),
    "service": ("eresponse05", "e0204"),
    "priority": ("edispatch05",),
    "hospital": ("edisposition01", "e2001"),
    "destination": ("edisposition02", "e2002"),
    "location": ("escene11", "e0810"),
    "tract": ("escene23",),
    "zip": ("escene19", "e0815"),
}
_PLAIN = {element: name for name, elements in _NAMES.items() for element in elements}
_ELEMENT = r"(?<![a-z])(e(?:times|response|dispatch|disposition|scene)|e\d\d)[\W_]?(\d\d)(?!\d)"
_UNUSED = r"acknowledged|arrivedatpatient|transferof|landingarea|canceled|backathome|callcompleted"
UNUSED = "unused"


def plain_name(name: str) -> str:
    """`eTimes.06` and `Unit Arrived (eTimes_06)` give `on scene`. Other names stay as they are."""
    if match := re.search(_ELEMENT, name.lower()):
        element = "".join(match.groups())
        return _PLAIN.get(element, UNUSED if element.startswith(("etimes", "e05")) else name)
    title = re.sub(r"[\W_]", "", name.lower())
    if re.search(_UNUSED, title) and title.endswith("datetime"):
        return UNUSED
    return _PLAIN.get(title.removesuffix("datetime").removeprefix("incident"), name)
