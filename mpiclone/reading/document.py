"""YAML text as a tree of entries: `override(parse(text, "a.yaml"), "model.L=8")`.

PyYAML only finds the structure. It converts no value, since YAML 1.1 would read 010 as 8.
"""

import re
from collections.abc import Callable
from dataclasses import replace

import yaml

from mpiclone.errors import InputError
from mpiclone.reading.entry import Entry, Pairs

_LOOKALIKES = {
    **dict.fromkeys([0xA0, *range(0x2000, 0x200B), 0x202F, 0x205F, 0x3000], " "),
    **dict.fromkeys([0xAD, *range(0x200B, 0x2010), *range(0x202A, 0x202F), 0x2060, 0xFEFF], ""),
    # YAML would reject these or break the line at them, even inside a comment.
    **dict.fromkeys([*range(9), *range(14, 32), *range(0x7F, 0xA0), 0xFFFE, 0xFFFF], "\ufffd"),
    **dict.fromkeys([0x0B, 0x0C, 0x2028, 0x2029], " "),
    **dict.fromkeys(map(ord, "“”„"), '"'),
    **dict.fromkeys(map(ord, "‘’"), "'"),
}
_HARMLESS_TAGS = {f"tag:yaml.org,2002:{t}" for t in ("str", "int", "float", "bool", "seq", "map")}
_NODES_FROM_ALIASES = 100_000

Locate = Callable[[int], str]  # from a line's index to the place that messages name


def parse(text: str, filename: str) -> Entry:
    root = _parse(text, "", lambda line: f"{filename}, line {line + 1}")
    if root is None:
        raise InputError(f"{filename} is empty. `mpiclone example contact` prints a config")
    return replace(root, where=filename) if root.is_mapping else root


def override(root: Entry, setting: str) -> Entry:
    """A copy of `root` with one `key=value`, such as `model.rules.2.rate=0.5`, put in."""
    where = f"--set {setting}"
    name, equals, text = (part.strip() for part in setting.partition("="))
    keys = [key.strip() for key in re.sub(r"\[(\d+)\]", r".\1", name).split(".")]
    value = _parse(text, name, lambda _: where) if equals and all(keys) else None
    if value is None:
        raise InputError(f"{where}: write key=value, such as time=200 or model.L=8")
    return _put(root, keys, value)


def _put(parent: Entry, keys: list[str], value: Entry) -> Entry:
    if not keys:
        return value
    key = keys[0]
    if parent.is_list and key.isdecimal() and 1 <= int(key) <= len(parent.value):
        items = parent.items()
        items[int(key) - 1] = _put(items[int(key) - 1], keys[1:], value)
        return replace(parent, value=items)
    if not parent.is_mapping:
        replace(parent, where=value.where).fail(f"is {parent.shown}, which has no {key!r}")
    pairs = Pairs(parent.pairs())
    found = [i for i, (name, _) in enumerate(pairs) if name.text() == key]
    # A Python model may have both `k` and `K`, which only its own reader can tell.
    kind = parent.find("name")
    if not (kind and kind.is_word("python")) or key.lower() in ("name", "file"):
        found += [i for i, (name, _) in enumerate(pairs) if name.is_word(key.lower())]
    if found:
        name, old = pairs[found[0]]
        pairs[found[0]] = name, _put(old, keys[1:], value)
    else:
        new = Entry(Pairs(), parent.path_to(key), value.where)
        pairs.append((Entry(key, parent.name, value.where), _put(new, keys[1:], value)))
    return replace(parent, value=pairs)


def _parse(text: str, name: str, locate: Locate) -> Entry | None:
    lines = [line.rstrip() for line in text.translate(_LOOKALIKES).split("\n")]
    lines = [re.sub(r"^( *)[−–] ", r"\1- ", line) for line in lines]
    text = "\n".join(lines)
    try:
        documents = [
            node for node in yaml.compose_all(text, Loader=yaml.BaseLoader) if node.value != ""
        ]
        if len(documents) > 1:
            where = locate(documents[1].start_mark.line)
            raise InputError(f"{where}: a second YAML document starts here. Keep one a file")
        if not documents:
            return None
        _count_nodes(documents[0], {}, len(text) + _NODES_FROM_ALIASES, locate)
        return _convert(documents[0], name, locate)
    except yaml.MarkedYAMLError as error:
        raise InputError(_explain(error, lines, locate)) from None
    except (yaml.YAMLError, ValueError, OverflowError) as error:
        raise InputError(f"{locate(0)}: not valid YAML: {str(error).splitlines()[0]}") from None
    except RecursionError:
        raise InputError(f"{locate(0)}: nested too deeply, or an alias holds itself") from None


