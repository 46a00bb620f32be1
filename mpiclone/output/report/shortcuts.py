"""Matplotlib reads the same fonts and formulas anew for every file, in a third of its time.

These caches change it and fontTools, so they are set up only in the processes of `press`. If a
later version breaks one, that process dies, and the figure is rendered the usual way.
"""

import pickle
from typing import Any

from fontTools import subset
from matplotlib.mathtext import MathTextParser

_TYPESETTING = {"GDEF", "GPOS", "GSUB", "kern"}  # a PDF places each glyph itself


def remember_fonts() -> None:
    load, known = subset.load_font, {}

    def load_font(file: Any, *arguments: Any, **options: Any) -> Any:
        if file not in known:
            with load(file, *arguments, **options) as font:
                for table in _TYPESETTING.intersection(font.keys()):
                    del font[table]
                for table in font.keys():  # noqa: SIM118 (it is no dict)
                    font[table]  # parsed on first use
                font["cmap"].ensureDecompiled()
            font.reader = None
            known[file] = pickle.dumps(font)
        return pickle.loads(known[file])  # a copy, since it will be cut down in place

    subset.load_font = load_font


def remember_formulas() -> None:
    parse, known = MathTextParser.parse, {}

    def parse_once(parser: Any, text: str, dpi: float = 72, prop: Any = None, **more: Any) -> Any:
        key = (*vars(parser).values(), text, dpi, prop and prop.copy(), *more.items())
        if key not in known:
            known[key] = parse(parser, text, dpi, prop, **more)
        return known[key]

    MathTextParser.parse = parse_once  # type: ignore[assignment, method-assign]
