"""A Sphinx extension that writes equations as MathML, which browsers draw unaided.

The converter is docutils' own, so no LaTeX, script or network is needed. An equation
that it cannot convert stops the build.
"""

from docutils import nodes
from docutils.utils.math.latex2mathml import tex2mathml
from sphinx.application import Sphinx
from sphinx.writers.html5 import HTML5Translator

_BLOCK_STYLE = "margin-bottom: 1em; padding: 0.3em 0; overflow-x: auto"


def _visit_inline(translator: HTML5Translator, node: nodes.math) -> None:
    translator.body.append(tex2mathml(node.astext(), as_block=False))
    raise nodes.SkipNode


def _visit_block(translator: HTML5Translator, node: nodes.math_block) -> None:
    # Not Sphinx's class "math", which the theme lays out for MathJax, flush right.
    translator.body.append(translator.starttag(node, "div", style=_BLOCK_STYLE))
    for equation in filter(str.strip, node.astext().split("\n\n")):
        translator.body.append(tex2mathml(equation, as_block=True))
    translator.body.append("</div>\n")
    raise nodes.SkipNode


def setup(app: Sphinx) -> dict[str, bool]:
    """Offer ``html_math_renderer = "mathml"``."""
    app.add_html_math_renderer("mathml", (_visit_inline, None), (_visit_block, None))
    return {"parallel_read_safe": True}