def _explain(error: yaml.MarkedYAMLError, lines: list[str], locate: Locate) -> str:
    line = min(error.problem_mark.line if error.problem_mark else 0, len(lines) - 1)
    start = error.context_mark.line if error.context_mark else line
    if "\t" in lines[line].partition("#")[0]:
        return f"{locate(line)}: YAML does not allow a tab here. Use spaces"
    if lines[line].startswith("```"):
        return f"{locate(line)}: remove the ``` lines, which are Markdown and not YAML"
    for near in (line, start, max(line - 1, 0)):
        if re.match(r"[- ]*\w+ *(:\S|=)", lines[near]):
            return f"{locate(near)}: write `key: value`, with a colon and a space after it"
    if re.search("flow|quoted", error.context or ""):
        return (
            f"{locate(start)}: the bracket or quote that opens here is not closed, "
            f"or lacks a comma ({error.problem})"
        )
    if "simple key" in (error.context or ""):
        return f"{locate(start)}: write `key: value`, or start a comment with #"
    return f"{locate(line)}: not valid YAML ({error.problem}). Check the indentation and colons"


def _count_nodes(node: yaml.Node, counted: dict[int, int], limit: int, locate: Locate) -> int:
    """The size with aliases expanded, found without expanding them."""
    if isinstance(node, yaml.ScalarNode):
        return 1 + len(node.value) // 100
    if id(node) not in counted:
        is_mapping = isinstance(node, yaml.MappingNode)
        children = [part for pair in node.value for part in pair] if is_mapping else node.value
        counted[id(node)] = 1 + sum(_count_nodes(c, counted, limit, locate) for c in children)
        if counted[id(node)] > limit:
            where = locate(node.start_mark.line)
            raise InputError(f"{where}: aliases expand to over {_NODES_FROM_ALIASES:,} values")
    return counted[id(node)]


def _convert(node: yaml.Node, name: str, locate: Locate, glued: bool = False) -> Entry:
    entry = Entry(None, name, locate(node.start_mark.line), glued=glued)
    if node.tag not in _HARMLESS_TAGS:
        entry.fail(f"has the YAML tag {node.tag!r}, which is not supported")
    if isinstance(node, yaml.ScalarNode):
        return replace(entry, value=node.value, bare=node.style is None)
    if isinstance(node, yaml.SequenceNode):
        items, end = [], -2
        for i, item in enumerate(node.value, 1):
            items.append(_convert(item, f"{name}[{i}]", locate, item.start_mark.index == end + 1))
            end = item.end_mark.index
        return replace(entry, value=items)
    pairs, merged = Pairs(), Pairs()
    for key_node, value_node in node.value:
        key = _convert(key_node, name, locate)
        if key.value == "<<":
            base = _convert(value_node, name, locate)
            for source in base.items() if base.is_list else [base]:
                merged += source.pairs()
            continue
        if value_node.value == "" and node.flow_style:  # type: ignore[attr-defined]
            _explain_lone_key(key, pairs)
        value = _convert(value_node, entry.path_to(key.text()), locate)
        pairs.append((key, value if value.is_list is value.is_mapping else _at(value, key)))
    for key, value in merged:
        if not any(own.is_word(key.text().lower()) for own, _ in pairs):
            pairs.append((key, value))
    return replace(entry, value=pairs)


def _at(block: Entry, key: Entry) -> Entry:
    """A fault in a whole list or mapping is shown at its key, not at its first item."""
    return replace(block, where=key.where)


def _explain_lone_key(key: Entry, earlier: Pairs) -> None:
    """Inside braces, YAML reads `h: 0,1` as the two keys h and 1, and `L:6` as one key."""
    if earlier and key.is_number and earlier[-1][1].is_number:
        previous = earlier[-1][1]
        replace(previous, value=f"{previous.value},{key.value}").decimal()
    if re.search("[:=]", key.text()):
        key.fail(f"has {key.shown}: write `key: value`, with a colon and a space after it")
