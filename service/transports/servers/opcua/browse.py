"""Finding the variables that a source names, and their units."""

from collections.abc import AsyncIterator, Sequence
from typing import Any, NamedTuple

from asyncua import Client, ua

from millwatch.offline.text.patterns import Pattern
from millwatch.offline.text.phrases import listed
from millwatch.service.settings.paths import Template
from millwatch.service.transports.problems import Kind, Problem
from millwatch.service.transports.quoting import clipped, shown
from millwatch.service.transports.servers.opcua.client import in_parts
from millwatch.service.transports.servers.opcua.settings import OpcUaSettings

MOST_NODES, DEEPEST = 100_000, 16  # that one pattern may visit
_SERVER = ua.NodeId(ua.ObjectIds.Server)
_HAS_PROPERTY = ua.NodeId(ua.ObjectIds.HasProperty)


class Variable(NamedTuple):
    """`place` is its path of browse names, or its id as it was written."""

    node: Any
    place: str
    machine: str | None
    signal: str


class _Visit(NamedTuple):
    path: tuple[str, ...]
    nodes: tuple[Any, ...]  # from the Objects folder down to itself
    is_variable: bool


async def find_variables(
    client: Client, table: OpcUaSettings
) -> tuple[list[Variable], Problem | None]:
    """Those that have a name of their own, and what is wrong with the rest."""
    machine, signal = Template(table.machine), Template(table.signal)
    named: dict[tuple[str | None, str], dict[Any, Variable]] = {}
    troubles: list[Problem] = []
    finder = _by_id if isinstance(table.nodes, dict) else _by_pattern
    async for node, place, names in finder(client, table.nodes, troubles):
        name = machine.fill([names]), signal.fill([names]) or names["signal"]
        named.setdefault(name, {})[node] = Variable(node, place, *name)
    for same in named.values():
        if len(same) > 1:
            places = listed([variable.place for variable in same.values()])
            said = f"{places} get the same name: tell them apart in machine or signal"
            troubles.append(Problem(Kind.AMBIGUOUS, clipped(said, 500)))
    found = [variable for same in named.values() if len(same) == 1 for variable in same.values()]
    return found, next(iter(troubles), None)


async def _by_id(
    client: Client, ids: Any, troubles: list[Problem]
) -> AsyncIterator[tuple[Any, str, dict[str, str]]]:
    spaces = await client.get_namespace_array()
    for signal, text in ids.items():
        space, _, rest = text.removeprefix("nsu=").partition(";")
        if text.startswith("nsu=") and space not in spaces:
            said = f"it has no namespace {shown(space)}, only {clipped(listed(spaces), 300)}"
            troubles.append(Problem(Kind.NO_MATCH, said))
            continue
        numbered = f"ns={spaces.index(space)};{rest}" if text.startswith("nsu=") else text
        yield ua.NodeId.from_string(numbered), text, {"signal": signal}


async def _by_pattern(
    client: Client, patterns: Any, troubles: list[Problem]
) -> AsyncIterator[tuple[Any, str, dict[str, str]]]:
    for text in patterns:
        pattern, matched, last = Pattern(text), False, list[str]()
        async for level in _walk(client, text):
            last = ["/".join(visit.path) for visit in level]
            for visit, place in zip(level, last, strict=True):
                if visit.is_variable and (names := pattern.match(place)) is not None:
                    matched = True
                    yield visit.nodes[-1], place, {"signal": visit.path[-1]} | names
        if not matched:
            near = f", which ends among {clipped(listed(last), 300)}" if last else ""
            advice = "With no nodes key, `millwatch preview --config` lists them all"
            troubles.append(
                Problem(Kind.NO_MATCH, f"no variable fits {shown(text)}{near}. {advice}")
            )


async def _walk(client: Client, text: str) -> AsyncIterator[list[_Visit]]:
    """Each level of the tree in turn, going down only where the pattern may still fit."""
    levels = text.split("/")
    spanning = [depth for depth, level in enumerate(levels) if "...}" in level or level == "#"]
    fixed = [Pattern(level) for level in levels[: min(spanning, default=None)]]
    parents, count = [_Visit((), (ua.NodeId(ua.ObjectIds.ObjectsFolder),), False)], 0
    for depth in range(DEEPEST if spanning else len(levels)):
        references = await _children(client, [parent.nodes[-1] for parent in parents])
        level = [
            _Visit(
                (*parent.path, (child.BrowseName.Name or "").replace("/", "_")),
                (*parent.nodes, node),
                child.NodeClass == ua.NodeClass.Variable,
            )
            for parent, children in zip(parents, references, strict=True)
            for child in children
            if (node := _node_of(child)) not in (_SERVER, *parent.nodes)
            # A variable's properties describe it, as its unit does.
            and not (parent.is_variable and child.ReferenceTypeId == _HAS_PROPERTY)
        ]
        if (count := count + len(level)) > MOST_NODES:
            said = f"{shown(text)} leads to over {MOST_NODES:,} nodes: spell out more of it"
            raise Problem(Kind.READ_REFUSED, said)
        if not level:
            return
        yield level
        parents = [
            v for v in level if depth >= len(fixed) or fixed[depth].match(v.path[-1]) is not None
        ]


def _node_of(reference: Any) -> Any:
    return ua.NodeId(reference.NodeId.Identifier, reference.NodeId.NamespaceIndex)


async def _children(client: Client, nodes: Sequence[Any]) -> list[list[Any]]:
    async def browse(part: Sequence[Any]) -> list[list[Any]]:
        asked = [
            ua.BrowseDescription(
                NodeId=node,
                BrowseDirection=ua.BrowseDirection.Forward,
                ReferenceTypeId=ua.NodeId(ua.ObjectIds.HierarchicalReferences),
                IncludeSubtypes=True,
                NodeClassMask=ua.NodeClass.Object | ua.NodeClass.Variable,
                ResultMask=ua.BrowseResultMask.All,
            )
            for node in part
        ]
        parameters = ua.BrowseParameters(NodesToBrowse=asked)
        parameters.View.Timestamp = ua.get_win_epoch()  # which means the present view
        results = await client.uaclient.browse(parameters)
        children = [await whole(result) for result in results]
        # A server keeps only a few continuation points, and those above are free again by now.
        for index, result in enumerate(results):
            if result.StatusCode.value == ua.StatusCodes.BadNoContinuationPoints:
                if len(part) == 1:
                    result.StatusCode.check()
                [children[index]] = await browse([part[index]])
        return children

    async def whole(result: Any) -> list[Any]:
        references = list(result.References or ())
        while result.ContinuationPoint and len(references) <= MOST_NODES:
            rest = ua.BrowseNextParameters(False, [result.ContinuationPoint])
            [result] = await client.uaclient.browse_next(rest)
            result.StatusCode.check()
            references += result.References or ()
        return references

    return await in_parts(browse, nodes)


async def read_units(client: Client, variables: Sequence[Variable]) -> dict[Any, str]:
    """The engineering unit of each node that states one."""
    nodes = [variable.node for variable in variables]
    properties = {
        node: _node_of(child)
        for node, children in zip(nodes, await _children(client, nodes), strict=True)
        for child in children
        if child.BrowseName.Name == "EngineeringUnits"
    }
    values = await in_parts(
        lambda part: client.uaclient.read_attributes(list(part), ua.AttributeIds.Value),
        list(properties.values()),
    )
    units = (value.Value and value.Value.Value for value in values)
    return {
        node: unit.DisplayName.Text or ""
        for node, unit in zip(properties, units, strict=True)
        if isinstance(unit, ua.EUInformation)
    }
