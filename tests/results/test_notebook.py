"""How a run and its result show in Jupyter."""

import base64
import io
import re
from xml.etree import ElementTree

import numpy as np
import pytest
from matplotlib import image, pyplot

import plain
import tbmlmc as tb


@pytest.mark.filterwarnings("ignore:the energies are too coarse")
def test_a_result_shows_as_a_table_and_a_plot_and_its_names_stay_text():
    name = "<script>$a$ & b"
    model = tb.Model([[1.0]], name).add_site("A", 0).add_hopping("A", "A", 1, -1.0)
    result, figures = (
        tb.mlmc(plain.small_problem(model=model), [2, 4], [7, 5]),
        pyplot.get_fignums(),
    )
    text, source = re.fullmatch(
        '(.*)<img src="data:image/png;base64,(.*?)".*', result._repr_html_()
    ).groups()
    page = ElementTree.fromstring(text)
    assert name in page.findtext("strong")
    rows = [[cell.text for cell in row][:2] for row in page.iter("tr")]
    assert rows == [["size", "samples"], ["2", "7"], ["4", "5"]]
    assert " ".join(page.itertext()).split() == str(result).split()
    assert np.ptp(image.imread(io.BytesIO(base64.b64decode(source)))) > 0.5
    assert pyplot.get_fignums() == figures


RUN = """
import time, tbmlmc as tb
slow = tb.Function(lambda c: time.sleep(0.1) or c.vacant.mean(), seconds=lambda size: 1.0)
problem = tb.Problem(tb.graphene(), tb.Vacancies(0.3), slow)
tb.monte_carlo(problem, 8, 20, seed=1{})
"""


@pytest.mark.slow
def test_a_kernel_shows_a_bar_that_moves_and_then_goes():
    nbclient, nbformat = map(pytest.importorskip, ("nbclient", "nbformat"))
    shown = []

    class Watching(nbclient.NotebookClient):
        def process_message(self, message, cell, index):
            shown.append((index, message["content"].get("data", {}).get("text/html", "")))
            return super().process_message(message, cell, index)

    cells = [nbformat.v4.new_code_cell(RUN.format(more)) for more in ("", ", progress=False")]
    watched, quiet = Watching(nbformat.v4.new_notebook(cells=cells)).execute().cells
    bars = [
        (cell, float(html.split('"')[1])) for cell, html in shown if html.startswith("<progress")
    ]
    assert len(bars) > 1
    assert bars == sorted(bars)
    assert bars[0] < bars[-1] <= (0, 1)
    bar, result = watched.outputs
    assert not any(bar.data.values())
    assert "<table>" in result.data["text/html"]
    assert [output.output_type for output in quiet.outputs] == ["execute_result"]
